"""Books loads into the tanks and hoists of a surface-treatment line. Plain Python: see docs/model.md."""

from scheduling.checker import check_holds, check_moves, check_plan
from scheduling.delays import Cause, Explanation, explain
from scheduling.figures import Figures, measure
from scheduling.hours import open_periods
from scheduling.limits import DAY_MS, FOREVER_MS, InvalidInput
from scheduling.model import POLICIES, Gamme, Hoist, Line, Outage, Period, Request, Shift, Step, Tank, Transport
from scheduling.paths import Leg, hoist_paths, rail_positions
from scheduling.plan import Booking, Fault, Move, NoPlan, Plan
from scheduling.route import check_gamme
from scheduling.schedule import LOOK_AHEAD, RECENT_MIX, Effort, Schedule, replay

__all__ = [
    "DAY_MS",
    "FOREVER_MS",
    "LOOK_AHEAD",
    "POLICIES",
    "RECENT_MIX",
    "Booking",
    "Cause",
    "Effort",
    "Explanation",
    "Fault",
    "Figures",
    "Gamme",
    "Hoist",
    "InvalidInput",
    "Leg",
    "Line",
    "Move",
    "NoPlan",
    "Outage",
    "Period",
    "Plan",
    "Request",
    "Schedule",
    "Shift",
    "Step",
    "Tank",
    "Transport",
    "check_gamme",
    "check_holds",
    "check_moves",
    "check_plan",
    "explain",
    "hoist_paths",
    "measure",
    "open_periods",
    "rail_positions",
    "replay",
]
