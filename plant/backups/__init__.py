"""Backup and restore. A backup is always a SQLite file, and restores into SQLite or PostgreSQL."""

from plant.backups.restoring import restore
from plant.backups.saving import back_up

__all__ = ["back_up", "restore"]
