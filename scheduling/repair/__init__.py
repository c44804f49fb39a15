"""Makes new plans from where the loads really are. docs/floor.md says what a repair prefers.

reschedule     The entry points, `repair` and `replan`. Chooses between keeping, shifting and solving, then checks.
loads          The inputs: `InProcessLoad`, `Queued` and `Situation`.
route_options  The tanks and moves that one load in the line could still use.
cp_model       Plans all the loads in the line together with CP-SAT.
constraints    The rules of that model, one method each.
queue_shift    The queue in that model: its old plans, all shifted by one amount.
queue          Places the loads that have not started.
stops          Simulates stops on a list of plans.
"""

from scheduling.repair.loads import InProcessLoad, Queued, Situation, breaches, joined, made_way
from scheduling.repair.queue import common_shift
from scheduling.repair.reschedule import RepairResult, repair, replan, schedule_of, warm_up
from scheduling.repair.route_options import waiting
from scheduling.repair.stops import through_stops

__all__ = [
    "InProcessLoad",
    "Queued",
    "RepairResult",
    "Situation",
    "breaches",
    "common_shift",
    "joined",
    "made_way",
    "repair",
    "replan",
    "schedule_of",
    "through_stops",
    "waiting",
    "warm_up",
]
