"""Every kind of workbook gives what a person sees in it."""

from datetime import time, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant import limits
from plant.files import FileRefused, Options, Source
from plant.files.problems import Findings
from plant.files.reading import cells, grids
from plant.files.reading.sources import load
from plant.files.reading.workbooks import open_source
from tests.support.sheets import ods_file, orders_in, refused, text_file

SAVED = Path(__file__).with_name("saved")


def opened(source):
    return open_source(text_file(source) if isinstance(source, str) else source, Options(), Findings())


def values(source):
    book = opened(source)
    return {name: [list(row) for _number, row in book.table(name).rows()] for name in book.sheets}


def xml_row(*texts, row="", first=""):
    given = (f'<Cell {first * (at == 0)}><Data Type="String">{text}</Data></Cell>' for at, text in enumerate(texts))
    return f"<Row {row}>{''.join(given)}</Row>"


XML = f"""<Workbook><Styles><Style ID="gone"><Font StrikeThrough="1"/></Style><Style ID="too" Parent="gone"/></Styles>
<Worksheet Name="Orders"><Table>{xml_row("Order", "Recipe", "Qty")}{xml_row("A1", "G", 5)}
{xml_row("A2", "G", 6, row='Hidden="1"')}{xml_row("A3", "G", 7, row='StyleID="too"')}
{xml_row("A4", "G", 8, first='StyleID="gone"')}
{xml_row("A5", "G").replace("</Row>", '<Cell MergeDown="2"><Data Type="Number">300</Data></Cell></Row>')}
{xml_row("A6", "G")}{xml_row("A7", "G")}{xml_row("<S>A0</S> A8", "G", 9)}</Table></Worksheet>
<Worksheet Name="Old"><Table>{xml_row("Order", "Recipe")}{xml_row("Z", "G")}</Table>
<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions></Worksheet></Workbook>"""
HTML = """<html><style><!-- .x65, tr.gone td {text-decoration: line-through} @media print {.screen {display: none}}
--></style><table class=screen><thead><tr><th>Order<th>Recipe<th>Qty<tbody><tr><td>A1<script>x = 1</script><td>G<td>5
<tr style="DISPLAY: none"><td>A2<td>G<td>6<tr class="odd gone"><td>A3<td>G<td>7<tr><td class=x65>A4</font><td>G<td>8
<tr><td>A5<td>G<td rowspan=3>300<tr><td>A6<td>G<tr><td>A7<td>G<tr><td><s>A0</s> A8<td>G<td>9</table>
<div hidden><table><tr><td>Order<td>Recipe<tr><td>Z<td>G</table></div>"""
# One workbook, as LibreOffice saves it.
LOOKS = {kind: load(SAVED / f"looks.{kind}") for kind in ("xlsx", "xls", "ods")}


@pytest.mark.parametrize("source", [*LOOKS.values(), XML, HTML], ids=[*LOOKS, "xml", "html"])
def test_hidden_struck_and_merged_rows_and_hidden_sheets_are_known(source):
    book = opened(source)
    shown, old = list(book.sheets)[:2]
    table = book.table(shown)
    rows = [" ".join(map(str, row)) for _number, row in table.rows(after=1)]
    assert rows == ["A1 G 5", "A2 G 6", "A3 G 7", "A4 G 8", "A5 G 300", "A6 G 300", "A7 G 300", "A0 A8 G 9"]
    assert (table.hidden, table.struck, table.partly_struck) == ({3}, {4}, {5: {0}, 9: {0}})
    assert (table.merged, book.hidden) == ({6: {2: 8}}, {old})


@pytest.mark.parametrize("kind", LOOKS)
def test_a_format_gives_its_unit_or_its_hours_in_any_workbook(kind):
    """They show 12 min max, ca. 12 min, 12 Min, min. 12 s, 01:30, 1h30, 00:30 (mm:ss), -1:30 and 12 pcs."""
    read = [row[0] for row in values(LOOKS[kind])["Formats"]]
    assert [(value, getattr(value, "unit", "")) for value in (*read[:4], read[8])] == [
        *[(12, "min")] * 3,
        (12, "s"),
        (12, ""),
    ]
    assert [isinstance(value, cells.HoursAndMinutes) for value in read[4:7]] == [True, True, False]
    assert (read[4], read[5], read[7]) == (timedelta(minutes=90), timedelta(minutes=90), timedelta(minutes=-90))


@pytest.mark.parametrize(
    ("format", "unit"),
    [
        *((format, "min") for format in ('0.0" min; max"', r"0\ \m\i\n", 'General" (Min.)"', '"≥ "0" min 60°"')),
        *(('#,##0" Std. mind."', "std"), ('0.0" m/min max"', "m/min"), ('[Red]0" Sek";0" h"', "sek")),
        *((format, None) for format in ('0" max"', "0.00E+00", "#,##0 [$€-407]", "0%", "# ?/?")),
    ],
)
def test_a_unit_is_found_among_the_words_of_a_format(format, unit):
    convert = cells.converter(format)
    assert (convert and convert(12).unit) == unit


