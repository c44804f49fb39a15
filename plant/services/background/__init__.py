"""Work that no request waits for: jobs and their slots, heartbeats, and the messages that wake a worker."""

from plant.services.background import heartbeats, jobs, sender

__all__ = ["heartbeats", "jobs", "sender"]
