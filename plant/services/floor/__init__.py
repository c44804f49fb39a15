"""What happened in the tanks, as operators and gateways tell it, and the new plans that answer it."""

from plant.services.floor import better_order
from plant.services.floor.actuals import record, record_removal, void_removal
from plant.services.floor.missing_racks import rack_is_there
from plant.services.floor.moving import Doubt, Moved, RackOnHold, move_on, undo
from plant.services.floor.proposals import Proposal
from plant.services.floor.reschedule import repair, replan, resume
from plant.services.floor.situation import Position
from plant.services.floor.stops import stop
from plant.services.floor.watching import catch_up, lines_to_catch_up, watch, watched_lines

__all__ = [
    "Doubt",
    "Moved",
    "Position",
    "Proposal",
    "RackOnHold",
    "better_order",
    "catch_up",
    "lines_to_catch_up",
    "move_on",
    "rack_is_there",
    "record",
    "record_removal",
    "repair",
    "replan",
    "resume",
    "stop",
    "undo",
    "void_removal",
    "watch",
    "watched_lines",
]
