"""Reads and writes Tankline's files. Nothing here needs Django or a database."""

from plant.files.line.description import LineFile
from plant.files.line.reader import read_line_file, survey_line_file
from plant.files.orders import read_orders
from plant.files.problems import FileRefused, Problem
from plant.files.reading.sources import Options, Source, options_from

__all__ = [
    "FileRefused",
    "LineFile",
    "Options",
    "Problem",
    "Source",
    "options_from",
    "read_line_file",
    "read_orders",
    "survey_line_file",
]
