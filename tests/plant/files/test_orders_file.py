from datetime import UTC, datetime

import pytest

from plant import limits
from plant.files import Source
from plant.files.orders import OrderRow
from tests.support.sheets import orders_in, refused, text_file, with_sheet_xml, workbook, zipped

EIGHT = datetime(2030, 1, 25, 7, tzinfo=UTC)
LOCAL_EIGHT = datetime.fromisoformat("2030-01-25 08:00")
CLEAN = "reference,gamme,not_before,part,quantity\n0042,zinc-8,2030-01-25 08:00,Écrou €,1200\n1042,zinc-12,,,\n"
EXPECTED = [OrderRow("0042", "zinc-8", EIGHT, part="Écrou €", quantity=1200), OrderRow("1042", "zinc-12")]
HEADER = ["reference", "gamme", "not_before", "part", "quantity"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_delimiter_and_line_ending(encoding):
    for delimiter in ",;\t":
        for ending in ("\n", "\r\n", "\r", "\r\r\n"):
            text = CLEAN.replace(",", delimiter).replace("\n", ending)
            assert orders_in(text_file(text, encoding=encoding)).orders == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\r\n" + CLEAN.replace(",", ";"),
        "Orders, week 4, by gamme, reference, and date\n\n;;;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", "\n,,,,\n\n"),
        CLEAN + CLEAN.splitlines()[0] + "\nTotal,,,,1200\n",
        "Qty,Buyer,Gamme, REFERENCE ,Not before,part\n1200,X, ZINC-8 ,0042 ,25/01/2030 08:00,Écrou €\n-,Y,Zinc-12,1042",
        "N° OF;Gamme;Début au plus tôt;Pièce;Quantité\n0042;zinc-8;25.1.2030 8h;Écrou\u00a0€;1 200,00\n1042;zinc-12",
        'Auftrag;Rezept;Nicht vor;Teil;Menge\n="0042";zinc-8;25.01.2030 08:00;E\u0301crou €;1.200\n1042; "zinc-12" ;;;',
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(text):
    assert orders_in(text).orders == EXPECTED


def test_what_was_assumed_or_ignored_is_said():
    text = "reference,gamme,part,Operator,deadline\nA,G,Écrou,X,2030-01-25\nA,G,Écrou,X,2030-01-25\n"
    found = orders_in(text_file(text, encoding="cp1252"))
    assert len(found.orders) == 1
    for part in ('read as Windows-1252. If "Écrou"', "Columns ignored: Operator", "count once: 3"):
        assert part in "\n".join(found.notices)


def test_another_code_page_can_be_named_and_damaged_utf8_is_not_taken_for_one():
    assert orders_in(text_file("ref,gamme\nŁódź,G", encoding="cp1250"), encoding="cp1250").orders[0].reference == "Łódź"
    (problem,) = refused(orders_in, Source("o.csv", CLEAN.encode() + b"\xe9,G\n")).problems
    assert (problem.row, problem.option) == (4, "encoding")
    assert "no text encoding" in str(refused(orders_in, CLEAN, encoding="rot13"))


def test_workbook_cells_read_as_their_author_sees_them():
    rows = [["Orders"], [], [None, *HEADER], [None, (42, "0000"), "zinc-8", LOCAL_EIGHT, "Écrou €", 1200.0]]
    source = workbook({"Cover": [["Planning"]], "List": [*rows, [], [None, 1042.0, " Zinc-12"]]})
    assert orders_in(source).orders == EXPECTED


