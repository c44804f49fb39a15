"""Read-only reports on stored data: line use, why an order waits, exports and the audit."""

from plant.services.reports.auditing import audit
from plant.services.reports.exports import TABLES, Selection, line_file, table, trace_table
from plant.services.reports.line_use import LONGEST_DAYS, Report, line_report
from plant.services.reports.report_tables import REPORT_TABLES, report_table
from plant.services.reports.waiting import why_it_waits

__all__ = [
    "LONGEST_DAYS",
    "REPORT_TABLES",
    "TABLES",
    "Report",
    "Selection",
    "audit",
    "line_file",
    "line_report",
    "report_table",
    "table",
    "trace_table",
    "why_it_waits",
]
