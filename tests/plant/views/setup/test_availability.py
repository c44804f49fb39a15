import pytest

from plant.models import Closure, Order, Outage, Shift
from tests.support.pages import words
from tests.support.plant import at, book, make_line, route, work

BASE = "/lines/small/"


def post(client, path, **data):
    return client.post(BASE + path, data, follow=True)


def week(*days):
    return {f"day_{number}": hours for number, hours in enumerate(days)}


@pytest.fixture
def leak(line):
    """An outage in the way of a load that has started, and of one that has not."""
    book(line, "STARTED"), book(line, "WAITING", not_before=at("08:00"))
    return {"tank": line.tanks.get(code="B1").pk, "reason": "Leak"}


def test_the_orders_hit_are_shown_before_anything_is_saved(leak, supervisor):
    said = words(post(supervisor, "outages/new/", **leak))
    for text in ("2 booked orders", "STARTED 06:00 Started", "WAITING 08:00", "preview a repair"):
        assert text in said
    assert "Take it out of service" in words(post(supervisor, "outages/new/", answer="edit", **leak))
    assert not Outage.objects.exists()
    assert not Order.objects.flagged().exists()


def test_flagged_orders_keep_their_plans_until_rebooked_in_one_step(line, leak, supervisor):
    waiting = Order.objects.get(reference="WAITING")
    assert "2 orders are flagged" in words(post(supervisor, "outages/new/", answer="keep", **leak))
    assert route(waiting)[1][0] == "B1"
    assert "1 order is sent for rebooking" in words(post(supervisor, "orders/rebook-flagged/"))
    work(line)
    assert route(waiting)[1][0] == "B2"
    assert [order.reference for order in Order.objects.flagged()] == ["STARTED"]


def test_confirming_leads_to_a_preview_and_replaces_no_plan(line, leak, supervisor):
    for _repeat in range(2):
        said = words(post(supervisor, "outages/new/", end="10:00", answer="repair", **leak))
    assert "Plans replaced 2" in said
    assert dict(Order.objects.values_list("reference", "attempt")) == {"STARTED": 1, "WAITING": 1}
    assert Outage.objects.count() == 1


def test_putting_a_tank_back_clears_the_flags(leak, clock, supervisor):
    post(supervisor, "outages/new/", answer="keep", **leak)
    clock.shift(60)
    for _repeat in range(2):
        assert "Everything is in service" in words(post(supervisor, f"outages/{Outage.objects.get().pk}/end/"))
    assert not Order.objects.flagged().exists()


def test_another_lines_tank_and_a_backward_period_are_refused(line, supervisor):
    theirs, ours = make_line("other").tanks.first().pk, line.tanks.first().pk
    for tank in (theirs, "\0", "9" * 30):
        assert "tank" in post(supervisor, "outages/new/", tank=tank).context["form"].errors
    assert "end" in post(supervisor, "outages/new/", tank=ours, start="09:00", end="today 08:00").context["form"].errors
    assert not Outage.objects.exists()


def test_an_order_released_on_friday_night_starts_on_monday(line, supervisor):
    post(supervisor, "hours/", **week(*["06:00-22:00"] * 5))
    order = book(line, not_before=at("2030-01-11T21:45"))
    assert "Planned start Mon 14 Jan 06:00" in words(supervisor.get(f"/orders/{order.pk}/"))
    assert "The line was closed" in words(supervisor.get(f"/orders/{order.pk}/why/"))


def test_whole_days_are_unbroken(db, supervisor):
    line = make_line(steps=[("A", 1440, 1440)])
    post(supervisor, "hours/", **week("00:00-24:00", "0-24"))
    assert "Planned start Mon 7 Jan 06:00 Planned finish Tue 8 Jan 06:00" in words(
        supervisor.get(f"/orders/{book(line).pk}/")
    )


def test_a_gamme_longer_than_the_night_shift_is_rejected_saying_so(db, supervisor):
    line = make_line(steps=[("A", 9 * 60, None)])
    post(supervisor, "hours/", **week(*["22:00 – 06:00"] * 7))
    order = book(line)
    assert order.reason_code == "hours"
    assert f"Rejected. {order.reason}" in words(supervisor.get(f"/orders/{order.pk}/"))


def test_hours_read_back_as_they_were_saved(line, supervisor):
    post(supervisor, "hours/", **week("6-12; 13h30 to 22:00", "", "22:00-06:00"))
    saved = [(0, 360, 720), (0, 810, 1320), (2, 1320, 360)]
    assert list(Shift.objects.values_list("weekday", "from_minute", "to_minute")) == saved
    post(supervisor, "hours/", **supervisor.get(BASE + "hours/").context["form"].initial)
    assert list(Shift.objects.values_list("weekday", "from_minute", "to_minute")) == saved
    assert "always open" in words(post(supervisor, "hours/"))


@pytest.mark.parametrize("typed", ["06:00", "06:00-25:00", "a-b", "6-12-18", "24:00-06:00", "\0"])
def test_bad_hours_are_named(line, supervisor, typed):
    assert list(post(supervisor, "hours/", **week("06:00-22:00", typed)).context["form"].errors) == ["day_1"]
    assert not Shift.objects.exists()


def test_hours_that_hit_booked_orders_are_handled_like_an_outage(line, supervisor):
    order, hours = book(line, not_before=at("20:00")), week(*["06:00-14:00"] * 7)
    assert "1 booked order" in words(post(supervisor, "hours/", **hours))
    preview = post(supervisor, "hours/", answer="repair", **hours)
    post(supervisor, "repair/", apply=preview.context["proposal"].token)
    assert "Planned start Tue 8 Jan 06:00" in words(supervisor.get(f"/orders/{order.pk}/"))


def test_a_closure_is_added_and_removed_and_both_are_in_the_history(line, supervisor):
    assert "Holiday" in words(post(supervisor, "closures/new/", start="2030-05-01", end="2030-05-01", reason="Holiday"))
    remove = f"closures/{Closure.objects.get().pk}/remove/"
    for _repeat in range(2):
        assert "No closure is planned" in words(post(supervisor, remove))
    said = words(supervisor.get(BASE + "history/"))
    for action in ("Added", "Removed"):
        assert f"2030-01-07 06:00:00 supervisor {action} Closure 2030-05-01 00:00 to 2030-05-02 00:00 (Holiday)" in said


@pytest.mark.parametrize(
    "path",
    ["outages/new/", "outages/1/end/", "closures/new/", "closures/1/remove/", "hours/", "orders/rebook-flagged/"],
)
def test_an_operator_may_not(line, signed_in, path):
    assert post(signed_in("operator"), path).status_code == 403
