import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.drawing import calendar, gauges, timeway
from plant.drawing.chart_data import ChartData, Load
from plant.drawing.frame import LEAST_WIDTH
from plant.drawing.standalone import calendar_html
from plant.drawing.svg import tag
from plant.drawing.window import Window
from plant.values.labels import HOUR, MINUTE
from scheduling import DAY_MS, Booking, Hoist, Line, Move, Outage, Plan, Shift, Tank, Transport, hoist_paths
from tests.support.plant import ms
from tests.support.reference import ROOT

START = ms("00:00")
TANKS = (Tank("R2", "rinse", 30.0), Tank("E", "etch", 10.0), Tank("R1", "rinse", 0.0))
LINE = Line(TANKS, Transport(10_000, 10_000, (Hoist("H", 0, 30),), speed_m_s=1.0))


def soak(tank, start, end, step=1):
    return Booking(step, "rinse", tank, START + start, START + end, START + start, START + end + 1)


def scene_of(*plans, length=HOUR, line=LINE, **more):
    loads = [
        Load(key, f"WO-{key}", plan if isinstance(plan, Plan) else Plan((plan,))) for key, plan in enumerate(plans)
    ]
    return ChartData(line, Window(START, START + length, "UTC"), loads, **more)


def bars(data):
    return calendar.bars_of(data, calendar.rows_of(data))


def shapes(markup, kind):
    return [node for node in ElementTree.fromstring(markup).iter() if kind in node.get("class", "").split()]


def place(node, *names):
    return [float(node.get(name).removesuffix("%")) for name in names]


def test_hoists_come_first_and_a_baths_tanks_stand_together():
    assert [row.code for row in calendar.rows_of(scene_of())] == ["H", "R1", "R2", "E"]


def test_a_tank_that_has_gone_keeps_a_row_for_its_bookings():
    assert [row.code for row in calendar.rows_of(scene_of(soak("OLD", 0, MINUTE)))] == ["H", "R1", "R2", "OLD", "E"]


def test_a_bar_lies_at_its_time_in_its_tanks_row():
    (bar,) = bars(scene_of(soak("R2", 15 * MINUTE, 45 * MINUTE), soak("R2", HOUR, 2 * HOUR)))
    assert (bar.row, bar.x, bar.width) == (2, 25, 50)


@pytest.mark.parametrize("length", [DAY_MS, 7 * DAY_MS])
@pytest.mark.parametrize("rinse_ms", [0, 30_000])
def test_a_short_rinse_keeps_its_width_between_two_long_soaks(length, rinse_ms):
    edges = [0, 8 * HOUR, 8 * HOUR + rinse_ms, 16 * HOUR]
    _before, rinse, after = bars(scene_of(*(soak("R1", a, b) for a, b in pairwise(edges)), length=length))
    assert rinse.width == LEAST_WIDTH
    assert after.x == pytest.approx(rinse.x + rinse.width)
    assert after.x + after.width == pytest.approx(100 * 16 * HOUR / length)


def test_a_caption_is_never_cut():
    # 9 % of a 50 rem plot holds the seven letters; of a 36 rem plot, only the number.
    assert calendar.captions("WO-1042", 9.0) == [("WO-1042", "fits-2"), ("1042", "fits-1 until-2")]
    assert calendar.captions("WO-1042", 50.0) == [("WO-1042", "fits-0")]
    assert calendar.captions("WO-1042", 1.0) == []


def test_too_many_bars_are_merged_but_for_the_selected_load(monkeypatch):
    monkeypatch.setattr(calendar, "MOST_BARS", 2)
    soaks = soak("R1", 0, 6 * MINUTE), soak("R1", 6 * MINUTE, 12 * MINUTE), soak("R1", 30 * MINUTE, HOUR)
    markup = calendar.draw_calendar(scene_of(*soaks, selected=1))
    assert [place(block, "x", "width") for block in shapes(markup, "busy")] == [[0, 20], [50, 50]]
    assert [load.get("data-name") for load in shapes(markup, "load")] == ["WO-1"]


def test_too_many_moves_are_merged_while_every_soak_stays(monkeypatch):
    plans = [
        Plan((soak("R1", at, at + MINUTE),), (Move(1, "H", "R1", "E", START + at, START + at + 6 * MINUTE),))
        for at in (0, 6 * MINUTE, 30 * MINUTE)
    ]
    assert len(shapes(calendar.draw_calendar(scene_of(*plans)), "move")) == 3
    monkeypatch.setattr(calendar, "MOST_MOVES", 2)
    markup = calendar.draw_calendar(scene_of(*plans, selected=2))
    assert [place(block, "x", "width") for block in shapes(markup, "busy")] == [[0, 20], [50, 10]]
    assert [place(move, "x") for move in shapes(markup, "move")] == [[50]]
    assert len(shapes(markup, "soak")) == 3


