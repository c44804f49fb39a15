import pytest

from plant.services import floor
from plant.services.errors import Conflict, Refused
from plant.services.state import records
from tests.support.plant import at, book, make_line, reload

pytestmark = pytest.mark.django_db


@pytest.fixture
def order(clock):
    order = book(make_line())
    clock.move_to(at("07:00"), tick=False)
    return order


def record(order, step, kind, time=None, **options):
    return floor.record(order=order, step=step, kind=kind, at=time and at(time), actor="plc", **options)


@pytest.mark.parametrize(
    ("left", "breach"), [("06:09:59.999", "short"), ("06:10", ""), ("06:12", ""), ("06:12:00.001", "long")]
)
def test_the_record_flags_a_soak_outside_its_limits(order, left, breach):
    record(order, 1, "entry", "06:00")
    record(order, 1, "exit", left)
    first, second = records.load_record(reload(order))
    assert (first.breach, first.planned_ms) == (breach, 600_000)
    assert (second.breach, second.actual_ms) == ("", None)


def test_a_repeat_and_a_second_press_of_the_button_add_nothing(order):
    first, created = record(order, 1, "entry", "06:00")
    assert created
    assert record(order, 1, "entry", "06:00") == record(order, 1, "entry") == (first, False)


def test_a_correction_needs_a_reason_and_keeps_the_first_time(order):
    record(order, 1, "entry", "06:00")
    with pytest.raises(Conflict, match="say why"):
        record(order, 1, "entry", "06:01")
    corrected, _ = record(order, 1, "entry", "06:01", correction="Pressed early")
    assert record(order, 1, "entry", "06:01", correction="Pressed early") == (corrected, False)
    assert record(order, 1, "entry", "06:00") == (corrected, False)
    assert [row.at for row in order.actuals.order_by("version")] == [at("06:00"), at("06:01")]
    assert records.load_record(reload(order))[0].entry == corrected


@pytest.mark.parametrize(
    ("step", "kind", "time", "cause"),
    [
        (1, "entry", "06:11", "out of order"),
        (2, "entry", "06:09", "out of order"),
        (2, "entry", "07:02", "future"),
        (3, "entry", "06:30", "no booked step 3"),
        (2, "drop", "06:30", "entry or exit"),
    ],
)
def test_an_impossible_time_is_refused(order, step, kind, time, cause):
    record(order, 1, "exit", "06:10")
    with pytest.raises(Refused, match=cause):
        record(order, step, kind, time)