def test_other_formats_with_letters():
    assert cells.converter("mm:ss.0")(30 / 86_400) == time(0, 0, 30)
    assert isinstance(cells.converter('[h]" h "mm" min"')(0.0625), cells.HoursAndMinutes)
    assert "two units" in cells.converter('0" min "00" s"')(130).why


def test_a_column_lends_its_format_to_its_cells():
    source = """<Workbook><Style ID="m"><NumberFormat Format='0" Min"'/></Style><Worksheet Name="S"><Table>
    <Column Index="2" StyleID="m"/><Row><Cell Index="2"><Data Type="Number">12</Data></Cell></Row>
    </Table></Worksheet></Workbook>"""
    assert values(source)["S"][0][1].unit == "min"


def test_an_odd_ods_cell_harms_only_itself():
    def row(*given):
        return f"<table:table-row>{''.join(f'<table:table-cell office:{each}/>' for each in given)}</table:table-row>"

    odd = ('time-value="-PT01H30M00S"', 'time-value="PT99999H"', 'date-value="-0001-12-30"')
    header = row('string-value="Order"', 'string-value="Recipe"')
    (_, cells_read) = values(ods_file(header + row('string-value="A1"', 'string-value="G"', *odd)))["S"]
    assert cells_read[:3] == ["A1", "G", timedelta(minutes=-90)]
    assert [type(cell) for cell in cells_read[3:]] == [cells.Unreadable] * 2


LIST = "<table><tr><td>Order<td>Recipe<td>Note<td>Deadline<tr><td>A1<td>G<td>{}<td>2031-03-17 08:00{}</table>"


@pytest.mark.parametrize(
    ("inner", "note"),
    [
        ("<table><tr><td>Mask</td></tr></table>", "Mask"),
        (
            "See <table><tr><td>Mask<td>M6<tr><td>Bake<td><table><td>4 h</table></table> first",
            "See Mask M6\nBake 4 h\nfirst",
        ),
        ("<p>Mask<p>Bake", "Mask\nBake"),
    ],
)
@pytest.mark.parametrize("frame", ["{}", "<table><tr><td>Logo<td>Report<tr><td>Menu<td>{}<tr><td>Page 1</table>"])
def test_a_table_in_a_cell_is_its_text_and_a_list_in_a_frame_is_a_list(frame, inner, note):
    found = orders_in(frame.format(LIST.format(inner, "<tr><td>A2<td>G<tr><td>A3<td>G"))).orders
    assert [order.reference for order in found] == ["A1", "A2", "A3"]
    assert (found[0].note, found[0].deadline is None) == (note, False)


def test_no_row_is_lost_to_a_span_or_to_an_early_end():
    assert values("<table><tr><td rowspan=2>A<tr></tr><tr><td>B</table><tr><td>C") == {"Table 1": [["A"], ["B"], ["C"]]}


@pytest.mark.parametrize(
    ("head", "encoding", "text"),
    [
        ('<meta charset="windows-1250">', "cp1250", "Řetěz"),
        ("<META HTTP-EQUIV=Content-Type CONTENT='text/html; charset=KOI8-R'>", "koi8-r", "Цепь"),
        ('<?xml version="1.0" encoding="Shift_JIS"?><html>', "shift_jis", "鎖"),
        ("<meta charset=iso-8859-1>", "cp1252", "5 €"),
        ("<meta charset=iso-8859-1>", "utf-8", "Řetěz"),
        *((f"<meta charset={wrong}>", "cp1252", "Chaîne") for wrong in ("utf-8", "unicode", "hex")),
    ],
)
def test_a_web_page_names_its_encoding(head, encoding, text):
    assert orders_in(text_file(head + LIST.format(text, ""), encoding=encoding)).orders[0].note == text


@pytest.mark.parametrize(
    ("row", "make"),
    [
        ("<TR><TD><b>x</b>", lambda rows: text_file(f"<table>{rows}")),
        ("<table:table-row><table:table-cell><text:p>x</text:p></table:table-cell></table:table-row>", ods_file),
        (xml_row("x"), lambda rows: text_file(f'<Workbook><Worksheet Name="S">{rows}</Worksheet></Workbook>')),
    ],
    ids=["html", "ods", "xml"],
)
def test_a_file_past_a_limit_is_refused_before_it_is_parsed(monkeypatch, row, make):
    monkeypatch.setattr(grids, "MOST_ROWS", 2000)
    assert [len(rows) for rows in values(make(row * 2000)).values()] == [2000]
    monkeypatch.delattr(grids.Grid, "add")
    assert "rows. Split the file" in str(refused(opened, make(row * 2002)))
    monkeypatch.setattr(limits, "KEPT_BYTES", 50_000)
    assert "MB of memory" in str(refused(opened, make(row * 1000)))


PIECES = "<table> </table> <tr> </tr> <td> </td> </th> <tbody> <s> </s> <p> </div> <style> </style> { } x <![ <br>"


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*PIECES.split(), "<td rowspan=2 colspan=2>"]), max_size=25))
def test_any_tag_soup_is_read_or_refused(pieces):
    try:
        tables = values(Source("page.xls", ("<html><table><td>kept<td>" + "".join(pieces)).encode()))
    except FileRefused as error:
        tables = {"Table 1": [["kept"]]} if "web page" in str(error) else {}
    assert tables["Table 1"][0][0] == "kept"
