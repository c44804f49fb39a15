"""Tolerance, targets, own tanks, stays, tank times, carriers and rails, as files give them."""

import pytest

from plant.files import Source
from plant.files.line.to_sheets import line_sheets, line_template
from plant.files.writers import csv_chunks
from plant.values.codes import Codes
from plant.values.text import format_codes, parse_codes
from scheduling import Hoist, Shuttle, Step, Tank
from tests.support.sheets import TWO_RAILS, json_file, line_in, refused, two_rails, workbook

SETTINGS = [["Code", "small"], ["Time zone", "UTC"], ["Lift", 8], ["Lower", 8], ["Speed", 1]]
TANKS = [["Tank", "Bath", "Position"], ["A1", "A", 0], ["B1", "B", 1], ["B2", "B", 2], ["C1", "C", 3]]


def with_step_two(**cells):
    gammes = [
        ["Gamme", "Bath", "Min", "Max", *cells],
        ["G", "A", 60],
        ["G", "B", 60, 600, *cells.values()],
        ["G", "C", 60],
    ]
    return workbook({"Line": SETTINGS, "Tanks": TANKS, "Gammes": gammes, "Hoists": [["Hoist"], ["H1"]]})


def test_every_key_is_read():
    source = line_in(TWO_RAILS)
    line, (steel, brass) = source.line, source.gammes
    assert (line.tolerance_ms, line.carriers, line.turnaround_ms, line.transport.ramp_ms) == (3000, 5, 120_000, 2000)
    assert line.tanks[0] == Tank("A1", "load", 0, "A", 6000, 6000)
    assert line.tanks[4].shuttle == Shuttle("B", 12, 20_000)
    assert line.transport.hoists[1] == Hoist("H2", 0, 6, "B")
    assert [step.bath for step in steel.steps if not step.critical] == ["rinse-1", "rinse-2"]
    assert steel.steps[3] == Step("activate", 8000, 16_000, 5000, hoist_stays=True)
    assert (steel.steps[5].target_ms, brass.steps[4].tanks, source.warnings) == (780_000, ("B4",), [])


@pytest.mark.parametrize("delimiter", ",;")
def test_csv_tables_hold_them_all(delimiter):
    source = line_in(TWO_RAILS)
    tables = [Source(f"{sheet.name}.csv", b"".join(csv_chunks(sheet, delimiter))) for sheet in line_sheets(source)]
    assert line_in(*tables) == source


@pytest.mark.parametrize(
    ("cells", "fields"),
    [
        ({"Target (min)": 2}, {"target_ms": 120_000}),
        ({"Sollzeit": "1:30", "Fahrwagen bleibt": "Ja"}, {"target_ms": 90_000, "hoist_stays": True}),
        ({"target_s": "-", "hoist_stays": False, "tanks": "-"}, {}),
        ({"Hoist stays": "x"}, {"hoist_stays": True}),
        *(({"Critical": word}, {}) for word in ("yes", None, "-")),
        *(
            ({name: no}, {"critical": False})
            for name, no in (("critical", False), ("Critique", "Non"), ("Kritisch", 0))
        ),
        ({"Only in tanks": "b2"}, {"tanks": ("B2",)}),
        *(({"Cuves": f"B1{mark}B2"}, {"tanks": ("B1", "B2")}) for mark in (", ", ";", " ", "/", "\n")),
        ({"Tank": "B2"}, {"tanks": ("B2",)}),
    ],
)
def test_a_step_in_a_sheet(cells, fields):
    assert line_in(with_step_two(**cells)).gammes[0].steps[1] == Step("B", 60_000, 600_000, **fields)


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ({"Target": 700}, "row 3, column Target: The target soak in B (11 min 40 s) is longer than the greatest"),
        ({"Targett": 90}, 'Did you mean "target"'),
        ({"Hoist stays": "maybe"}, 'column Hoist stays: "maybe" is neither yes nor no'),
        ({"Critical": "a bit"}, 'column Critical: "a bit" is neither yes nor no'),
        ({"Tanks": "B1, B7"}, 'column Tanks: There is no tank "B7"'),
        ({"Tanks": "C1"}, "step 2 (B): C1 holds another bath"),
    ],
)
def test_a_bad_cell_is_refused_by_name(cells, named):
    assert named in str(refused(line_in, with_step_two(**cells)))


