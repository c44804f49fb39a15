"""Changes to a line, its gammes, hours and outages, and what they do to the loads already booked."""

from plant.services.setup.availability import add_closure, add_outage, end_outage, remove_closure, set_opening_hours
from plant.services.setup.history import compare_revisions, describe_revision
from plant.services.setup.line_edit import LineEdit, editing

__all__ = [
    "LineEdit",
    "add_closure",
    "add_outage",
    "compare_revisions",
    "describe_revision",
    "editing",
    "end_outage",
    "remove_closure",
    "set_opening_hours",
]
