"""New plans for what is left, from where the loads really are. docs/model.md states what a repair prefers.

loads      What goes in and comes out: a `InProcessLoad` load in the line, a `Queued` one, and their `Situation`.
ways       The tanks and moves by which one caught load could go on.
together   Plans all caught loads at once, with CP-SAT.
queue      Places the loads that have not started, in order.
mending    The way in: chooses between leaving all as it is, shifting all, and the solver, and checks the result.
stops      Plays stops through on a list of plans, for simulations.
"""

from scheduling.repair.loads import InProcessLoad, Queued, Situation, breaches, joined, made_way
from scheduling.repair.reschedule import RepairResult, repair, replan, warm_up
from scheduling.repair.route_options import waiting
from scheduling.repair.stops import through_stops

__all__ = [
    "InProcessLoad",
    "Queued",
    "RepairResult",
    "Situation",
    "breaches",
    "joined",
    "made_way",
    "repair",
    "replan",
    "through_stops",
    "waiting",
    "warm_up",
]