@pytest.mark.parametrize(
    ("path", "value", "named"),
    [
        ("line.tolerance_s", -1, "line.tolerance_s: "),
        ("line.tolerance_s", 4000, "The tolerance cannot be longer than 1 h"),
        ("line.carriers", 0, "line.carriers: "),
        ("line.carriers", 2.5, "line.carriers: "),
        ("line.carriers", True, "line.carriers: "),
        ("line.turnaround_s", "soon", "line.turnaround_s: "),
        ("transport.ramp_s", -2, "transport.ramp_s: "),
        ("tanks.0.lift_s", 0, "tanks[0]: The lift time of tank A1 must be above zero"),
        ("tanks.0.rail", "C", "Tank A1 is on rail C, where there is no hoist"),
        ("tanks.4.shuttle", "B", "tanks[4].shuttle: Expected an object"),
        ("tanks.4.shuttle.crossing_s", None, "tanks[4].shuttle.crossing_s: A value is required"),
        ("tanks.4.shuttle.crossing", 5, 'Did you mean "crossing_s"'),
        ("tanks.4.shuttle.to_rail", "a", "must go to another rail than its own"),
        ("gammes.1.steps.4.tanks", [], "steps[4].tanks: The list is empty"),
        ("gammes.1.steps.4.tanks", ["B9"], 'steps[4].tanks: There is no tank "B9"'),
        ("gammes.1.steps.4.tanks", {"B4": 1}, "steps[4].tanks: "),
        ("gammes.1.steps.4.hoist_stays", 7, "steps[4].hoist_stays: "),
        ("gammes.1.steps.4.critical", [], "steps[4].critical: "),
        ("gammes.1.steps.0.hoist_stays", True, "step 1 (load): a hoist can stay only between"),
    ],
)
def test_a_bad_value_in_json_is_refused_by_name(path, value, named):
    document = part = two_rails()
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        part = part[key]
    part[last] = value
    assert named in str(refused(line_in, json_file(document)))


def test_a_code_that_looks_like_a_unit_is_not_taken_for_a_row_of_units():
    sheets = {"Line": SETTINGS, "Gammes": [["Gamme", "Bath", "Min", "Max"], ["G", "S", 60]]}
    tanks = [["Tank", "Bath", "Position"], ["M", "S", 0]]
    source = line_in(
        workbook(sheets | {"Tanks": tanks, "Baths": [["Bath"], ["S"]], "Hoists": [["Hoist"], ["H"], ["H2"]]})
    )
    assert ([hoist.code for hoist in source.line.transport.hoists], source.baths) == (["H", "H2"], {"S": ""})


def test_half_a_shuttle_in_a_sheet_is_refused():
    tanks = [["Tank", "Bath", "Crossing"], ["A1", "A", 15]]
    sheets = {"Line": SETTINGS[:2], "Tanks": tanks, "Gammes": [["Gamme", "Bath", "Min", "Max"], ["G", "A", 60]]}
    assert "row 2, column shuttle to rail: A value is required" in str(refused(line_in, workbook(sheets)))


@pytest.mark.parametrize("codes", [("1,2",), ("1", "2"), ("1,2", "3"), ("a b", "c;d,e")])
def test_codes_that_hold_a_separator_are_read_back(codes):
    assert parse_codes(format_codes(codes), Codes("tank", ["1", "2", "3", "1,2", "a b", "c;d,e"])) == codes


def test_the_template_starts_with_a_tolerance():
    assert (line_template().line.tolerance_ms, line_template().warnings) == (3000, [])
