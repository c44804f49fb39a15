"""What goes wrong on a shift, through the API. Gamme G soaks 10 to 12 minutes in A1, then 20 to 25 in B1 or B2."""

import pytest

from plant.models import Booking, Change, Order, Plan
from plant.services import floor, planning, setup
from tests.support.plant import at, book, make_line, minute_steps, reload, route, work

pytestmark = pytest.mark.usefixtures("audited")


@pytest.fixture
def ask(api):
    client = api()

    def ask(path, status=200, **body):
        reading = path.startswith("?")
        answer = client.get(f"/api/v1/{path[1:]}") if reading else client.post(f"/api/v1/{path}", body)
        assert answer.status_code == status, answer.json()
        return answer.json()

    return ask


@pytest.fixture
def then(clock):
    return lambda time: clock.move_to(at(time), tick=False)


def record(order, step, kind, **more):
    return floor.record(order=order, step=step, kind=kind, actor="plc", **more)


def state(ask, order):
    answer = ask(f"?orders/{order.pk}/")
    listed = [
        stage
        for stage in Order.Stage.values
        if order.pk in [o["id"] for o in ask(f"?orders/?stage={stage}")["results"]]
    ]
    assert listed == [answer["stage"]] * bool(answer["stage"])
    return answer["stage"], answer["late_s"]


def message(answer):
    return answer["errors"][0]["message"]


def stuck_in_b1(then, **fields):
    line = make_line(**fields)
    order = book(line, "STUCK")
    then("06:11")
    record(order, 2, "entry", at=at("06:10:30" if line.hoists.exists() else "06:10"))
    return line, order


def test_a_load_past_its_booking_keeps_its_tank_and_can_be_cancelled_and_removed(ask, then):
    line, stuck = stuck_in_b1(then)
    then("06:41")
    assert state(ask, stuck) == ("in_line", 660)
    new = book(line, "NEW")
    assert route(new)[1][0] == "B2"
    record(new, 1, "entry")
    assert "STUCK is still in B1" in message(ask(f"orders/{new.pk}/actuals/", 409, step=2, kind="entry", tank="B1"))
    assert ask(f"orders/{stuck.pk}/cancel/", confirm=True)["stage"] == "in_line"
    for _repeat in range(2):
        assert ask(f"orders/{stuck.pk}/remove/")["stage"] == "removed"
    assert route(book(line, "NEXT"))[1][0] == "B1"


def test_an_order_behind_a_late_load_is_on_hold_until_that_leaves(ask, then):
    line = make_line()
    record(late := book(line, "LATE"), 1, "entry")
    then("06:20")
    new = book(line, "NEW")
    assert (new.status, new.conflict, planning.waiting_lines()) == (
        "pending",
        "A load that is off its plan is still in A1.",
        [],
    )
    record(late, 1, "exit")
    work(line)
    assert route(new) == [("A1", "06:20:00", "06:30:00"), ("B2", "06:30:00", "06:50:00")]


def test_a_rack_that_never_went_in_is_queued_again(ask, then):
    order = book(line := make_line())
    then("07:00")
    assert state(ask, order) == ("finished", 0)
    for _repeat in range(2):
        ask(f"orders/{order.pk}/not-started/", 202)
        work(line)
    assert (route(order)[0][1], reload(order).attempt) == ("07:00:00", 2)
    record(order, 1, "entry")
    assert "void them first" in message(ask(f"orders/{order.pk}/not-started/", 409))


def test_where_all_is_recorded_a_rack_waits_until_it_is(ask, then):
    order = book(line := make_line(tracking="recorded"))
    then("07:00")
    assert state(ask, order) == ("waiting", 3600)
    assert [load["reference"] for load in ask("?lines/small/board/")["off_plan"]] == ["WO-1"]
    assert ask("lines/small/repair/")["changes"][0]["new_end"] == "2030-01-07T07:30:03.000Z"
    with setup.editing(line=line, actor="chief") as edit:
        edit.line.tracking = "planned"
        edit.line.save()
    then("08:00")
    assert state(ask, order) == ("finished", 0)


def test_a_cancelled_load_keeps_its_tank_until_it_is_removed(ask, then):
    line = make_line()
    gone = book(line, "GONE")
    then("06:15")
    ask(f"orders/{gone.pk}/cancel/", confirm=True)
    then("09:00")
    assert state(ask, gone)[0] == "in_line"
    assert route(book(line, "NEW"))[1][0] == "B2"
    ask(f"orders/{gone.pk}/remove/")
    assert state(ask, gone)[0] == "removed"


