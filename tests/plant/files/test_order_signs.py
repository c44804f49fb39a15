"""What an unattended import of orders asks about, and what it reads or passes over without asking."""

from datetime import UTC, datetime
from pathlib import Path

import pytest
from openpyxl.styles import Font

from plant.files import Options, read_orders
from plant.values.statuses import may_run
from tests.support.sheets import line_in, orders_in, refused, text_file, workbook


def loads(found):
    return [(load.reference, load.quantity) for row in found.orders for load in row.loads()]


def references(found):
    return [row.reference for row in found.orders]


def asked(text, **options):
    problems = refused(orders_in, text, **options).problems
    assert all(problem.option for problem in problems), problems
    return [problem.column for problem in problems]


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        *((name, "per_load") for name in ("Qty per rack", "Qty/rack", "QtyPerJig", "Batch size", "Rack qty")),
        *((name, "per_load") for name in ("Qté par montage", "Pièces/tonneau", "Taille de lot", "Pcs per crossbar")),
        *((name, "per_load") for name in ("Stück je Warenträger", "Losgröße", "Gestellmenge", "Menge pro Trommel")),
        *((name, "loads") for name in ("No. of racks", "Barrels", "Rack count", "# jigs", "Nb de paniers", "Batches")),
        *((name, "loads") for name in ("Anzahl Gestelle", "Trommeln", "Gestellanzahl", "Nombre de charges")),
    ],
)
def test_an_unread_column_that_would_split_a_row_is_asked_about(heading, field):
    text = f"Order;Recipe;Quantity;{heading}\nA;G;200;{50 if field == 'per_load' else 4}"
    error = refused(orders_in, text)
    assert [(c.name, c.proposal) for c in error.readings[0].columns if c.question] == [(heading, field)]
    assert [quantity for _name, quantity in loads(orders_in(text, column={heading: field}))] == [50] * 4
    assert loads(orders_in(text, column={heading: "ignore"})) == [("A", 200)]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        *((name, 12) for name in ("Rack no", "Batch", "Lot number", "N° de lot", "Chargennummer", "Line")),
        *((name, 12) for name in ("Price per piece", "Weight per part (kg)", "Qty per box", "Thickness", "Rack ID")),
        *(("Qty per rack", 200), ("Barrels", 1), ("Delivered quantity", 0), ("Open quantity", 200), ("Stock", 7)),
        *((name, 12) for name in ("Freight charges", "Charge per piece", "Minutes per rack", "Delivery week")),
        *(("Qty on hand", 12), ("Open amount", 12), ("% done", 12), ("Invoice status", "Invoiced")),
        *(("Priority", "Rush"), ("Inspection", "Done"), ("Work center", "GALV-1"), ("Status", "Z4"), ("Hold", "no")),
    ],
)
def test_a_column_that_changes_no_plan_is_no_question(heading, value):
    found = orders_in(f"Order;Recipe;Quantity;{heading}\nA;G;200;{value}")
    assert loads(found) == [("A", 200)] and found.orders[0].priority == 0


@pytest.mark.parametrize(
    "headings",
    [
        "Order quantity;Delivered quantity;Open quantity",
        "Quantité;Livré;Reste à faire",
        "Menge;Gutmenge;Restmenge",
        "Qty;X;Y",
    ],
)
def test_an_open_quantity_is_asked_about_once(headings):
    text, (_total, done, left) = (
        f"Order;Recipe;{headings};Per rack\nA;G;200;150;50;50\nB;G;9;9;0;50",
        headings.split(";"),
    )
    assert asked(text) == [done, left]
    if left != "Y":
        assert loads(orders_in(text, column={left: "quantity"})) == [("A", 50)]


def test_a_row_that_is_all_done_is_a_sign_and_packing_is_none():
    assert asked("Order,Recipe,Qty,Qty delivered\nA,G,200,200") == ["Qty delivered"]
    assert asked("Order,Recipe,Qty,K1,K2\nA,G,200,4,50") == ["K1", "K2"]
    assert loads(orders_in("Order,Recipe,Qty,Boxes,Qty per box\nA,G,200,4,50")) == [("A", 200)]


