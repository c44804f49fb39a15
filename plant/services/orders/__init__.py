"""An order's life outside the worker: quoted, accepted, corrected, cancelled, taken out, rebooked, reworked."""

from plant.services.orders.accepting import accept, accept_in_bulk, accept_many, preview, quantities
from plant.services.orders.corrections import correct, restore, why_it_stays_cancelled
from plant.services.orders.entries import NewOrder
from plant.services.orders.quotes import quote
from plant.services.orders.releases import cancel, cancel_many, carry_out, not_started, rebook, rebook_flagged, remove
from plant.services.orders.resplitting import Loads, NeedsSupervisor, correct_lot
from plant.services.orders.rework import decide, make_up, take_back

__all__ = [
    "Loads",
    "NeedsSupervisor",
    "NewOrder",
    "accept",
    "accept_in_bulk",
    "accept_many",
    "cancel",
    "cancel_many",
    "carry_out",
    "correct",
    "correct_lot",
    "decide",
    "make_up",
    "not_started",
    "preview",
    "quantities",
    "quote",
    "rebook",
    "rebook_flagged",
    "remove",
    "restore",
    "take_back",
    "why_it_stays_cancelled",
]