def test_a_cancelled_load_is_carried_out_through_the_rinses_chosen(ask, then):
    steps = [("A", 10, 12), ("R", 1, 2), ("B", 20, 25), ("S", 1, 2), ("U", 1, None)]
    line = make_line(tanks={bath: bath for bath in "ARBSU"}, steps=steps, hoists=[(0, 40)])
    order = book(line)
    then("06:05")
    for _repeat in range(2):
        answer = ask(f"orders/{order.pk}/cancel/", through=[2])
    assert (answer["status"], [b["tank"] for b in answer["bookings"]]) == ("cancelled", ["A", "R", "U"])
    assert [(t["from_tank"], t["to_tank"]) for t in ask("?lines/small/next-transfers/?within_s=3600")["results"]] == [
        ("A", "R"),
        ("R", "U"),
        ("U", None),
    ]
    then("06:30")
    assert state(ask, order)[0] == "removed"


def test_a_stop_freezes_the_floor_and_a_resume_repairs_it(ask, api, then):
    line = make_line(hoists=[(0, 20)])
    first, second = book(line, "1"), book(line, "2")
    then("06:09")
    for _repeat in range(2):
        assert api("operator").post("/api/v1/lines/small/stop/", {"reason": "Alarm"}).json()["stop_reason"] == "Alarm"
    then("06:15")
    new = book(line, "3")
    moves = ask(f"?hoists/{line.hoists.get().pk}/next-moves/")
    assert (moves["stopped"], moves["results"], moves["withheld"][0]["why"]) == (True, [], "The line is stopped.")
    assert [state(ask, order) for order in (first, second, new)] == [("in_line", 300), ("waiting", 290), (None, None)]
    assert "is stopped" in message(ask("lines/small/repair/", 409))
    preview = ask("lines/small/resume/", preview=True)
    # Three minutes over, then the notice, then the hoist's way from wherever it stands.
    assert [change["breaches"] for change in preview["changes"]] == [
        [{"step": 1, "over_s": 203.001, "critical": True}],
        [],
    ]
    assert Plan.objects.count() == 2
    assert ask("lines/small/resume/", token=preview["token"])["changes"] == preview["changes"]
    assert ask("lines/small/resume/", token=preview["token"])["changes"] == ask("lines/small/repair/")["changes"] == []
    assert route(first)[0] == ("A1", "06:00:00", "06:15:23")
    assert reload(first).plan.supersedes == first.plan and not Booking.objects.live().filter(plan=first.plan).exists()
    work(line)
    assert reload(new).plan.start_ms > reload(second).plan.start_ms
    assert ask(f"?orders/{first.pk}/why/")["causes"][0]["cause"] == "repair"
    assert "too long by" in ask(f"?orders/{first.pk}/record/")["incidents"][0]["text"]
    assert list(Change.objects.filter(order=None, subject="Line").values_list("action", flat=True))[1:] == [
        "stopped",
        "resumed",
    ]


def test_a_preview_that_has_become_worse_is_not_applied(ask, then):
    book(make_line())
    then("06:09")
    ask("lines/small/stop/")
    then("06:11")
    token = ask("lines/small/resume/", preview=True)["token"]
    then("06:13")
    assert "more loads would be spoilt" in message(ask("lines/small/resume/", 409, token=token))
    assert "not from a preview" in message(ask("lines/small/resume/", 400, token=token + "x"))
    assert (Plan.objects.count(), bool(ask("?lines/small/")["stopped_at"])) == (1, True)


@pytest.mark.parametrize("tracking", ["planned", "recorded"])
def test_positions_put_wrong_records_right(ask, then, tracking):
    _line, order = stuck_in_b1(then, tracking=tracking)
    wrong = {"order": order.pk, "step": 1, "tank": "B1", "since": "2030-01-07T06:02"}
    assert "is in A1, not in" in message(ask("lines/small/repair/", 400, positions=[wrong]))
    ask("lines/small/repair/", positions=[wrong | {"tank": "A1"}])
    assert ask("lines/small/repair/", positions=[wrong | {"tank": "A1"}])["changes"] == []
    assert route(order)[0] == ("A1", "06:02:00", "06:12:00")
    assert [(a["step"], a["void"]) for a in ask(f"?orders/{order.pk}/record/")["actuals"]] == [
        (2, False),
        (2, True),
        (1, False),
    ]


