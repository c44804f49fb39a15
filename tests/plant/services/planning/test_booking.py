import logging
from dataclasses import replace

import pytest
from django.db import transaction

import scheduling
from plant.files import read_line_file
from plant.models import Booking, Line, Order, Plan
from plant.services import imports, orders, setup
from plant.services.planning import booking
from plant.services.reports import audit
from tests.support.plant import at, book, enter, make_line, minute_steps, ms, reload, route, work
from tests.support.reference import EXAMPLE_1983

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_the_1983_example_finishes_at_47_87_minutes(clock):
    clock.move_to(at("2029-12-01T00:00"), tick=False)
    line = imports.import_line(source=read_line_file(EXAMPLE_1983), actor="test").line
    order = book(line, gamme="example", not_before=at("00:00"))
    assert order.plan.end_ms == ms("00:47:52.200")


def test_orders_are_booked_in_order_of_arrival():
    line = make_line()
    orders = [enter(line, reference) for reference in "CAB"]
    work(line)
    # The single tank A1 lets one load in every 10 minutes; the third finds B1 free again at 06:30.
    assert [route(order) for order in orders] == [
        [("A1", "06:00:00", "06:10:00"), ("B1", "06:10:00", "06:30:00")],
        [("A1", "06:10:00", "06:20:00"), ("B2", "06:20:00", "06:40:00")],
        [("A1", "06:20:00", "06:30:00"), ("B1", "06:30:00", "06:50:00")],
    ]


def test_three_tanks_start_three_of_four_orders_for_one_instant():
    line = make_line(tanks={"A1": "A", "A2": "A", "A3": "A"}, steps=[("A", 10, 10)])
    starts = [route(book(line, str(n), not_before=at("08:00")))[0][1] for n in range(4)]
    assert starts == ["08:00:00", "08:00:00", "08:00:00", "08:10:00"]


def test_an_order_dated_in_the_past_is_booked_from_now_plus_the_lead():
    assert book(make_line(lead_ms=90_000), not_before=at("2029-01-01T00:00")).plan.start_ms == ms("06:01:30")


def test_a_move_waits_for_its_hoist_to_get_there():
    # The hoist may be at 20 m, 20 s from tank A1. The move is 10 s of lift, 10 m and 10 s of lowering.
    order = book(make_line(hoists=[(0, 20)], steps=[("A", 0, None), ("B", 1, 2)]))
    assert [(move.start_ms, move.end_ms) for move in order.live_moves] == [(ms("06:00:20"), ms("06:00:50"))]


def test_a_missed_deadline_is_a_rejection_that_books_nothing():
    line = make_line()
    late = book(line, "late", deadline=at("06:29:59.999"))
    assert (late.status, late.reason_code, Booking.objects.count()) == ("rejected", "deadline", 0)
    assert "deadline" in late.reason
    assert book(line, "just", deadline=at("06:30")).status == "booked"


def test_an_order_keeps_the_revision_it_was_accepted_with():
    line = make_line()
    old = enter(line, "old")
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.get(), minute_steps([("B", 5, 5)]))
    new = book(line, "new")
    assert (len(route(old)), reload(old).revision.number) == (2, 1)
    assert (len(route(new)), new.revision.number) == (1, 2)


def fail_with_a_deadline(monkeypatch, answer):
    place = scheduling.Schedule.place

    def faulty(self, request, **options):
        return answer(place(self, request, **options)) if request.deadline_ms else place(self, request, **options)

    monkeypatch.setattr(scheduling.Schedule, "place", faulty)


@pytest.mark.parametrize(
    "answer", [lambda plan: 1 / 0, lambda plan: replace(plan, bookings=plan.bookings[:1])], ids=["raises", "wrong plan"]
)
def test_an_order_that_breaks_the_solver_blocks_no_other(monkeypatch, caplog, answer):
    fail_with_a_deadline(monkeypatch, answer)
    line = make_line()
    orders = [enter(line, "first"), enter(line, "poison", deadline=at("23:00")), enter(line, "last")]
    with caplog.at_level(logging.ERROR):
        logging.getLogger("plant.services.planning.booking").addHandler(caplog.handler)
        work(line)
    logging.getLogger("plant.services.planning.booking").removeHandler(caplog.handler)
    assert [reload(order).status for order in orders] == ["booked", "rejected", "booked"]
    assert reload(orders[1]).reason_code == "error"
    assert "poison" in caplog.text
    assert route(orders[2])[0] == ("A1", "06:10:00", "06:20:00")


def test_calendars_that_missed_a_booking_are_caught_by_the_database_and_reloaded(monkeypatch):
    line = make_line()
    with monkeypatch.context() as patch:
        patch.setattr(scheduling.Schedule, "book", lambda self, plan: None)
        book(line, "forgotten")
    assert route(book(line, "next"))[0] == ("A1", "06:10:00", "06:20:00")
    assert audit().faults == []