def test_a_workbook_that_understates_its_size_loses_no_row():
    source = workbook({"S": [HEADER, ["A", "G"], ["B", "G"]]})
    assert len(orders_in(with_sheet_xml(source, rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B2"')).orders) == 2


def test_merged_cells_count_for_every_row_and_hidden_rows_are_named():
    def edit(book):
        book["S"].merge_cells("C2:C3")
        book["S"].row_dimensions[4].hidden = True

    found = orders_in(workbook({"S": [HEADER, ["A", "G", LOCAL_EIGHT], ["B", "G"], ["C", "G"]]}, edit))
    assert [order.not_before for order in found.orders] == [EIGHT, EIGHT, None]
    assert found.notices == ("Hidden rows are read too, unless you have them left out: 4.",)


def test_a_formula_gives_its_result_and_one_never_computed_is_refused():
    source = workbook({"S": [HEADER, ["A", "G", None, None, "=6*7"]]})
    assert "row 2, column quantity: The cell holds a formula" in str(refused(orders_in, source))
    assert orders_in(with_sheet_xml(source, rb"</f><v ?/?>(</v>)?", b"</f><v>42</v>")).orders[0].quantity == 42


def test_several_sheets_of_orders_need_a_choice():
    source = workbook({"Mon": [HEADER, ["A", "G"]], "Tue": [HEADER, ["B", "G"]]})
    assert refused(orders_in, source).problems[0].option == "sheet"
    assert orders_in(source, sheet="tue").orders == [OrderRow("B", "G")]


def test_day_and_month_are_settled_by_another_row_or_an_option_and_never_guessed():
    text = "reference,gamme,not_before,deadline\nA,G,07/01/2030 08:00,\n"
    (problem,) = refused(orders_in, text).problems
    assert (problem.row, problem.column, problem.option) == (2, "not_before", "date_order")
    assert orders_in(text, date_order="month-first").orders[0].not_before.month == 7
    assert orders_in(text + "B,G,,25/01/2030\n").orders[0].not_before.month == 1
    assert orders_in(text + "B,G,,1/25/2030\n").orders[0].not_before.month == 7
    assert "other way round from row 3" in str(refused(orders_in, text + "B,G,,25/01/2030\nC,G,,1/25/2030\n"))


def test_three_zeros_are_thousands_only_where_the_column_shows_it():
    assert "could be 3000 or 3" in str(refused(orders_in, "ref;gamme;qty\nA;G;3,000"))
    assert orders_in("ref;gamme;qty\nA;G;3,000\nB;G;12").orders[0].quantity == 3000


def test_every_faulty_row_is_listed_with_its_row_and_column():
    faults = [
        ("A,zinc8,,", "Gamme", 'Did you mean "zinc-8"?'),
        (",G,,", "Ref", "required"),
        ("B\x00,G,,", "Ref", "NUL"),
        ("1.23457E+11,G,,", "Ref", "shortened"),
        ("x" * 101 + ",G,,", "Ref", "101 characters"),
        ("C,G,3030-12-31,", "Due", "year 3030"),
        ("D,G,,NaN", "Qty", "NaN"),
        ("E,G,,-3", "Qty", "negative"),
        ("F,G,,1e12", "Qty", "too large"),
        ("H,G,,2.5", "Qty", "whole"),
        ("I,G,,1,5", "", "5 values"),
        ("ok,zinc-8,,", "Ref", "also in row 4"),
    ]
    text = "Title\n\nRef,Gamme,Due,Qty\nok,G,,\n" + "\n".join(row for row, _, _ in faults)
    problems = refused(orders_in, text).problems
    assert [(p.row, p.column) for p in problems] == [(row, column) for row, (_, column, _) in enumerate(faults, 5)]
    for problem, (_, _, named) in zip(problems, faults, strict=True):
        assert named in problem.message


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("", "empty"),
        ("reference,gamme,dedline\nA,G,2030-01-07", 'column dedline: Did you mean "deadline"?'),
        ("refrence,gamme\nA,G", 'a table of orders needs. Is "refrence" misspelt?'),
        ("reference,gamme,Gamme\nA,G,zinc-8", "could each be"),
        ('reference,gamme,note\nA,G,"open\nB,G,\n', "row 2: A quote"),
        ('reference,gamme,note\nA,G,"open\nB,G,5" pipe\n', "row 2: A quote"),
        (Source("o.xls", b"\xd0\xcf\x11\xe0" + bytes(100)), "damaged .xls"),
        (Source("o.xlsx", workbook({"S": [HEADER]}).data[:-40]), "damaged"),
        (zipped({"content.xml": ""}), "damaged"),
        (workbook({"S": [HEADER, [LOCAL_EIGHT, "G"]]}), "stored as a date"),
        (workbook({"S": [HEADER, [1234567890123456789, "G"]]}), "all its digits"),
        (workbook({"S": [HEADER, ["A", "G", "#N/A"]]}), "error #N/A"),
        (with_sheet_xml(workbook({"S": [HEADER]}), rb"^", b'<!DOCTYPE a [<!ENTITY b "c">]>'), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_trusted_is_refused(source, named):
    assert named in str(refused(orders_in, source))


def test_a_note_keeps_its_lines():
    assert orders_in('ref,gamme,note\r\nA,G,"one\r\n""two"""\r\n').orders[0].note == 'one\n"two"'
    source = workbook({"S": [["ref", "gamme", "note"], ["A", "G", "one_x000D_\ntwo"]]})
    assert orders_in(source).orders[0].note == "one\ntwo"


@pytest.mark.parametrize(
    ("limit", "named"), [("ROWS", "more than 100 rows"), ("FILE_BYTES", "larger than"), ("UNPACKED_BYTES", "unpacks")]
)
def test_limits_are_named(monkeypatch, limit, named):
    rows = [["reference", "gamme"], *([n, "G"] for n in range(200))]
    files = [workbook({"S": rows}).data]
    if limit != "UNPACKED_BYTES":
        files.append("\n".join(f"{a},{b}" for a, b in rows).encode())
    monkeypatch.setattr(limits, limit, 100)
    for data in files:
        assert named in str(refused(lambda data: orders_in(Source("orders", data)), data))


def test_a_file_that_is_wrong_throughout_is_not_read_to_its_end(monkeypatch):
    monkeypatch.setattr(limits, "PROBLEMS", 5)
    problems = refused(orders_in, "ref,gamme\n" + "A,nope\n" * 50).problems
    assert [problem.row for problem in problems] == [2, 3, 4, 5, 6, None]
