"""Lines and orders from files: at once, or as an upload that is previewed first."""

from plant.services.imports.uploads import confirm_upload, describe_line_import, retry_upload, run_upload, start_upload
from plant.services.imports.whole_files import import_line, import_orders

__all__ = [
    "confirm_upload",
    "describe_line_import",
    "import_line",
    "import_orders",
    "retry_upload",
    "run_upload",
    "start_upload",
]
