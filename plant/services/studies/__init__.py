"""What-if studies and the search for the best pace. Both run as background jobs and book nothing."""

from plant.services.studies import paces, studies

__all__ = ["paces", "studies"]
