"""Background work: jobs, worker heartbeats, and the messages that wake a worker."""

from plant.services.background import heartbeats, jobs, sender

__all__ = ["heartbeats", "jobs", "sender"]
