import pytest

from plant.models import Booking, Move
from plant.services import floor, orders
from plant.services.errors import Conflict, NeedsConfirmation
from plant.services.reports import audit
from tests.support.plant import at, book, enter, make_line, reload, route, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_cancel_frees_the_slot_and_moves_no_other_order():
    line = make_line()
    first, second = (book(line, name, not_before=at("08:00")) for name in "12")
    kept = route(second)
    orders.cancel(order=first, actor="chief", reason="Parts missing")
    assert (reload(first).status, route(first), route(second)) == ("cancelled", [], kept)
    assert Booking.objects.filter(plan__order=first, released_at=at("06:00")).count() == 2
    assert list(first.changes.values_list("actor", "action", "reason")) == [("chief", "cancelled", "Parts missing")]
    assert route(book(line, "3", not_before=at("08:00")))[0] == ("A1", "08:00:00", "08:10:00")


def test_a_pending_order_is_cancelled_once_and_never_booked():
    line = make_line()
    order = enter(line)
    for _ in range(2):
        orders.cancel(order=order, actor="chief")
    work(line)
    assert (reload(order).status, order.changes.count(), order.plans.count()) == ("cancelled", 1, 0)


@pytest.mark.parametrize(
    ("time", "steps", "moves"),
    # It soaks in A until 06:10:00 and is on the hoist until 06:10:30. A load in the air keeps a tank to go to.
    [("06:00:00", 1, 0), ("06:09:59.999", 1, 0), ("06:10:00", 2, 1), ("06:15:00", 2, 1)],
)
def test_a_load_in_the_line_keeps_what_has_begun(clock, time, steps, moves):
    order = book(make_line(hoists=[(0, 20)], steps=[("A", 10, 10), ("B", 20, 20), ("A", 1, 1)]))
    clock.move_to(at(time), tick=False)
    with pytest.raises(NeedsConfirmation, match="already in the line"):
        orders.cancel(order=order, actor="chief")
    assert len(route(order)) == 3
    cancelled = orders.cancel(order=order, actor="chief", confirm=True)
    assert (len(cancelled.live_bookings), Move.objects.live().count()) == (steps, moves)
    assert audit().faults == []


def test_a_load_put_in_early_counts_as_started():
    order = book(make_line(), not_before=at("08:00"))
    floor.record(order=order, step=1, kind="entry", actor="plc")
    with pytest.raises(NeedsConfirmation):
        orders.cancel(order=order, actor="chief")
    with pytest.raises(Conflict, match="has started"):
        orders.rebook(order=order, actor="chief")


def test_a_finished_load_cannot_be_cancelled(clock):
    order = book(make_line())
    clock.move_to(at("06:30"), tick=False)
    with pytest.raises(Conflict, match="has finished"):
        orders.cancel(order=order, actor="chief", confirm=True)
