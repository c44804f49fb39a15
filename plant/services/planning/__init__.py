"""The worker's side, and all that writes plans: pending orders are placed on warm calendars, and rows are released."""

from plant.services.planning.booking import book_turn
from plant.services.planning.calendars import ScheduleCache
from plant.services.planning.flags import reflag
from plant.services.planning.poison_orders import note_start
from plant.services.planning.progress import retrack, update_progress
from plant.services.planning.queue import revive, stopping, surviving_outages, waiting_lines, wake_on_commit, work
from plant.services.planning.releasing import cancel, change_of, supersede
from plant.services.planning.writing import Ids, Outcome

__all__ = [
    "Ids",
    "Outcome",
    "ScheduleCache",
    "book_turn",
    "cancel",
    "change_of",
    "note_start",
    "reflag",
    "retrack",
    "revive",
    "stopping",
    "supersede",
    "surviving_outages",
    "update_progress",
    "waiting_lines",
    "wake_on_commit",
    "work",
]
