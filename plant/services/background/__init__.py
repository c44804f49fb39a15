"""Work that no request waits for: jobs and their slots, what-if studies, and the messages that wake a worker."""

from plant.services.background import heartbeats, jobs, sender, studies

__all__ = ["heartbeats", "jobs", "sender", "studies"]