def test_a_sign_far_down_the_file_counts_and_one_in_a_skipped_row_does_not():
    rows = "Order,Recipe,Qty,Open qty,Status\n" + "".join(f"A{n},G,{n},{n},Open\n" for n in range(1, 90))
    assert asked(rows + "B,G,10,4,Open") == ["Open qty"]
    assert len(orders_in(rows + "B,G,10,4,Closed").orders) == 89


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Order,Recipe,Racks,Qty (per rack)\nA,G,4,50", "Qty (per rack)"),
        ("Auftrag,Rezept,Gestelle,Menge [je Gestell]\nA,G,4,50", "Menge [je Gestell]"),
        ("OF,Gamme,Quantité (kg)\nA,G,50", "Quantité (kg)"),
        ("Order,Recipe,Qty (x1000)\nA,G,5", "Qty (x1000)"),
        ("Order,Recipe (old)\nA,G", "Recipe (old)"),
        ("Order,Recipe,Start (IST)\nA,G,2030-01-14 10:00", "Start (IST)"),
        ("Order,Recipe,Start (UTC+5.5)\nA,G,2030-01-14 10:00", "Start (UTC+5.5)"),
        ("Order,Recipe,Start (yy/mm/dd)\nA,G,30/01/14", "Start (yy/mm/dd)"),
        ("Order,Recipe,Quantity,Charges\nA,G,200,4", "Charges"),
        ("OF;Gamme;Quantité;Charges\nA;G;200;4,00", "Charges"),
        ("OF;Gamme;Quantité;Charges\nA;G;200;45", "Charges"),
        ("OF;Gamme;Quantité;Charges €\nA;G;200;4", "Charges €"),
        ("Order,Recipe,Stage\nA,G,Open\nB,G,Shipped", "Stage"),
        ("Order,Recipe,Gesperrt\nA,G,\nB,G,X", "Gesperrt"),
    ],
)
def test_no_part_of_a_heading_is_dropped_unread(text, column):
    assert asked(text) == [column]


def test_a_unit_in_brackets_and_french_loads_are_read():
    assert loads(orders_in("Order (no.),Recipe (code),Qty (pcs),Note (internal)\nA,G,5,x")) == [("A", 5)]
    assert loads(orders_in("OF;Gamme;Quantité;Charges\nA;G;200;2")) == [("A-01", 100), ("A-02", 100)]


@pytest.mark.parametrize(
    ("heading", "cells", "utc"),
    [
        ("Start (UTC+05:30)", "2030-01-14 10:00", "01-14 04:30"),
        ("Start (GMT\u22123:30)", "2030-01-14 10:00", "01-14 13:30"),
        ("Beginn [+0545]", "14.01.2030 10:00", "01-14 04:15"),
        ("Start (UTC+13)", "2030-01-14", "01-13 11:00"),
        ("Start (UTC+05:30)", "2030-01-14T10:00Z", "01-14 10:00"),
        ("Start (PST)", "2030-01-14 10:00", "01-14 18:00"),
        ("Start_UTC", "2030-01-14 10:00", "01-14 10:00"),
        ("Début (MEZ)", "2030-07-14 10:00", "07-14 08:00"),
        ("Start (mm/dd/yyyy hh:mm) (America/New_York)", "01/02/2030 10:00", "01-02 15:00"),
        ("Start (MM.DD.YYYY, local time)", "01.02.2030 10:00", "01-02 09:00"),
        ("Beginn (TT.MM.JJJJ)", "01.02.2030 10:00", "02-01 09:00"),
        ("Start (YYYY-MM-DD);Start time (UTC)", "2030-01-14;10:00", "01-14 10:00"),
    ],
)
def test_a_zone_or_a_date_format_in_a_heading_is_used(heading, cells, utc):
    (order,) = orders_in(f"Order;Recipe;{heading}\nA;G;{cells}").orders
    assert order.not_before == datetime.fromisoformat(f"2030-{utc}").replace(tzinfo=UTC)


def test_a_zone_can_be_given_as_an_answer():
    text = "Order,Recipe,Start (IST)\nA,G,2030-01-14 10:00"
    for zone in ("Asia/Kolkata", "UTC+05:30"):
        assert f"{orders_in(text, column={'Start (IST)': f'not_before:{zone}'}).orders[0].not_before:%H:%M}" == "04:30"
    assert "not a time zone" in str(refused(orders_in, text, column={"Start (IST)": "not_before:India"}))