def test_no_move_is_listed_into_a_tank_that_stays_taken_nor_behind_it(ask, then):
    line, stuck = stuck_in_b1(then, tanks={"A1": "A", "B1": "B"}, hoists=[(0, 10)])
    book(line, "NEXT"), book(line, "BEHIND")
    path = f"?hoists/{line.hoists.get().pk}/next-moves/"
    booked = ask(path)["results"]
    assert [(move["reference"], move["start"][11:19]) for move in booked] == [
        ("NEXT", "06:30:10"),
        ("BEHIND", "06:50:20"),
    ]
    record(stuck, 2, "entry", at=at("06:11"), correction="Went in late")
    assert [move["start"][11:19] for move in ask(path)["results"]] == ["06:30:40", "06:50:50"]
    ask(f"orders/{stuck.pk}/cancel/", confirm=True)
    answer = ask(path)
    assert answer["results"] == []
    assert [each["why"] for each in answer["withheld"]] == ["STUCK is still in tank B1."] * 2


@pytest.mark.parametrize(
    ("cause", "why"), [("outages", "Tank B1 is out of service."), ("closures", "The line is closed.")]
)
def test_no_move_is_listed_into_an_outage_or_a_closure(ask, then, cause, why):
    book(line := make_line(hoists=[(0, 20)]))
    then("06:05")
    period = {"start": "2030-01-07T06:05", "end": "2030-01-07T07:00"} | ({"tank": "B1"} if cause == "outages" else {})
    ask(f"{cause}/", 201, line="small", confirm=True, **period)
    answer = ask(f"?hoists/{line.hoists.get().pk}/next-moves/")
    assert (answer["results"], answer["withheld"][0]["why"]) == ([], why)
    assert ask("?lines/small/board/")["hoists"][0]["move"] is None


def test_a_gateway_sees_by_the_version_that_a_move_is_gone(ask):
    line = make_line(hoists=[(0, 20)], lead_ms=5000)
    path = f"?hoists/{line.hoists.get().pk}/next-moves/"
    empty = ask(path)
    order = book(line)
    booked = ask(path)
    assert empty["firm_until"] == "2030-01-07T06:00:05.000Z" <= ask(f"?orders/{order.pk}/")["start"]
    assert ask(path)["version"] == booked["version"] != empty["version"]
    ask(f"orders/{order.pk}/cancel/")
    assert (ask(path)["results"], ask(path)["version"] == booked["version"]) == ([], False)


def test_a_failed_hoist_holds_its_loads_until_it_is_back(ask, then):
    line = make_line(hoists=[(0, 20)])
    inside, waiting = book(line, "IN"), book(line, "WAITING")
    then("06:05")
    assert "can stand only from 0 to 20 m" in message(ask("outages/", 400, line="small", hoist="H1", parked_m=50))
    outage = ask("outages/", 201, line="small", hoist="H1", parked_m=5, confirm=True)
    then("06:40")
    assert [state(ask, order)[0] for order in (inside, waiting)] == ["in_line", "waiting"]
    changes = ask("lines/small/repair/")["changes"]
    assert (changes[0]["new_end"], changes[0]["problem"]) == (None, "It cannot go on from A1.")
    assert (reload(waiting).status, ask("lines/small/repair/")["changes"]) == ("pending", [])
    assert "cannot go on from A1" in reload(inside).conflict
    ask(f"outages/{outage['id']}/end/")
    assert len(ask("lines/small/repair/")["changes"]) == 2
    assert route(inside)[1][0] == "B1" and not Order.objects.flagged().exists()


def test_an_outage_keeps_the_order_of_the_queue_and_rejects_nothing(ask):
    line = make_line(lead_ms=60_000)
    loads = [book(line, str(n), deadline=at("08:00")) for n in range(4)]
    outage = ask("outages/", 201, line="small", tank="A1", end="2030-01-07T07:10", confirm=True)
    assert [change["misses_deadline"] for change in ask("lines/small/repair/")["changes"]] == [False] * 3 + [True]
    assert [route(order)[0][1] for order in loads] == ["07:10:00", "07:20:00", "07:30:00", "07:40:00"]
    assert [order.conflict for order in Order.objects.flagged()] == ["It will miss its deadline."]
    ask(f"outages/{outage['id']}/end/")
    ask("lines/small/replan/")
    assert [route(order)[0][1] for order in loads] == ["06:01:00", "06:11:00", "06:21:00", "06:31:00"]
    assert not Order.objects.flagged().exists()


def test_putting_a_tank_back_revives_the_orders_on_hold_however_late(ask, then):
    order = book(line := make_line(lead_ms=60_000), deadline=at("07:00"))
    outage = ask("outages/", 201, line="small", tank="A1", confirm=True)
    ask("lines/small/repair/")
    work(line)
    assert (reload(order).status, "A1" in reload(order).conflict) == ("pending", True)
    then("08:00")
    ask(f"outages/{outage['id']}/end/")
    work(line)
    assert (reload(order).status, reload(order).conflict) == ("booked", "It will miss its deadline.")


