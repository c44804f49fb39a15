"""Books pending orders, and writes, flags, supersedes and releases plans."""

from plant.services.planning.batches import is_searching, search_batch
from plant.services.planning.booking import book_turn
from plant.services.planning.calendars import ScheduleCache
from plant.services.planning.flags import flag_missed_deadlines, reflag
from plant.services.planning.history import change_of
from plant.services.planning.poison_orders import note_start
from plant.services.planning.progress import retrack, update_progress
from plant.services.planning.queue import (
    ahead_of_the_queue,
    end_hold,
    revive,
    stopping,
    surviving_outages,
    waiting_lines,
    wake_on_commit,
    work,
)
from plant.services.planning.releasing import cancel, supersede
from plant.services.planning.writing import Outcome, progress_when_booked

__all__ = [
    "Outcome",
    "ScheduleCache",
    "ahead_of_the_queue",
    "book_turn",
    "cancel",
    "change_of",
    "end_hold",
    "flag_missed_deadlines",
    "is_searching",
    "note_start",
    "progress_when_booked",
    "reflag",
    "retrack",
    "revive",
    "search_batch",
    "stopping",
    "supersede",
    "surviving_outages",
    "update_progress",
    "waiting_lines",
    "wake_on_commit",
    "work",
]
