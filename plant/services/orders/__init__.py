"""An order's life outside the worker: quoted, accepted, cancelled, taken out, sent for rebooking."""

from plant.services.orders.accepting import NewOrder, accept, accept_many, preview
from plant.services.orders.quotes import quote
from plant.services.orders.releases import cancel, carry_out, not_started, rebook, rebook_flagged, remove

__all__ = [
    "NewOrder",
    "accept",
    "accept_many",
    "cancel",
    "carry_out",
    "not_started",
    "preview",
    "quote",
    "rebook",
    "rebook_flagged",
    "remove",
]
