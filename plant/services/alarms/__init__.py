"""Alarms: what a person must act on now. See docs/alarms.md.

kinds       Each kind of alarm: its sentences, and the function that finds it. A new kind is one entry there.
causes      Those functions. They read a line's forecast, and blame each load in trouble on one cause.
raising     Makes the stored alarms agree with what is found, and acknowledges them.
reading     Stored alarms as pages, the API and webhooks show them.
gateways    Tells a gateway from other callers, notes its signs of life, and says what ails its link.
"""

from plant.services.alarms.gateways import note_poll, store_polls
from plant.services.alarms.kinds import KINDS
from plant.services.alarms.raising import acknowledge, check, check_worker
from plant.services.alarms.reading import Shown, as_data, for_banner, of_line

__all__ = [
    "KINDS",
    "Shown",
    "acknowledge",
    "as_data",
    "check",
    "check_worker",
    "for_banner",
    "note_poll",
    "of_line",
    "store_polls",
]
