import json
from dataclasses import replace
from datetime import time, timedelta

import pytest

from plant.files import Source
from plant.files.line.json_format import line_json
from plant.files.line.to_sheets import line_sheets, line_template, line_workbook
from plant.files.writers import csv_chunks
from scheduling import FOREVER_MS, Outage, Period, Shift, Step
from tests.support.reference import EXAMPLE_1983, HOIST_LINES, ROOT, reference_line
from tests.support.sheets import ZINC_LINE, json_file, line_in, refused, small_line, text_file, workbook, zipped

SETTINGS = [["Code", "small"], ["Time zone", "UTC"], ["Lead", 0]]
TANKS = [["Tank", "Bath"], ["A1", "A"], ["B1", "B"], ["B2", "B"]]
GAMMES = [["Gamme", "Bath", "Min", "Max"], ["G", "A", 600, 720], ["G", "B", 1200, 1500]]
SMALL = line_in(json_file(small_line()))


def book(**sheets):
    return workbook({"Line": SETTINGS, "Tanks": TANKS, "Gammes": GAMMES} | sheets)


def test_the_defaults_and_a_step():
    source = line_in(json_file(small_line(line={"code": "small", "time_zone": "europe/paris"})))
    assert (source.name, source.settings["lead_ms"], source.line.budget_ms, source.line.time_zone) == (
        "small",
        60e3,
        2e3,
        "Europe/Paris",
    )
    assert (source.line.horizon_ms, source.line.policy, source.line.transport) == (90 * 86400e3, "earliest", None)
    assert source.gammes[0].steps[1] == Step("B", 1_200_000, 1_500_000, 0)


def test_hours_closures_and_an_outage_with_no_end_are_on_the_lines_clock():
    document = small_line(
        line={"code": "small", "time_zone": "Asia/Bangkok"},
        opening_hours=[
            {"days": ["fri"], "from": "22:00", "to": "06:00"},
            {"days": ["mon"], "from": "00:00", "to": "24:00"},
        ],
        closures=[{"start": "2030-01-01T07:00:00", "end": "2030-01-02T07:00:00"}],
        outages=[{"tank": "B1", "start": "2030-01-01T00:00:00Z"}],
    )
    source, new_year = line_in(json_file(document)), 1_893_456_000_000
    assert source.line.shifts == (Shift(0, 0, 1440), Shift(4, 1320, 360))
    assert source.line.closures == (Period(new_year, new_year + 86_400_000),)
    assert source.outages == (Outage("B1", new_year, FOREVER_MS),)


def awkward_line():
    """Text that a spreadsheet would compute or rewrite, and a time that the clock change repeats."""
    document = json.loads(json.dumps(small_line()).replace('"B"', '"-007"').replace('"G"', '"=1+1"'))
    document["line"] = {"code": "007", "name": "<r>&</r>", "time_zone": "Europe/Paris", "lead_s": 1.25}
    document["outages"] = [{"tank": "B1", "start": "2030-10-27T01:30:00.001Z", "reason": "'@home _x000D_"}]
    return json_file(document)


@pytest.mark.parametrize("name", [*HOIST_LINES, "1983", "zinc", "awkward", "template"])
def test_a_line_reads_back_from_every_format(name):
    own = {"1983": EXAMPLE_1983, "zinc": ZINC_LINE, "awkward": awkward_line()}
    source = line_template() if name == "template" else line_in(own.get(name) or reference_line(name))
    assert line_in(Source("line.json", line_json(source))) == source
    assert (again := line_in(Source("line.xlsx", line_workbook(source)))) == source
    assert again.notices == ()
    for delimiter in ",;":
        tables = {f"t/{sheet.name}.csv": b"".join(csv_chunks(sheet, delimiter)) for sheet in line_sheets(source)}
        assert line_in(zipped(tables | {"__MACOSX/._Line.csv": b"\0"})) == source


