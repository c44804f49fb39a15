"""How large a file, and each thing in it or in a form, may be. docs/files.md states the same figures."""

from scheduling import DAY_MS
from scheduling.line.limits import MAX_CARRIERS, MAX_TOLERANCE_MS

MB = 1_000_000

FILE_BYTES = 50 * MB
UNPACKED_BYTES = 250 * MB
# All uploads that are kept, together.
STORED_BYTES = 500 * MB
STYLE_BYTES = 20 * MB
# A row of a sheet, as XML.
ELEMENT_BYTES = 4 * MB
# What is kept of an import's cells, as memory.
KEPT_BYTES = 140 * MB
# What xlrd would take for an .xls workbook.
XLS_BYTES = 100 * MB
CELLS = 8_000_000
JSON_VALUES = 1_500_000
# More than a line within the limits below can need.
JSON_OBJECTS = 120_000
JSON_DEPTH = 20
COLUMNS = 1_024
ROWS = 200_000
SHEET_COLUMNS = 16_384
SHEET_ROWS = 1_048_576
SHEETS = 1_000
LINES_ABOVE_HEADER = 50

TANKS = 1_000
HOISTS = 50
CARRIERS = MAX_CARRIERS
GAMMES = 5_000
STEPS = 500
PERIODS = 50_000
# The steps, outages and closures of a line file together. Each takes as much memory as five travel times.
LINE_ENTRIES = 100_000
TRAVEL_TIMES_AN_ENTRY = 5

CODE = 50
NAME = 200
REFERENCE = 100
PART = 200
NOTE = 2_000
REASON = 500
LOADS = 1_000
QUANTITY = 1_000_000_000
# Either side of 0.
PRIORITY = 1_000_000

DURATION_MS = 366 * DAY_MS
TOLERANCE_MS = MAX_TOLERANCE_MS
HORIZON_DAYS = 3_660
METRES = 10_000
YEARS = range(2000, 2200)

# Past this many faults a file is wrong throughout, and reading on would only cost time.
PROBLEMS = 10_000