def test_a_repeated_rebook_keeps_the_plan_that_it_got(ask):
    order = book(line := make_line(lead_ms=60_000))
    for _repeat in range(3):
        ask(f"orders/{order.pk}/rebook/", 202)
        work(line)
    assert order.plans.count() == 2


def test_a_rejected_rush_order_is_put_first(ask):
    line = make_line(lead_ms=60_000)
    others = [book(line, str(n)) for n in range(3)]
    rush = book(line, "RUSH", deadline=at("06:35"))
    assert rush.status == "rejected"
    assert ask("lines/small/replan/", first=[rush.pk])["changes"][0]["old_end"] is None
    assert ask("lines/small/replan/", first=[rush.pk])["changes"] == []
    assert [route(order)[0][1] for order in (rush, *others)] == ["06:01:00", "06:11:00", "06:21:00", "06:31:00"]
    assert "Order 999 cannot be replanned" in message(ask("lines/small/replan/", 409, first=[999]))


def test_a_replan_moves_only_the_orders_named_and_may_take_the_newest_revision(ask):
    line = make_line(lead_ms=60_000)
    gone, kept, moved = (book(line, str(n)) for n in range(3))
    ask(f"orders/{gone.pk}/cancel/")
    with setup.editing(line=line, actor="chief") as edit:
        edit.set_steps(line.gammes.get(), minute_steps([("A", 5, 6), ("B", 5, 6)]))
    assert [c["order"] for c in ask("lines/small/replan/", orders=[moved.pk], newest_revision=True)["changes"]] == [
        moved.pk
    ]
    assert (reload(moved).revision.number, route(moved)[1][2], reload(kept).plan) == (2, "06:11:00", kept.plan)


def test_slips_in_a_record_are_refused_and_a_wrong_time_is_voided(ask, then):
    line = make_line()
    order, tomorrow = book(line), book(line, "TOMORROW", not_before=at("2030-01-08T08:00"))
    path = f"orders/{order.pk}/actuals/"
    assert "not due to start" in message(ask(f"orders/{tomorrow.pk}/actuals/", 409, step=2, kind="entry"))
    assert "Check its date" in message(ask(path, 400, step=1, kind="entry", at="2006-01-07T06:00"))
    then("06:10")
    ask(path, 201, step=2, kind="entry", tank="B2")
    assert "Give the right time" in message(ask(path, 400, step=2, kind="entry", correction="Typo"))
    assert [tank["tank"] for tank in ask("?lines/small/board/")["tanks"] if tank["load"]] == ["B2"]
    ask(path, 201, step=2, kind="exit")
    assert state(ask, order)[0] == "finished"
    assert "Say why" in message(ask(path, 400, step=2, kind="exit", void=True))
    for status in (201, 200):
        ask(path, status, step=2, kind="exit", void=True, correction="Double tap")
    assert state(ask, order)[0] == "in_line"
    ask("lines/small/repair/")
    assert route(order)[1][0] == "B2"


def test_the_next_entry_proves_a_soak_too_long(ask, then):
    record(order := book(make_line()), 1, "entry")
    then("06:13")
    record(order, 2, "entry")
    step = ask(f"?orders/{order.pk}/record/")["steps"][0]
    assert (step["breach"], step["actual_s"], step["at_least_s"]) == ("long", None, 780)


def test_a_flag_outlives_the_outage_but_not_the_load_and_is_on_its_record(ask, then):
    order = book(make_line())
    then("06:02")
    outage = ask("outages/", 201, line="small", tank="A1", confirm=True)
    then("06:15")
    ask(f"outages/{outage['id']}/end/")
    ask("closures/", 201, line="small", start="2030-05-01", end="2030-05-02")
    assert "Tank A1" in ask(f"?orders/{order.pk}/")["conflict"]
    then("06:31")
    assert (ask(f"?orders/{order.pk}/")["conflict"], ask("?orders/?flagged=true")["results"]) == (None, [])
    assert "Tank A1" in ask(f"?orders/{order.pk}/record/")["incidents"][0]["text"]


def test_new_plans_that_took_too_long_are_made_again_with_more_notice(ask, then, clock, monkeypatch):
    order = book(make_line(tracking="recorded"))
    then("07:00")
    reflag = planning.reflag
    monkeypatch.setattr(planning, "reflag", lambda *arguments: clock.shift(2.5) or reflag(*arguments))
    ask("lines/small/repair/")
    assert (route(order)[0][1], order.plans.count()) == ("07:00:08", 2)


def test_a_load_with_no_first_soak_starts_before_it_is_lifted(ask):
    book(make_line(steps=[("A", 0, None), ("B", 1, 2)], hoists=[(0, 20)], tracking="recorded"))
    assert [transfer["to_step"] for transfer in ask("?lines/small/next-transfers/")["results"]] == [1, 2, None]
