"""What happened in the tanks, as operators and gateways tell it, and the new plans that answer it."""

from plant.services.floor.actuals import record
from plant.services.floor.moving import Doubt, Moved, move_on, undo
from plant.services.floor.proposals import Proposal
from plant.services.floor.reschedule import repair, replan, resume
from plant.services.floor.situation import Position
from plant.services.floor.stops import stop
from plant.services.floor.watching import harmless, watch

__all__ = [
    "Doubt",
    "Moved",
    "Position",
    "Proposal",
    "harmless",
    "move_on",
    "record",
    "repair",
    "replan",
    "resume",
    "stop",
    "undo",
    "watch",
]