def test_an_order_that_the_database_keeps_refusing_is_rejected(monkeypatch):
    line = make_line()
    monkeypatch.setattr(scheduling.Schedule, "book", lambda self, plan: None)
    book(line, "first")
    doomed, later = enter(line, "doomed"), enter(line, "later", not_before=at("12:00"))
    work(line)
    assert [reload(order).status for order in (doomed, later)] == ["rejected", "booked"]


def test_a_failed_write_leaves_no_trace_in_the_rows_or_the_calendars(monkeypatch):
    line = make_line()
    order = enter(line)
    write = booking.write_outcomes
    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk"):
        patch.setattr(booking, "write_outcomes", lambda *args: (write(*args), _raise(OSError("disk"))))
        work(line)
    assert (reload(order).status, Plan.objects.count()) == ("pending", 0)
    work(line)
    assert route(order)[0] == ("A1", "06:00:00", "06:10:00")


def test_an_order_that_is_no_longer_pending_is_not_booked(monkeypatch):
    line = make_line()
    order = enter(line)
    stale = booking.pending(line.pk, 1)
    orders.cancel(order=order, actor="test")
    answers = [stale]
    monkeypatch.setattr(booking, "pending", lambda line_id, most: answers.pop() if answers else [])
    work(line)
    assert (reload(order).status, Plan.objects.count()) == ("cancelled", 0)


def test_calendars_ahead_of_the_database_are_reloaded():
    line = make_line()
    with transaction.atomic():
        book(line, "lost with a restore")
        transaction.set_rollback(True)
    assert route(book(line))[0] == ("A1", "06:00:00", "06:10:00")


def _raise(error):
    raise error


def test_a_clock_stepped_back_books_nothing_over_what_had_passed(clock):
    line = make_line()
    book(line, "first")
    clock.move_to(at("09:00"), tick=False)
    book(line, "second")
    clock.move_to(at("06:05"), tick=False)
    assert route(book(line, "third"))[0] == ("A1", "06:10:00", "06:20:00")
    assert audit().faults == []


def test_a_clock_stepped_back_past_a_change_of_geometry_books_after_that_change(clock):
    line = make_line(hoists=[(0, 20)])
    book(line, "first")
    clock.move_to(at("09:00"), tick=False)
    with setup.editing(line=line, actor="test") as edit:
        edit.line.speed_m_s = 2.0
        edit.line.save()
    clock.move_to(at("06:05"), tick=False)
    assert book(line, "second").plan.start_ms == ms("09:00")
    assert audit().faults == []


class TestThroughputPolicy:
    @pytest.fixture
    def line(self):
        return make_line(policy=Line.Policy.THROUGHPUT, budget_ms=200)

    def during_the_search(self, monkeypatch, happen):
        place = scheduling.Schedule.place
        events = [happen]

        def slow(self, request, **options):
            result = place(self, request, **options)
            if "waiting" in options and events:
                events.pop()()
            return result

        monkeypatch.setattr(scheduling.Schedule, "place", slow)

    def test_a_quiet_line_gives_the_earliest_finish(self, line):
        order = book(line, not_before=at("08:00"))
        assert (order.plan.policy, order.plan.end_ms) == ("throughput", ms("08:30"))

    def test_a_deadline_that_only_an_immediate_start_meets_is_kept(self, line):
        assert book(line, deadline=at("06:30")).status == "booked"

    def test_an_order_cancelled_during_the_search_stays_cancelled(self, line, monkeypatch):
        first, second = enter(line, "first", not_before=at("09:00")), enter(line, "second", not_before=at("08:00"))
        self.during_the_search(monkeypatch, lambda: orders.cancel(order=first, actor="test"))
        work(line)
        assert reload(first).status == "cancelled"
        assert route(second)[0][1] == "08:00:00"

    def test_an_outage_added_during_the_search_is_respected(self, line, monkeypatch):
        from plant.services.setup import add_outage

        tank = line.tanks.get(code="A1")
        self.during_the_search(monkeypatch, lambda: add_outage(tank=tank, end=at("10:00"), actor="test"))
        assert route(book(line))[0][1] == "10:00:00"

    def test_a_failing_search_falls_back_on_the_earliest_finish(self, line, monkeypatch):
        self.during_the_search(monkeypatch, lambda: 1 / 0)
        order = book(line)
        assert (order.status, order.plan.policy) == (Order.Status.BOOKED, "earliest")


def test_the_plans_during_a_period_include_the_longest_and_none_that_only_touch_it():
    line = make_line(steps=[("A", 600, 600)])
    long = book(line, "long").plan
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.get(), minute_steps([("B", 1, 1)]))
    short = book(line, "short", not_before=at("07:00")).plan
    assert list(Plan.objects.during(line, ms("05:00"), ms("06:00"))) == []
    assert list(Plan.objects.during(line, ms("05:00"), ms("06:00:00.001"))) == [long]
    assert set(Plan.objects.during(line, ms("07:00:30"), ms("07:00:31"))) == {long, short}
    assert list(Plan.objects.during(line, ms("07:01"), ms("07:02"))) == [long]
