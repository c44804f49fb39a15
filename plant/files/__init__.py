"""Reads and writes Tankline's files. Nothing here needs Django or a database."""

from plant.files.line_file import LineFile
from plant.files.lines import read_line_file
from plant.files.orders import read_orders
from plant.files.problems import FileRefused, Problem
from plant.files.sources import Options, Source

__all__ = ["FileRefused", "LineFile", "Options", "Problem", "Source", "read_line_file", "read_orders"]
