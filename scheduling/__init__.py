"""Books loads into the tanks and hoists of a surface-treatment line. It needs no Django; see docs/model.md.

line        The inputs and results: equipment, gammes, opening hours and plans.
checker     Checks plans against the rules, independently of the searches.
insertion   Finds one load's earliest plan among the bookings.
analysis    Reports on finished plans.
forecast    Works out when booked transfers will really happen, on a floor that runs late.
throughput  Looks ahead over several loads, for the `throughput` policy.
rhythm      Finds and uses repeating patterns (cyclic schedules), for the same policy.
schedule    `Schedule`, the entry point: places and books loads on one line.
replaying   Books a whole list of requests on an empty line.
sequencing  Chooses the order of a batch of loads.
repair      Makes new plans from where the loads really are.
"""

from scheduling.analysis.delays import Cause, Explanation, explain
from scheduling.analysis.figures import Figures, measure
from scheduling.analysis.paths import Leg, hoist_paths, rail_positions
from scheduling.checker import check_holds, check_moves, check_plan
from scheduling.forecast.late_run import run_late
from scheduling.insertion.geometry import check_outage
from scheduling.insertion.route import check_gamme
from scheduling.line.cautions import gamme_warnings, line_warnings
from scheduling.line.equipment import Hoist, Shuttle, Tank, Transport
from scheduling.line.hours import open_periods
from scheduling.line.limits import DAY_MS, FOREVER_MS, InvalidInput
from scheduling.line.model import POLICIES, Gamme, Line, Outage, Period, Request, Shift, Step
from scheduling.line.plan import Booking, Breach, Fault, Move, NoPlan, Plan
from scheduling.replaying import best_rhythm, replay
from scheduling.rhythm.pattern import Rhythm
from scheduling.schedule import LOOK_AHEAD, RECENT_MIX, Effort, Schedule
from scheduling.sequencing import BestOrder, Tally, best_order
from scheduling.throughput.mixes import IN_SIGHT

__all__ = [
    "DAY_MS",
    "FOREVER_MS",
    "IN_SIGHT",
    "LOOK_AHEAD",
    "POLICIES",
    "RECENT_MIX",
    "BestOrder",
    "Booking",
    "Breach",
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
    "Rhythm",
    "Schedule",
    "Shift",
    "Shuttle",
    "Step",
    "Tally",
    "Tank",
    "Transport",
    "best_order",
    "best_rhythm",
    "check_gamme",
    "check_holds",
    "check_moves",
    "check_outage",
    "check_plan",
    "explain",
    "gamme_warnings",
    "hoist_paths",
    "line_warnings",
    "measure",
    "open_periods",
    "rail_positions",
    "replay",
    "run_late",
]
