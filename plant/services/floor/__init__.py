"""What happened in the tanks, as operators and gateways tell it."""

from plant.services.floor.actuals import record

__all__ = ["record"]
