"""The worker's side: it takes pending orders from the queue, places them on warm calendars, and writes the plans."""

from plant.services.planning.booking import book_turn
from plant.services.planning.calendars import Shelf
from plant.services.planning.queue import stopping, surviving_outages, waiting_lines, wake_on_commit, work

__all__ = ["Shelf", "book_turn", "stopping", "surviving_outages", "waiting_lines", "wake_on_commit", "work"]
