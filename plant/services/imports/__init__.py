"""Imports lines and orders from files, either directly or as an upload that is previewed first."""

from plant.services.imports.order_files import ON_CHANGES, Choices, choices_from, import_orders
from plant.services.imports.profiles import delete_profile, edit_profile
from plant.services.imports.slots import reading
from plant.services.imports.uploads import (
    confirm_upload,
    describe_line_import,
    describe_readings,
    retry_upload,
    run_upload,
    start_upload,
)
from plant.services.imports.whole_files import import_line, read_line

__all__ = [
    "ON_CHANGES",
    "Choices",
    "choices_from",
    "confirm_upload",
    "delete_profile",
    "describe_line_import",
    "describe_readings",
    "edit_profile",
    "import_line",
    "import_orders",
    "read_line",
    "reading",
    "retry_upload",
    "run_upload",
    "start_upload",
]
