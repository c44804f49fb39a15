import pytest

from plant.models import Change, Line
from plant.services import orders, setup
from plant.services.errors import Conflict, Refused
from plant.services.reports import audit
from plant.services.state import inputs
from tests.support.plant import at, book, make_line, minute_steps

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]

GEOMETRY = {
    "speed": lambda line: Line.objects.update(speed_m_s=2),
    "lift for lower": lambda line: Line.objects.update(lift_ms=15_000, lower_ms=5_000),
    "tank moved": lambda line: line.tanks.filter(code="B1").update(position_m=12),
    "tank archived": lambda line: line.tanks.filter(code="B1").update(archived=True),
    "tank refilled": lambda line: line.tanks.filter(code="B1").update(bath=line.baths.get(code="A")),
    "ramp": lambda line: Line.objects.update(ramp_ms=1000),
    "a tank's own lift": lambda line: line.tanks.filter(code="A1").update(lift_ms=5_000),
    "hoist replaced": lambda line: (
        line.hoists.update(archived=True),
        line.hoists.create(code="H9", from_m=0, to_m=20),
    ),
}


@pytest.mark.parametrize("change", GEOMETRY.values(), ids=GEOMETRY)
def test_geometry_is_refused_under_a_future_load_and_never_spoils_the_past(clock, change):
    line = make_line(hoists=[(0, 20)])
    book(line, "WO-7")
    before = inputs.solver_line(line)
    with pytest.raises(Conflict, match="WO-7"), setup.editing(line=line, actor="chief"):
        change(line)
    assert inputs.solver_line(Line.objects.get()) == before
    clock.move_to(at("06:31"), tick=False)
    with setup.editing(line=line, actor="chief"):
        change(line)
    assert book(line, "WO-8").status == "booked"
    assert audit().faults == []


def test_a_first_hoist_is_refused_while_loads_without_moves_are_booked():
    line = make_line()
    order = book(line, not_before=at("08:00"))

    def add_hoist():
        with setup.editing(line=line, actor="chief"):
            Line.objects.update(speed_m_s=1)
            line.tanks.update(position_m=1)
            line.hoists.create(code="H1", from_m=0, to_m=5)

    with pytest.raises(Conflict, match="WO-1"):
        add_hoist()
    orders.cancel(order=order, actor="chief")
    add_hoist()
    assert len(book(line, "WO-2").live_moves) == 1


def test_a_change_that_leaves_future_moves_valid_is_accepted():
    line = make_line(hoists=[(0, 20)])
    book(line, "1")
    with setup.editing(line=line, actor="chief"):
        line.tanks.create(code="A2", bath=line.baths.get(code="A"), position_m=5)
    assert book(line, "2").live_bookings[0].tank.code == "A2"
    assert audit().faults == []


def test_a_gamme_that_no_hoist_can_carry_is_refused_naming_the_tanks():
    with pytest.raises(Refused, match=r"A1.*B1"):
        make_line(hoists=[(0, 5)])
    assert not Line.objects.exists()


def test_equipment_that_a_gamme_needs_cannot_be_archived():
    line = make_line()
    with pytest.raises(Refused, match="G"), setup.editing(line=line, actor="chief"):
        line.tanks.filter(code="A1").update(archived=True)
    with pytest.raises(Refused, match="Tank A1"), setup.editing(line=line, actor="chief"):
        line.baths.filter(code="A").update(archived=True)


def test_only_a_real_change_makes_a_revision_and_a_line_of_history():
    line = make_line()
    gamme = line.gammes.get()
    for _ in range(2):
        with setup.editing(line=line, actor="chief") as edit:
            edit.set_steps(gamme, minute_steps([("A", 10, 12), ("B", 21, None)]))
    assert list(gamme.revisions.order_by("number").values_list("number", "created_by")) == [(1, "test"), (2, "chief")]
    change = Change.objects.get(actor="chief")
    assert (change.gamme, change.at, change.subject) == (gamme, at("06:00"), "Gamme G")
    assert change.before == "revision 1: A 10 min – 12 min; B 20 min – 25 min"
    assert change.after == "revision 2: A 10 min – 12 min; B 21 min – no limit"


def test_a_stored_layout_reads_back_as_the_line_it_was():
    line = make_line(hoists=[(0, 15), (5, 20)], clearance_m=1.5, time_zone="Europe/Paris")
    with setup.editing(line=line, actor="chief"):
        line.shifts.create(weekday=0, from_minute=360, to_minute=1320)
        line.closures.create(start=at("08:00"), end=at("09:00"))
    assert inputs.layout_line(line.layouts.latest("id").data) == inputs.solver_line(line)