def test_statuses_are_known_however_they_are_spelt():
    stops = "Complete|On-Hold|ON_HOLD|OnHold|Shipped|Livré|Soldée|Ausgeliefert|REL TECO|Closed - short"
    runs = "Pending|IN_PROGRESS|Not Started|To Close|Partially shipped|Non terminé|Lancé|Freigegeben|REL PRT MACM"
    for names, answer in (
        (stops, False),
        (runs, True),
        ("Material delivered|Z4|REL CNF|Opened by mistake|Ready to ship", None),
    ):
        assert {name: may_run(name) for name in names.split("|")} == dict.fromkeys(names.split("|"), answer)


def test_an_unknown_status_among_others_is_asked_about():
    text = "Order,Recipe,Status\nA,G,Open\nB,G,At the customer\nC,G,AT-THE-CUSTOMER\nD,G,\nE,G,Shipped"
    (problem,) = refused(orders_in, text).problems
    assert (problem.option, '"At the customer"' in problem.message) == ("value", True)
    assert references(orders_in(text, value={"at the customer": "skip"})) == ["A", "D"]
    assert references(orders_in(text, value={"Status/At the customer": "enter", "Open": "skip"})) == ["B", "C", "D"]
    assert "Answer enter or skip" in str(refused(orders_in, text, value={"At the customer": "maybe"}))
    assert 'The status "Z4" is not known' in orders_in("Order,Recipe,Status\nA,G,Z4").notices[0]


@pytest.mark.parametrize("heading", ["Line", "Ligne", "Anlage", "Work center"])
def test_rows_of_an_unknown_line_are_asked_about(heading):
    def read(**options):
        file = text_file(f"Order,Recipe,{heading}\nA,G,Zinc\nB,nickel-5,Ni")
        return read_orders(file, gammes=["G"], zone="UTC", line="zinc", options=Options(**options))

    assert [(problem.option, problem.column) for problem in refused(read).problems] == [("value", heading)]
    assert references(read(value={"Ni": "skip"})) == ["A"]


def test_a_priority_is_read_only_once_its_direction_is_known():
    def priorities(text, **options):
        return [row.priority for row in orders_in(text, **options).orders]

    text = "Order,Recipe,Priority\nA,G,1\nB,G,3\nC,G,"
    assert priorities(text) == [0, 0, 0] and "Priority sets no priority" in orders_in(text).notices[0]
    assert priorities(text, column={"Priority": "priority:low-first"}) == [999, 997, 0]
    assert priorities(text, column={"Priority": "priority:high-first"}) == [1, 3, 0]
    assert asked(text, column={"Priority": "priority"}) == ["Priority"] * 2
    assert asked(text + "Rush", column={"Priority": "priority:low-first"}) == ["Priority"]
    assert priorities(text + "Rush", column={"Priority": "priority:high-first"}, value={"rush": "9"}) == [1, 3, 9]
    assert priorities("reference,gamme,priority\nA,G,5\nB,G,-1") == [5, -1]


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (
            "A1,G,5|A2,G,6|,G Total,11|A3,zinc-8,1|,zinc-8 Total,1|,Grand Total,12|,,12",
            "totals were ignored: 4, 6, 7, 8",
        ),
        ("A1,G,5|A2,G,6|,G Ergebnis,11|A3,zinc-8,1|,Gesamtergebnis,12", "totals were ignored: 4, 6"),
        ("A1,G,5|A2,G,6|,Total zinc-8,11|A3,zinc-8,1|,Total zinc-12,1", "totals were ignored: 4, 6"),
        ("A1,G,5|A2,G,6|,G,11|A3,zinc-8,1|,zinc-8,1", "totals were ignored: 4, 6"),
        ("A1,G,5|A2,G,6|A3,G,1|,Total zinc-8,99", "totals were ignored: 5"),
        ("Client :,Acme,|A1,G,5|A2,G,6|Client :,Bolt,|A3,G,1", "group were ignored: 2"),
        (",,12|A1,G,5|A2,G,6|A3,G,1", "totals were ignored: 2"),
        ("Confirmé (2),,11|A1,G,5|A2,G,6|Brouillon (1),,1|A3,G,1", 'group were ignored: 2 ("Confirmé (2)"), 5'),
        ("Acme Ltd,,11|A1,G,5|A2,G,6|Bolt Inc,,1|A3,G,1", 'group were ignored: 2 ("Acme Ltd"), 5'),
        ("Kunde: 4711,,|A1,G,5|A2,G,6|Week 3,,|A3,G,1", "group were ignored: 2"),
        (",G,|A1,G,5|A2,G,6|,zinc-8,|A3,zinc-8,1", "group were ignored: 2"),
        ("name,routing,qty|Yes,No,Yes|Text(20),Link,Float|A1,G,5|A2,G,6|A3,G,1", "columns were ignored: 2, 3, 4"),
        (",,pcs|A1,G,5|A2,G,6|A3,G,1", "columns were ignored: 2"),
    ],
)
def test_rows_that_are_no_orders_are_passed_over_with_a_note(rows, note):
    found = orders_in("Order,Recipe,Quantity\n" + rows.replace("|", "\n"))
    assert loads(found) == [("A1", 5), ("A2", 6), ("A3", 1)]
    assert note in "\n".join(found.notices)