def test_a_plants_own_french_workbook():
    gammes = [
        ["Gammes de l'atelier"],
        [],
        ["Étape", "GAMME", "Bain", "Durée mini (min)", "Temps max", "Coût"],
        [20, "G", " b", 20, (timedelta(minutes=25), "[h]:mm:ss"), 3],
        [10, None, "a", "10,0", time(0, 12)],
    ]
    cuves = [["Bain", "N° cuve"], ["A", "A1"], ["B", "B1"], ["b ", "B2"]]
    source = line_in(workbook({"Feuil1": cuves, "Feuil2": gammes, "Tarifs": [["x"]]}), code="small", time_zone="UTC")
    assert replace(source, plant_settings=source.plant_settings | {"lead_ms": 0}) == SMALL
    assert [notice.split(":")[0] for notice in source.notices] == ["Tarifs was ignored", "Columns ignored in Feuil2"]


def test_settings_may_run_across_and_a_sheet_may_be_one_gamme():
    across = [["Our line"], ["Code", "Time zone", "Lead (s)"], ["small", "UTC", 0]]
    assert line_in(workbook({"Line": across, "Tanks": TANKS, "G": [row[1:] for row in GAMMES]})) == SMALL


def test_a_value_that_looks_like_a_heading_does_not_change_what_its_sheet_is():
    sheets = {"Line": [["Setting", "Value"], ["Code", "bain"], SETTINGS[1]], "Baths": [["Bath"], ["A"], ["B"]]}
    sheets["Baths"].append(["station", "Bath"])
    source = line_in(book(**sheets))
    assert (source.code, list(source.baths)) == ("bain", ["A", "B", "station"])


def test_a_cell_in_hours_and_minutes_is_read_as_such_and_pointed_out():
    source = line_in(book(Gammes=[GAMMES[0], ["G", "A", (time(1, 30), "h:mm"), "-"]]))
    assert source.gammes[0].steps == (Step("A", 5_400_000),)
    assert "row 2, column Min: A cell in hours and minutes was read as 1 h 30 min" in source.notices[0]


def test_a_number_that_reads_two_ways_is_settled_by_the_file_or_refused():
    def least(rows):
        tables = text_file("tank;bath\nA1;A", "tanks.csv"), text_file("gamme;bath;min;max\n" + rows, "gammes.csv")
        return line_in(*tables, code="x", time_zone="UTC").gammes[0].steps[0].min_ms

    assert least("G;A;1,800;2,5") == 1800
    for rows in ("G;A;1,800;", "G;A;1.800;", "G;A;1.800;1900,5"):
        assert "could be 1800 or 1.8" in str(refused(least, rows))


def test_a_misspelt_bath_that_would_idle_a_tank_is_pointed_out():
    assert '"Bb"' in line_in(book(Tanks=[*TANKS, ["B3", "Bb"]])).notices[0]


def test_every_fault_of_a_workbook_has_its_sheet_row_and_column():
    source = book(
        Line=[*SETTINGS, ["Polcy", "earliest"]],
        Tanks=[*TANKS, ["B2", "B"]],
        Gammes=[*GAMMES, ["G", "Bx", 10, 20], ["G", "A", 30, 20], ["G", "A", "soon", None]],
        Outage=[["Tank", "Start", "End"], ["A1", "07/01/2030", None]],
        Hoistes=[["Hoist"], ["H1"]],
    )
    assert {(p.table, p.row, p.column) for p in refused(line_in, source).problems} == {
        *(("Line", 4, ""), ("Tanks", 5, "Tank"), ("Outage", 2, "Start"), ("Hoistes", None, "")),
        *(("Gammes", 4, "Bath"), ("Gammes", 5, "Max"), ("Gammes", 6, "Min")),
    }


