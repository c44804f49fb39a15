"""Checks plans against the rules of docs/model.md.

It imports no search code, so that one mistake cannot both make a wrong plan and pass it.

load       The rules for one load by itself.
holds      The rule that a tank holds one load at a time.
moves      The rules for hoist moves, alone and in pairs.
ledger     Checks a new plan against what is booked.
remainder  Checks the plans of a repair.
"""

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