@pytest.mark.parametrize(
    "row", ["A9,,11", "A9,,", "X-99,,", ",G,6", ",,7", "Sample,zinc8,", "Sample,,3", "A9,nope,qty"]
)
def test_an_order_that_lacks_a_cell_is_still_a_fault(row):
    for rows in (f"A1,G,5\nA2,G,6\n{row}", f"{row}\nA1,G,5\nA2,G,6"):
        assert refused(orders_in, f"Order,Recipe,Quantity\n{rows}").problems[0].option == ""


def test_a_group_of_cancelled_orders_is_asked_about_and_the_first_row_can_be_given():
    text = "Order,Recipe\nCancelled (1),\nA1,G"
    assert [problem.doubt for problem in refused(orders_in, text).problems] == ["groups"]
    assert references(orders_in(text, accept=["groups"])) == ["A1"]
    assert references(orders_in("Order,Recipe,Qty\n20,10,5\nA1,G,1", first_row=3)) == ["A1"]


def test_false_is_a_blank_with_a_note():
    header = ["Order", "Recipe", "Customer", "Note", "Deadline", "Qty", "Status"]
    for source in (workbook({"S": [header, ["A", "G", *[False] * 5]]}), ",".join(header) + "\nA,G,FAUX,False,FALSCH,,"):
        found = orders_in(source)
        assert found.orders == orders_in("Order,Recipe\nA,G").orders
        assert ["left blank" in note for note in found.notices] == [True, True]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_hidden_struck_and_merged_rows_and_other_sheets_are_accounted_for(kind):
    source = Path(__file__).with_name("saved") / f"looks.{kind}"
    (problem,) = refused(orders_in, source).problems
    assert (problem.doubt, "6 to 8" in problem.message) == ("merged", True)
    found = orders_in(source, accept=["merged"])
    assert [row.row for row in found.orders] == [2, 3, 6, 7, 8]
    for part in ('ignored: "Old"', "skipped: 4, 5, 9", "left out: 3", 'as orders: "Formats"'):
        assert part in "\n".join(found.notices)
    assert [row.row for row in orders_in(source, accept=["merged"], hidden_rows="skip").orders] == [2, 6, 7, 8]


def test_a_struck_quantity_and_a_second_page_with_no_header_are_asked_about():
    def edit(book):
        book["One"]["C2"].font = Font(strike=True)

    sheets = {"One": [["Order", "Recipe", "Qty"], ["A", "G", 5]], "Two": [["B", "G", 6]], "Key": [["Zinc"], ["x", "G"]]}
    assert sorted(problem.doubt for problem in refused(orders_in, workbook(sheets, edit)).problems) == [
        "struck",
        "tables",
    ]


def test_a_struck_step_of_a_line_is_asked_about_and_a_hidden_tank_is_noted():
    def edit(book):
        book["Gammes"]["B3"].font = Font(strike=True)
        book["Tanks"].row_dimensions[2].hidden = True

    steps = [["Gamme", "Bath", "Min", "Max"], ["G", "A", 600, 700], ["G", "B", 600, 700]]
    source = workbook({"Tanks": [["Tank", "Bath"], [1, "A"], [2, "B"]], "Gammes": steps}, edit)
    (problem,) = refused(line_in, source, code="x", time_zone="UTC").problems
    assert (problem.table, problem.row, problem.doubt) == ("Gammes", 3, "struck")
    assert "Tanks has 1" in line_in(source, code="x", time_zone="UTC", accept=["struck"]).notices[-1]
