"""Backups. One is always a SQLite file, whichever database it came from, and restores into either."""

from plant.backups.restoring import restore
from plant.backups.saving import back_up

__all__ = ["back_up", "restore"]