@pytest.mark.parametrize(
    ("sheets", "named"),
    [
        ({"Gammes": [row[:3] for row in GAMMES]}, 'no column "max"'),
        ({"Gammes": [["Gamme", "Bath", "Min (weeks)", "Max"], GAMMES[1]]}, 'unit "weeks"'),
        ({"Gammes": [[*GAMMES[0], "Step"], [*GAMMES[1], 1], [*GAMMES[2], 1]]}, "already has a step 1"),
        ({"Tanks": []}, "no Tanks table"),
        ({"Line": SETTINGS[:1]}, '"time_zone" needs a value'),
        ({"Line": [*SETTINGS, [None, 5]]}, 'The value "5" has no setting\'s name'),
        ({"Line": [*SETTINGS, ["Lift", 5]]}, "no hoist is listed"),
    ],
)
def test_a_faulty_workbook_is_refused_by_name(sheets, named):
    assert named in str(refused(line_in, book(**sheets)))


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('"max_s": 720', '"maxs": 720', 'gammes[0].steps[0]: The key "maxs" is unknown. Did you mean "max_s"?'),
        ('"tanks"', '"tank"', 'Did you mean "tanks"?'),
        ('"max_s": 720', '"max_s": 720, "max_s": 7', '"max_s" is given twice'),
        ('"format": 1', '"format": 2', "reads format 1"),
        ("600", "NaN", "steps[0].min_s: NaN"),
        ("600", "-600", "negative"),
        ("600", "1e999", "too large"),
        ("600", "9" * 5000, "too large"),
        ("600", "[" * 100_000, "nested more than 20"),
        ("600", "600,", "not valid JSON"),
        ('"A1"', '"A\\u0000"', "NUL"),
        ('"A1"', '"\\ud800"', "U+D800"),
        ('"B2"', '"B1"', '"B1" is listed twice'),
        ('"small"', '"a/b"', "cannot be a line's code"),
        ('"UTC"', '"Europe/Pari"', 'Did you mean "Europe/Paris"?'),
        ('"UTC"', '"UTC", "policy": "fastest"', "no policy"),
        ('"format": 1', '"format": 1, "closures": [{"start": "2030-01-01", "end": "9999-01-01"}]', "year 9999"),
    ],
    ids=lambda text: text[:20],
)
def test_faulty_json_is_refused_by_name(old, new, named):
    assert named in str(refused(line_in, text_file(json.dumps(small_line()).replace(old, new), "line.json")))


def test_a_gamme_that_no_hoist_can_carry_is_refused_naming_the_tanks():
    document = small_line(transport={"lift_s": 5, "lower_s": 5, "speed_m_s": 1, "hoists": [{"code": "H", "to_m": 1}]})
    for place, tank in enumerate(document["tanks"]):
        tank["position_m"] = 10 * place
    (problem,) = refused(line_in, json_file(document)).problems
    assert problem.table == "gammes[0]"
    assert "A1" in problem.message and "B1" in problem.message


def test_a_line_of_500_tanks_and_200_steps_is_read_and_one_past_the_limits_is_not():
    def line(tanks, steps):
        gamme = {"code": "G", "steps": [{"bath": "A", "min_s": 1}] * steps}
        return json_file(small_line(tanks=[{"code": f"T{n}", "bath": "A"} for n in range(tanks)], gammes=[gamme]))

    source = line_in(line(500, 200))
    assert (len(source.line.tanks), len(source.gammes[0].steps)) == (500, 200)
    assert "1,001 tanks; the limit is 1,000" in str(refused(line_in, line(1001, 1)))
    assert "the limit is 500" in str(refused(line_in, line(1, 501)))


def test_steps_periods_and_travel_times_count_together(monkeypatch):
    period = {"start": "2027-01-04T08:00Z", "end": "2027-01-04T09:00Z"}
    tanks = ("A1", "B1", "B2")
    travel = {start: {end: 5 * (start != end) for end in tanks} for start in tanks}
    transport = {"lift_s": 5, "lower_s": 5, "hoists": [{"code": "H"}], "travel_s": travel}
    file = json_file(small_line(transport=transport, closures=[period], outages=[period | {"tank": "B2"}]))
    monkeypatch.setattr("plant.limits.LINE_ENTRIES", 5)
    assert len(line_in(file).outages) == 1
    monkeypatch.setattr("plant.limits.LINE_ENTRIES", 4)
    assert "2 steps, 2 outages and closures, and 9 travel times" in str(refused(line_in, file))


def test_far_too_many_steps_are_refused_before_the_json_is_parsed(monkeypatch):
    file = json_file(small_line(gammes=[{"code": f"G{n}", "steps": [{}] * 500} for n in range(250)]))
    monkeypatch.setattr("json.JSONDecoder", None)
    assert "100,000 steps, outages and closures together" in str(refused(line_in, file))


def test_a_file_without_gammes_says_so():
    assert line_in(json_file(small_line(gammes=[]))).notices == (
        "The file has no gammes, so the line will take no orders.",
    )


def test_the_manuals_example_is_a_sound_line():
    example = (ROOT / "docs" / "files.md").read_text(encoding="utf-8").split("```json")[1].split("```")[0]
    assert line_in(text_file(example, "line.json")).code == "pickling"
