"""Imports lines and orders from files, either directly or as an upload that is previewed first."""

from plant.services.imports.slots import reading
from plant.services.imports.uploads import (
    confirm_upload,
    describe_line_import,
    describe_readings,
    retry_upload,
    run_upload,
    start_upload,
)
from plant.services.imports.whole_files import import_line, import_orders, read_line

__all__ = [
    "confirm_upload",
    "describe_line_import",
    "describe_readings",
    "import_line",
    "import_orders",
    "read_line",
    "reading",
    "retry_upload",
    "run_upload",
    "start_upload",
]
