"""With several hoists out, an alarm and a refusal name the one that is in the way."""

import pytest

from plant.services import alarms, floor, setup
from tests.support.plant import at, book, make_line, minute_steps

pytestmark = pytest.mark.usefixtures("db", "clock")


@pytest.fixture
def line():
    """H1 carries from A1 to B1, and H2 from there to C1 and D1."""
    steps = [("A", 1, None), ("B", 1, None), ("C", 10, 12), ("D", 1, None)]
    return make_line(tanks={f"{bath}1": bath for bath in "ABCD"}, steps=steps, hoists=[(0, 10), (10, 30)])


def fail_both(line):
    for hoist in line.hoists.all():
        setup.add_outage(hoist=hoist, actor="test", confirm=True)


def test_a_load_that_a_repair_leaves_stranded_is_listed_under_the_hoist_that_it_needs(line, clock):
    book(line)
    clock.move_to(at("06:05"), tick=False)
    fail_both(line)
    floor.repair(line=line, actor="test")
    alarms.check()
    assert [(each.alarm.subject, each.loads[0].tank) for each in alarms.for_banner(None)[0]] == [("H2", "C1")]


def test_a_refusal_names_the_hoist_that_the_gamme_needs(line):
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.create(code="RIGHT"), minute_steps([("C", 1, None), ("D", 1, None)]))
    fail_both(line)
    assert [book(line, code, code).reason.split(" is out")[0] for code in ("G", "RIGHT")] == ["Hoist H1", "Hoist H2"]
