import pytest

from plant.models import Change, Order, Outage
from plant.services import floor, orders, setup
from plant.services.errors import NeedsConfirmation, Refused
from plant.services.reports import audit
from scheduling import Shift
from tests.support.plant import at, book, make_line, ms, reload, route, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def take_out(line, tank="A1", **options):
    return setup.add_outage(tank=line.tanks.get(code=tank), actor="chief", **options)


def open_on(line, days, start, end, **options):
    shifts = [Shift(day, start * 60, end * 60) for day in days]
    return setup.set_opening_hours(line=line, shifts=shifts, actor="chief", **options)


def test_an_outage_shows_the_orders_hit_then_flags_them_without_moving_them():
    line = make_line()
    orders = [book(line, name, not_before=at("08:00")) for name in "123"]
    before = [route(order) for order in orders]
    # A1 is held from 08:00, 08:10 and 08:20: this period touches the first and third, and overlaps the second.
    period = {"start": at("08:10"), "end": at("08:20"), "reason": "Leak"}
    with pytest.raises(NeedsConfirmation) as asked:
        take_out(line, **period)
    assert asked.value.orders == [orders[1]]
    assert not Outage.objects.exists() and not Order.objects.flagged().exists()
    _outage, hit = take_out(line, **period, confirm=True)
    assert hit == list(Order.objects.flagged()) == [orders[1]]
    assert "A1" in hit[0].conflict and "Leak" in hit[0].conflict
    assert [route(order) for order in orders] == before
    assert (audit().faults, audit().flagged) == ([], 1)


def test_flagged_orders_that_have_not_started_are_rebooked_in_one_step():
    line = make_line()
    started, other, waiting = (book(line, name) for name in "123")
    take_out(line, "B1", confirm=True)
    assert orders.rebook_flagged(line=line, actor="chief", orders=[started, other]) == []
    assert orders.rebook_flagged(line=line, actor="chief") == [waiting]
    work(line)
    assert route(waiting)[1] == ("B2", "06:40:00", "07:00:00")
    assert list(Order.objects.flagged()) == [started]


def test_a_flagged_load_put_in_early_is_not_rebooked():
    line = make_line()
    order = book(line, not_before=at("08:00"))
    floor.record(order=order, step=1, kind="entry", actor="plc")
    take_out(line, "B1", confirm=True)
    assert orders.rebook_flagged(line=line, actor="chief") == []
    assert len(route(order)) == 2


def test_until_further_notice_rejects_by_name_until_the_tank_is_put_back(clock):
    line = make_line()
    outage, _hit = take_out(line)
    assert take_out(line)[0] == outage
    rejected = book(line, "1")
    assert rejected.status == "rejected" and "A" in rejected.reason
    clock.move_to(at("07:00"), tick=False)
    assert setup.end_outage(outage=outage, actor="chief").end == at("07:00")
    assert book(line, "2").plan.start_ms == ms("07:00")
    assert list(Change.objects.filter(subject="Outage of A1").order_by("id").values_list("action", flat=True)) == [
        "added",
        "changed",
    ]


def test_withdrawing_one_of_two_outages_keeps_the_flag_of_the_other():
    line = make_line()
    order = book(line, not_before=at("08:00"))
    first, second = (take_out(line, start=at(start), confirm=True)[0] for start in ("07:00", "07:30"))
    assert setup.end_outage(outage=first, actor="chief").withdrawn
    assert reload(order).conflict.count("A1") == 1
    setup.end_outage(outage=second, actor="chief")
    assert reload(order).conflict == ""


def test_a_period_must_end_after_it_starts():
    line = make_line()
    with pytest.raises(Refused, match="after the start"):
        take_out(line, end=at("05:00"))
    with pytest.raises(Refused, match="after the start"):
        setup.add_closure(line=line, start=at("08:00"), end=at("08:00"), actor="chief")


def test_an_order_released_on_friday_night_starts_on_monday():
    line = make_line()
    open_on(line, range(5), 6, 22)
    assert book(line, not_before=at("2030-01-11T21:45")).plan.start_ms == ms("2030-01-14T06:00")


def test_whole_days_in_a_row_are_unbroken():
    line = make_line(steps=[("A", 1440, 1440)])
    open_on(line, range(5), 0, 24)
    assert book(line, not_before=at("12:00")).plan.end_ms == ms("2030-01-08T12:00")


@pytest.mark.parametrize(("minutes", "status"), [(480, "booked"), (481, "rejected")])
def test_a_night_shift_holds_eight_hours_and_no_more(minutes, status):
    line = make_line(steps=[("A", minutes, minutes)])
    open_on(line, range(5), 22, 6)
    order = book(line)
    assert order.status == status
    assert order.plan.start_ms == ms("22:00") if order.plan else "open" in order.reason


def test_hours_are_on_the_clock_of_the_line():
    line = make_line(time_zone="Asia/Bangkok")
    open_on(line, range(7), 8, 12)
    assert book(line).plan.start_ms == ms("2030-01-08T01:00")


def test_hours_and_closures_that_hit_booked_orders_are_handled_like_an_outage():
    line = make_line()
    order = book(line, not_before=at("21:45"))
    with pytest.raises(NeedsConfirmation, match="WO-1"):
        open_on(line, range(5), 6, 22)
    assert not line.shifts.exists()
    assert open_on(line, range(5), 6, 22, confirm=True) == [order]
    assert audit().faults == []
    open_on(line, [], 0, 0)
    assert reload(order).conflict == ""
    closure, hit = setup.add_closure(line=line, start=at("22:00"), end=at("23:00"), actor="chief", confirm=True)
    assert hit == [order]
    setup.remove_closure(closure=closure, actor="chief")
    assert reload(order).conflict == ""
