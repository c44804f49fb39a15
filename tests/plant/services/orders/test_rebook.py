import pytest

from plant.services import orders
from plant.services.errors import Conflict, Refused
from plant.services.reports import audit
from tests.support.plant import at, book, make_line, reload, route, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_rebook_takes_a_freed_slot_and_keeps_the_old_plan_in_history():
    line = make_line()
    first, second = (book(line, name, not_before=at("08:00")) for name in "12")
    orders.cancel(order=first, actor="chief")
    for _ in range(2):
        assert orders.rebook(order=second, actor="chief").status == "pending"
    work(line)
    assert route(second)[0] == ("A1", "08:00:00", "08:10:00")
    plans = second.plans.order_by("attempt")
    assert [(plan.attempt, plan.bookings.live().count(), plan.bookings.count()) for plan in plans] == [
        (1, 0, 2),
        (2, 2, 2),
    ]
    assert audit().faults == []


def test_a_rejected_order_is_booked_once_its_deadline_is_lifted():
    line = make_line()
    order = book(line, deadline=at("06:05"))
    orders.rebook(order=order, actor="chief", deadline=None)
    work(line)
    assert (reload(order).status, reload(order).reason) == ("booked", "")
    assert "deadline" in order.changes.get().before


def test_wrong_dates_leave_the_plan_alone():
    order = book(make_line(), not_before=at("08:00"))
    with pytest.raises(Refused, match="deadline"):
        orders.rebook(order=order, actor="chief", deadline=at("07:00"))
    assert len(route(order)) == 2


def test_started_and_cancelled_orders_are_refused_by_name():
    line = make_line()
    started, cancelled = book(line, "1"), book(line, "2")
    orders.cancel(order=cancelled, actor="chief")
    with pytest.raises(Conflict, match="1 has started"):
        orders.rebook(order=started, actor="chief")
    with pytest.raises(Conflict, match="2 is cancelled"):
        orders.rebook(order=cancelled, actor="chief")
