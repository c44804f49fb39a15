"""The plan checker. It is written from the rules alone and imports nothing from the searches, so that one mistake
cannot both make a wrong plan and pass it."""

from scheduling.checker.holds import check_holds
from scheduling.checker.ledger import Ledger
from scheduling.checker.load import check_plan
from scheduling.checker.moves import check_booked_moves, check_hoist_outages, check_moves
from scheduling.checker.remainder import check_remainder, check_repair

__all__ = [
    "Ledger",
    "check_booked_moves",
    "check_hoist_outages",
    "check_holds",
    "check_moves",
    "check_plan",
    "check_remainder",
    "check_repair",
]
