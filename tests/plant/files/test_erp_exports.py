"""Order lists as ERPs and other programs write them."""

import io
import re
import zipfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
import xlwt

from plant.files import Source
from tests.support.sheets import orders_in, refused, text_file, with_sheet_xml, workbook, zipped


def paris(text):
    return datetime.fromisoformat(f"2031-{text}").replace(tzinfo=ZoneInfo("Europe/Paris"))


START, NEXT_DAY = paris("03-17 00:00"), paris("03-22 00:00")


@pytest.mark.parametrize(
    "text",
    [
        "Order;Material Number;Routing;Basic start date;Basic finish date;Order quantity (GMEIN);Created on\n"
        "77;Pin;G;17.03.2031;21.03.2031;60,000;02.01.2031\n78;Pin;G;00.00.0000;31.12.9999;1.500,000;02.01.2031",
        "ID,Item To Manufacture,Recipe,Planned Start Date,Expected Delivery Date,Qty To Manufacture,Status\n"
        "77,Pin,G,2031-03-17,2031-03-21,60,Not Started\n79,Pin,G,2031-03-17,2031-03-21,60,Cancelled",
        "No.,Source No.,Routing No.,Starting Date,Ending Date,Quantity\n77,Pin,G,3/17/2031,3/21/2031,60",
        "Reference,Product,Recipe,Scheduled Date,End Date,Quantity To Produce,State\n"
        "77,Pin,G,20310317,20310321,60.00,To Close",
        "-----\n|Order|Part|Recipe|Start|Finish|Qty|\n|------|\n|77|Pin|G|Mon 17/03/2031|21/03/2031|60|\n|*|||||60|",
    ],
)
def test_the_usual_exports_need_no_answer(text):
    order = orders_in(text).orders[0]
    assert (order.reference, order.part, order.quantity) == ("77", "Pin", 60)
    assert (order.not_before, order.wanted_by, order.deadline) == (START, NEXT_DAY, None)
    assert "79" not in [order.reference for order in orders_in(text).orders]


def test_a_time_in_its_own_column_and_a_deadline_that_includes_its_day():
    (order,) = orders_in("Order,Recipe,Start date,Time,Due\nA,G,2031-03-17,14:30,2031-03-21").orders
    assert (order.not_before, order.deadline) == (paris("03-17 14:30"), NEXT_DAY)


def test_the_column_that_tells_the_rows_apart_is_the_reference():
    found = orders_in("Reference,Work order,Recipe\nPin,W1,G\nPin,W2,G")
    assert [order.reference for order in found.orders] == ["W1", "W2"]
    assert orders_in("Order,Customer reference,Recipe,Created\nW1,X,G,2031-01-02").orders[0].reference == "W1"


@pytest.mark.parametrize(
    ("text", "answer", "start"),
    [
        ("Order,Recipe,Start,Release\nA,G,2031-03-10,2031-03-17", {"Release": "not_before"}, START),
        ("Order,Recipe,Go\nA,G,2031-03-17", {"Go": "start"}, START),
        ("Order,Recipe,Go\nA,G,2031-03-17", {"go": "ignore"}, None),
    ],
)
def test_rival_and_unknown_dates_are_a_question(text, answer, start):
    assert [problem.option for problem in refused(orders_in, text).problems] == ["column"]
    assert orders_in(text, column=answer).orders[0].not_before == start


def test_an_answer_that_fits_nothing_is_refused():
    for answer, named in (({"Nope": "part"}, "no column"), ({"Go": "prat"}, "no field"), ({"Go": "part:ft"}, "unit")):
        assert named in str(refused(orders_in, "Order,Recipe,Go\nA,G,x", column=answer))


def test_rows_that_differ_only_where_nothing_is_read_are_no_repeats():
    assert "differ in a column that is not read" in str(refused(orders_in, "Order,Recipe,Rack\nA,G,1\nA,G,2"))


def test_dates_in_both_orders_are_read_while_none_is_in_doubt():
    found = orders_in("Order,Recipe,Start\nA,G,17/03/2031\nB,G,3/17/2031")
    assert [order.not_before for order in found.orders] == [START, START]


ROWS = [
    ["Order", "Recipe", "Start", "Qty"],
    ["A", "G", datetime.fromisoformat("2031-03-17 08:30"), 5],
    [(42, "0000"), "G"],
]


def rewritten(change):
    archive = zipfile.ZipFile(io.BytesIO(workbook({"S": ROWS}).data))
    return zipped(dict(change(name, archive.read(name)) for name in archive.namelist()), "book.xlsx")


def strict(name, data):
    data = data.replace(b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
    return name, data.replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument")


HTML = """<html><table><tr><th>Order<th>Recipe<th>Start<th>Qty
<tr><td>A<td>G<td>2031-03-17 08:30<td>5<tr><td>0042<td>G</table>"""
SAVED = Path(__file__).with_name("saved")


@pytest.mark.parametrize(
    "source",
    [
        rewritten(strict),
        rewritten(lambda name, data: (name.replace("/", "\\").replace("sheet1.", "Sheet1."), data)),
        rewritten(lambda name, data: (name, re.sub(rb"<fill>.*?</fill>", b"<fill/>", data))),
        with_sheet_xml(workbook({"S": ROWS}), rb'(<row r="2".*?</row>)(<row r="3".*?</row>)', rb"\2\1"),
        text_file(HTML, "export.xls"),
        # ROWS, as LibreOffice saves them.
        SAVED / "orders.xls",
        SAVED / "orders.ods",
    ],
    ids=["strict", "part names", "empty fill", "rows out of order", "html", "xls", "ods"],
)
def test_a_workbook_of_any_writer(source):
    found = [(order.reference, order.not_before, order.quantity) for order in orders_in(source).orders]
    assert found == [("A", paris("03-17 08:30"), 5), ("0042", None, None)]


def test_a_whole_number_suggests_no_decimals_whatever_the_workbook():
    def cell(value):
        return f'<Cell><Data Type="{"Number" if isinstance(value, int) else "String"}">{value}</Data></Cell>'

    rows = [["Order", "Recipe", "Qty"], ["A", "G", 240], ["B", "G", "1,200"], ["C", "G", "3,000"]]
    xml = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in rows)
    old = text_file(f'<Workbook><Worksheet Name="S"><Table>{xml}</Table></Worksheet></Workbook>', "export.xls")
    for source in (workbook({"S": rows}), old):
        assert [order.quantity for order in orders_in(source).orders] == [240, 1200, 3000]


def test_a_format_that_cannot_be_read_is_named():
    assert "MHTML" in str(refused(orders_in, Source("export.xls", b"MIME-Version: 1.0")))


def old_workbook(rows, last_column):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("S")
    for at, row in enumerate([("Order", "Recipe", "Note"), *((f"A{n}", "G", "x") for n in range(rows))]):
        for column, value in zip((0, 1, last_column), row, strict=True):
            sheet.write(at, column, value)
    book.save(data)
    return Source("orders.xls", data.getvalue())


def test_an_xls_that_would_unfold_into_much_memory_is_refused_unread(monkeypatch):
    assert len(orders_in(old_workbook(9_000, 2)).orders) == 9_000
    monkeypatch.delattr("xlrd.open_workbook")
    assert "too large to be read as .xls" in str(refused(orders_in, old_workbook(9_000, 255)))
