import pytest

from tests.support.pages import words
from tests.support.plant import at, book, make_line, reload, route, work


def post(client, order, action, **data):
    return client.post(f"/orders/{order.pk}/{action}/", data, follow=True)


def test_cancelling_says_who_and_why_and_moves_nobody(line, supervisor):
    order, behind = book(line, "WO-1", not_before=at("07:00")), book(line, "WO-2", not_before=at("07:00"))
    before = route(behind)
    assert "required" in words(post(supervisor, order, "cancel"))
    for _repeat in range(2):
        said = words(post(supervisor, order, "cancel", reason="Parts missing"))
    assert said.count("Cancelled by supervisor 06:00 Why: Parts missing") == 1
    assert "Former plan 1" in said
    assert (route(order), route(behind)) == ([], before)


def test_a_load_that_starts_while_the_form_is_open_needs_confirmation(line, clock, supervisor):
    order = book(line, not_before=at("06:05"))
    assert "already in the line" not in words(supervisor.get(f"/orders/{order.pk}/cancel/"))
    clock.move_to(at("06:06"))
    assert "already in the line, at step 1" in words(post(supervisor, order, "cancel", reason="Dropped"))
    assert reload(order).status == "booked"
    assert "No longer booked" in words(post(supervisor, order, "cancel", reason="Dropped", confirm="on"))
    assert route(order) == [("A1", "06:05:00", "06:15:00")]


def test_a_finished_load_can_be_neither_cancelled_nor_rebooked(line, clock, supervisor):
    order = book(line)
    clock.move_to(at("07:00"))
    said = words(supervisor.get(f"/orders/{order.pk}/"))
    assert not any(button in said for button in ("Rebook", "Cancel the order"))
    assert "has finished" in words(post(supervisor, order, "cancel", reason="Too late", confirm="on"))
    assert "has started" in words(post(supervisor, order, "rebook"))


def test_rebooking_keeps_the_old_plan_and_a_repeat_does_nothing(line, supervisor):
    order = book(line, not_before=at("07:00"))
    for _repeat in range(2):
        post(supervisor, order, "rebook", not_before="09:00", reason="Customer asked", attempt=1)
        work(line)
    assert (route(order)[0][1], reload(order).attempt) == ("09:00:00", 2)
    said = words(supervisor.get(f"/orders/{order.pk}/"))
    assert "Former plan 1" in said
    assert "1 A A1 07:00:00 07:10:00" in said
    history = said[said.rindex("History") :]
    places = [history.index(text) for text in ("Plan 2", "rebooking by supervisor", "Plan 1", "Entered by test")]
    assert places == sorted(places)


def test_a_rejected_order_is_rebooked_without_its_deadline(line, supervisor):
    order = book(line, deadline=at("06:10"))
    assert 'value="2030-01-07 06:10"' in supervisor.get(f"/orders/{order.pk}/rebook/").content.decode()
    post(supervisor, order, "rebook", deadline="")
    work(line)
    assert reload(order).status == "booked"


@pytest.mark.parametrize(("role", "action"), [("operator", "cancel"), ("operator", "rebook"), ("viewer", "actual")])
def test_a_lower_role_may_not(line, signed_in, role, action):
    assert post(signed_in(role), book(line), action, reason="x", press="1 entry").status_code == 403


def test_the_record_flags_every_breach_and_keeps_corrections(line, clock, supervisor):
    order = book(line)
    clock.move_to(at("07:00"))
    record = f"/orders/{order.pk}/record/"
    assert "2 of 2 soaks are not fully recorded" in words(supervisor.get(record))
    for step, kind, time in (
        (1, "entry", "06:00"),
        (1, "exit", "06:09:59"),
        (2, "entry", "06:11"),
        (2, "exit", "06:37"),
    ):
        post(supervisor, order, "actual", step=step, kind=kind, at=time)
    said = words(supervisor.get(record))
    for text in ("G, revision 1", "Held. Set it aside", "Too short by 1 s", "Too long by 1 min"):
        assert text in said
    assert "say why" in words(post(supervisor, order, "actual", step=1, kind="exit", at="06:10"))
    post(supervisor, order, "actual", step=1, kind="exit", at="06:10", correction="Pressed early")
    post(supervisor, order, "actual", step=2, kind="exit", at="06:36", correction="Pressed late")
    said = words(supervisor.get(record))
    assert "Every soak is recorded and within its limits" in said
    assert "1 Exit 1 2030-01-07 06:09:59" in said
    assert "Pressed early" in said


def test_the_route_shows_each_soak_with_its_range_and_hoist(db, supervisor):
    order = book(make_line(hoists=[(0, 20)]))
    assert "1 A A1 06:00:00 06:10:00 10:00 10:00–12:00 H1" in words(supervisor.get(f"/orders/{order.pk}/"))
