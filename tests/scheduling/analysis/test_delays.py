from dataclasses import replace

from scheduling import Cause, Explanation, Move, Outage, Plan, Request, Schedule, Shift, explain, replay
from tests.scheduling.builders import HOUR, MONDAY, S, gamme, plain_line, published, rail_line

TWO_STEPS = gamme(("A", 10, 10), ("B", 100, 100))


def explained(line, request, others=(), outages=()):
    schedule = Schedule(line, outages)
    for plan in others:
        schedule.book(plan)
    return explain(line, request, schedule.place(request), others, outages)


def test_a_load_on_an_empty_line_has_no_delay_even_while_its_hoist_comes():
    request = Request(gamme(("A", 0), ("B", 100)), MONDAY, now_ms=MONDAY)
    assert explained(rail_line({"A": 0, "B": 50}), request) == Explanation(0, 155 * S, ())


def test_a_busy_bath_is_named():
    line, request = plain_line("A", "B"), Request(TWO_STEPS, 0)
    # Without the first load in B, the second would still wait 10 s for A.
    assert explained(line, request, list(replay(line, [request]))) == Explanation(
        100 * S, 110 * S, (Cause("bath", "B", 90 * S),)
    )


def test_a_busy_hoist_is_named():
    line, elsewhere = rail_line({"A": 0, "B": 1, "C": 101}), Plan((), (Move(1, "H1", "B", "C", 0, 105 * S),))
    assert explained(line, Request(TWO_STEPS, 0), [elsewhere]).causes == (Cause("hoist", "H1", 196 * S),)


def test_an_outage_is_named_by_its_tank():
    why = explained(plain_line("A", "B1"), Request(TWO_STEPS, 0), outages=[Outage("B1", 0, 500 * S)])
    assert why.causes == (Cause("outage", "B1", 490 * S),)


def test_closed_hours_are_named():
    why = explained(plain_line("A", "B", shifts=(Shift(0, 360, 1320),)), Request(TWO_STEPS, MONDAY))
    assert why.causes == (Cause("closed", "", 6 * HOUR),)


def test_obstacles_that_cover_for_each_other_are_both_named():
    line = plain_line("A", "B", shifts=(Shift(0, 360, 1320),))
    why = explained(line, Request(TWO_STEPS, MONDAY), outages=[Outage("A", MONDAY, MONDAY + 6 * HOUR)])
    assert set(why.causes) == {Cause("closed", "", 6 * HOUR), Cause("outage", "A", 6 * HOUR)}


def test_traffic_names_the_busiest_bath_when_no_single_one_is_to_blame():
    # A or C together with B or D leave no way through for 400 s, though each alone has gaps.
    line, recipe = plain_line("A", "B", "C", "D"), gamme(*((bath, 1, 1) for bath in "ABCD"))
    busy = [("A", 0, 10), ("C", 0, 12), ("B", 8, 22), ("D", 8, 23)]
    requests = [Request(gamme((bath, b - a)), (a + 20 * n) * S) for n in range(20) for bath, a, b in busy]
    why = explained(line, Request(recipe, 0), list(replay(line, requests)))
    assert why.delay_ms > 390 * S
    assert (why.causes[0].kind, why.causes[0].subject) == ("traffic", "D")


def test_a_finish_later_than_the_earliest_is_put_down_to_the_policy_or_to_a_cancelled_load():
    line, request = plain_line("A", "B"), Request(TWO_STEPS, 0)
    later = Schedule(line).place(Request(TWO_STEPS, 7 * S))
    assert explain(replace(line, policy="throughput"), request, later, [], []).causes == (Cause("policy", "", 7 * S),)
    assert explain(line, request, later, [], []).causes == (Cause("traffic", "", 7 * S),)


def test_a_plan_from_before_the_line_changed_is_still_explained():
    request = Request(TWO_STEPS, 0)
    plan = Schedule(plain_line("A", "B")).place(Request(TWO_STEPS, 7 * S))
    assert explain(plain_line("A"), request, plan, [], []) == Explanation(7 * S, 110 * S, ())
    assert explain(plain_line("A", "B", horizon_ms=S), request, plan, [], [Outage("B", 0, HOUR)]).delay_ms == 7 * S


def test_a_backlog_on_the_tin_line_is_put_down_to_a_hoist():
    file = published("tin-line")
    request = Request(file.gammes[0], MONDAY)
    why = explained(file.line, request, list(replay(file.line, [request] * 60)))
    assert why.causes[0].kind == "hoist"
    assert why.delay_ms / 2 < why.causes[0].cost_ms <= why.delay_ms
