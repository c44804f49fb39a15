"""An order's life outside the worker: quoted, accepted, cancelled, sent for rebooking."""

from plant.services.orders.accepting import NewOrder, accept, accept_many, preview
from plant.services.orders.quotes import quote
from plant.services.orders.releases import cancel, rebook, rebook_flagged, steps_begun

__all__ = ["NewOrder", "accept", "accept_many", "cancel", "preview", "quote", "rebook", "rebook_flagged", "steps_begun"]
