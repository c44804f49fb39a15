"""Whatever a file holds, a reader gives sound data or a refusal that a person can read."""

import copy
import io
import json
from functools import reduce
from operator import getitem

import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from plant import limits
from plant.files import FileRefused, Source
from plant.files.line.json_format import line_document, line_json
from plant.files.line.to_sheets import line_sheets, line_workbook
from plant.files.orders import OrderRow
from plant.files.writers import Sheet, csv_chunks, write_workbook
from plant.values.text import parse_text
from tests.support.sheets import ZINC_LINE, ZINC_ORDERS, json_file, line_in, orders_in, workbook

ZINC = line_in(ZINC_LINE)
WORKBOOK = line_workbook(ZINC)
NASTY = [
    "",
    "NaN",
    "-1",
    "0",
    "1e400",
    "9" * 400,
    "9999-12-31",
    "\x00",
    '"',
    ",",
    ";",
    "\n",
    "-",
    "1,800",
    "=A1",
    "T01",
]
CELLS = st.sampled_from(NASTY) | st.text(max_size=8) | st.floats() | st.integers() | st.none()
JSON = st.recursive(
    CELLS | st.booleans(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["code", "T01"]), inner),
)
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 9), st.binary(max_size=3) | st.sampled_from(NASTY).map(str.encode)),
    min_size=1,
    max_size=3,
)


def outcome(read, *sources):
    try:
        return read(*sources)
    except FileRefused as error:
        assert error.problems
        assert all(problem.message and str(problem).isprintable() for problem in error.problems)
        return None


def check_orders(source):
    if found := outcome(orders_in, source):
        for order in found.orders:
            assert 0 < len(order.reference) <= limits.REFERENCE
            assert "\0" not in order.reference + order.part + order.note
            assert order.quantity is None or 1 <= order.quantity <= limits.QUANTITY
            assert all(moment.year in limits.YEARS for moment in (order.not_before, order.deadline) if moment)


def check_line(*sources):
    if source := outcome(line_in, *sources):
        assert line_in(Source("again.json", line_json(source))) == source


def damaged(data, edits):
    for place, length, patch in edits:
        at = place % len(data)
        data = data[:at] + patch + data[at + length :]
    return data


def paths(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from paths(value[key], (*path, key))


DOCUMENT = line_document(ZINC) | {"outages": [{"tank": "T01", "start": "2030-01-07", "end": None, "reason": ""}]}
DOCUMENT["transport"]["travel_s"] = None


@given(st.binary(max_size=200))
def test_any_bytes(data):
    check_orders(Source("any", data))
    check_line(Source("any", data))


@given(EDITS)
def test_damaged_text_files(edits):
    check_orders(Source("orders.csv", damaged(ZINC_ORDERS.read_bytes(), edits)))
    check_line(Source("line.json", damaged(json.dumps(DOCUMENT).encode(), edits)))


@settings(max_examples=15)
@given(EDITS)
def test_damaged_workbooks(edits):
    source = Source("book.xlsx", damaged(WORKBOOK, [(at, len(patch), patch) for at, _, patch in edits]))
    check_line(source)
    check_orders(source)


@settings(max_examples=120)
@given(st.sampled_from(list(paths(DOCUMENT))[1:]), JSON)
def test_any_value_anywhere_in_json(path, value):
    document = copy.deepcopy(DOCUMENT)
    reduce(getitem, path[:-1], document)[path[-1]] = value
    check_line(json_file(document))


@settings(max_examples=50)
@given(st.data())
def test_any_value_in_any_cell_of_a_lines_tables(data):
    tables = {sheet.name: [list(sheet.header), *map(list, sheet.rows)] for sheet in line_sheets(ZINC)}
    row = data.draw(st.sampled_from(tables[data.draw(st.sampled_from(sorted(tables)))]))
    row[data.draw(st.integers(0, len(row) - 1))] = data.draw(CELLS)
    sheets = (Sheet(name, rows[0], rows[1:]) for name, rows in tables.items())
    check_line(*(Source(f"{sheet.name}.csv", b"".join(csv_chunks(sheet))) for sheet in sheets))


@settings(max_examples=30)
@given(
    st.lists(
        st.floats() | st.integers() | st.booleans() | st.datetimes() | st.times() | st.timedeltas(),
        min_size=5,
        max_size=5,
    )
)
def test_any_typed_cells_in_an_orders_workbook(cells):
    rows = [[*(["A", "G", None, None, None][:at]), cell, *(["A", "G"][at + 1 :])] for at, cell in enumerate(cells)]
    check_orders(workbook({"S": [["reference", "gamme", "deadline", "quantity", "note"], *rows]}))


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([*"=+-@'\"\n,; a1", "<r>", "</r>", "_x000A_", "http://a"]), min_size=1, max_size=5).map(
        "".join
    )
)
def test_exported_text_stays_text_and_reads_back(typed):
    note = parse_text(typed, limits.NOTE, lines=True)
    sheet, stream = Sheet("Orders", ["reference", "gamme", "note"], [["007", "G", note]]), io.BytesIO()
    write_workbook([sheet], stream)
    for data in (stream.getvalue(), b"".join(csv_chunks(sheet)), b"".join(csv_chunks(sheet, ";"))):
        assert orders_in(Source("orders", data)).orders == [OrderRow("007", "G", note=note)]
    assert openpyxl.load_workbook(stream).active["C2"].data_type != "f"


def test_rows_past_a_sheets_end_go_on_in_another(monkeypatch):
    monkeypatch.setattr(limits, "SHEET_ROWS", 3)
    write_workbook([Sheet("Moves", ["n"], [[n] for n in range(4)])], stream := io.BytesIO())
    pages = {page.title: list(page.values) for page in openpyxl.load_workbook(stream)}
    assert pages == {"Moves": [("n",), (0,), (1,)], "Moves 2": [("n",), (2,), (3,)]}