def test_closed_hours_outages_and_now_are_drawn_where_they_are():
    line = replace(LINE, shifts=(Shift(0, 6 * 60, 18 * 60),))
    outages = [(Outage("E", START + 12 * HOUR), "Leak")]
    markup = calendar.draw_calendar(scene_of(length=DAY_MS, line=line, outages=outages, now_ms=START + 3 * HOUR))
    assert [place(node, "x", "width") for node in shapes(markup, "closed")] == [[0, 25], [75, 25]]
    (outage,) = shapes(markup, "outage")
    assert place(outage, "x", "width") == [50, 50]
    assert 75 <= place(outage, "y")[0] < 80
    assert "Leak" in outage.get("data-tip")
    assert place(shapes(markup, "now")[-1], "x1") == [12.5]


def test_one_tanks_calendar_shows_that_tank_alone():
    markup = calendar.draw_calendar(scene_of(soak("R1", 0, MINUTE), soak("R2", 0, MINUTE)), tank="R2")
    assert [load.get("data-name") for load in shapes(markup, "load")] == ["WO-1"]
    assert len(shapes(markup, "row")) == 1


def test_the_time_way_diagram_tells_loaded_from_empty_travel():
    def carried(start):
        # 10 s to lift, 30 s for 30 m, 10 s to lower.
        move = Move(1, "H", "R1", "R2", START + start, START + start + 50_000)
        return Plan((soak("R1", start - 10_000, start), soak("R2", start + 50_000, start + 60_000, 2)), (move,))

    data = scene_of(carried(10_000), carried(150_000), length=200_000)
    paths = hoist_paths(LINE, [load.plan.moves[0] for load in data.loads], START, START + 200_000)
    markup = timeway.draw_timeway(data, paths)
    top, _etch, bottom = (place(rule, "y1")[0] for rule in shapes(markup, "rule"))
    first_load = ElementTree.tostring(shapes(markup, "load")[0])
    assert [place(leg, "x1", "x2", "y1", "y2") for leg in shapes(first_load, "leg-loaded")] == [
        [5, 10, top, top],
        [10, 25, top, bottom],
        [25, 30, bottom, bottom],
    ]
    assert [place(leg, "x1", "x2", "y1", "y2") for leg in shapes(markup, "leg-empty")] == [[60, 75, bottom, top]]


@given(st.lists(st.floats(2, 98), max_size=20))
def test_labels_are_spread_apart_and_stay_inside(places):
    spread = timeway.spread(sorted(places), 4.0)
    assert all(b - a >= 3.999 for a, b in pairwise(spread))
    assert all(0 <= y <= 100 for y in spread)


def test_a_gauge_puts_the_soak_between_its_limits():
    scale = gauges.SoakScale(60_000, 120_000, 90_000)
    left, right = scale.band
    assert (left, scale.x(90_000)) == pytest.approx((right / 2, right * 3 / 4))
    assert right < 100
    assert gauges.SoakScale(0, None).band == (0, 100)


@pytest.mark.parametrize(
    ("most", "steps"),
    [(0, [0, 1]), (0.3, [0, 1]), (4, [0, 1, 2, 3, 4]), (17.2, [0, 5, 10, 15, 20]), (51, [0, 20, 40, 60])],
)
def test_a_scale_has_round_steps(most, steps):
    assert gauges.round_steps(most) == steps


def test_columns_are_as_tall_as_their_values():
    chart = ElementTree.fromstring(
        gauges.columns([("a", 1, ""), ("b", 4, ""), ("c", 0, "")], title="Loads", pale=[0, 1, 0])
    )
    one, three, pale = (place(rect, "height")[0] for rect in chart.iter("rect"))
    assert (three, pale) == (pytest.approx(3 * one), one)


@given(st.text(st.characters(codec="utf-8", min_codepoint=32, max_codepoint=0xD7FF)))
def test_any_text_stays_text(text):
    node = ElementTree.fromstring(tag("g", text, [text], data_tip=text))
    assert (node.text or "", node.get("data-tip"), len(node)) == (2 * text, text, 0)


def test_a_long_run_is_written_whole_and_then_in_parts():
    loads = {"first": Plan((soak("R1", 0, HOUR),)), "last": Plan((soak("R1", 20 * HOUR, 21 * HOUR),))}
    page = calendar_html(title="Run", line=LINE, loads=loads)
    # The whole, 00:00 to 08:00, and 16:00 to 24:00. The part between them is empty.
    assert (page.count("<details"), page.count('data-name="last"')) == (3, 2)


def test_the_file_is_written_with_no_settings_and_no_database():
    code = (
        "import sys; from scheduling import *; from plant.drawing.standalone import calendar_html;"
        "plan = Plan((Booking(1, 'a', 'T', 0, 9, 0, 9),));"
        "assert 'WO-7' in calendar_html(title='x', line=Line((Tank('T', 'a'),)), loads={'WO-7': plan});"
        "assert 'django.db' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, env={}).returncode == 0
