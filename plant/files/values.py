"""The readers of single values that files, pages, the admin and the API share. All raise `InvalidInput`."""

from plant.files.durations import format_duration, parse_duration
from plant.files.times import parse_time

__all__ = ["format_duration", "parse_duration", "parse_time"]
