"""The plan checker. It is written from the rules alone and imports nothing from the searches, so that one mistake
cannot both make a wrong plan and pass it."""

from scheduling.checker.holds import check_holds
from scheduling.checker.ledger import Ledger
from scheduling.checker.load import check_plan
from scheduling.checker.moves import check_booked_moves, check_moves

__all__ = ["Ledger", "check_booked_moves", "check_holds", "check_moves", "check_plan"]
