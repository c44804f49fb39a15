"""What a Schedule remembers must never change its answers."""

import random
from dataclasses import replace

import pytest

from scheduling import DAY_MS, Gamme, Outage, Plan, Request, Schedule, Shift, Step, check_holds, check_moves
from scheduling.insertion import reachable
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.windows import WindowSearch
from tests.scheduling.builders import HOUR, MONDAY, S, book, gamme, plain_line, published, rail_line
from tests.scheduling.cp_sat import earliest_finish
from tests.scheduling.random_lines import random_case, random_outage, some_rules


def rebuilt(line, outages, plans):
    schedule = Schedule(line, outages)
    for plan in plans:
        schedule.book(plan)
    return schedule


def begun_by(plan, time_ms):
    bookings = tuple(booking for booking in plan.bookings if booking.hold_start_ms < time_ms)
    return Plan(bookings, tuple(move for move in plan.moves if move.start_ms < time_ms))


def live_through(seed, rules=(), events=70):
    """Orders, quotes, outages, cancellations and restarts, on a clock that creeps and now and then steps back."""
    rng = random.Random(seed)
    line, gammes = random_case(rng, seed % 4, closures=rng.random() < 0.3, rules=rules)
    line = replace(line, horizon_ms=rng.choice((400, 1500, DAY_MS)))
    warm, outages, plans, now, forgotten = Schedule(line), [], [], 0, 0
    for _ in range(events):
        now = max(forgotten, now + rng.choice((0, 0, 1, 5, 30, -20)))
        event = rng.random()
        if event < 0.08:
            outages.append(random_outage(rng, line, now, 1500))
            warm.add_outage(outages[-1])
        elif event < 0.11 and plans:
            index = rng.randrange(len(plans))
            plans[index] = begun_by(plans[index], now)
            warm = rebuilt(line, outages, plans)
        elif event < 0.22 and (ahead := [plan for plan in plans if plan.bookings and plan.start_ms > forgotten]):
            plans.remove(gone := rng.choice(ahead))
            warm.release(gone)
        elif event < 0.3:
            forgotten = max(forgotten, now - 20)
            warm.forget_before(forgotten)
        else:
            not_before = now + rng.choice((0, 0, 0, 4, rng.randrange(2000)))
            deadline = not_before + rng.randrange(1000) if rng.random() < 0.1 else None
            request = Request(rng.choice(gammes), not_before, deadline, rng.choice((now, now, now, None)))
            cold = rebuilt(line, outages, plans)
            result = warm.place(request)
            assert result == cold.place(request), f"seed {seed}"
            if isinstance(result, Plan) and rng.random() < 0.9:
                assert warm.verify(request, result) == cold.verify(request, result) == []
                warm.book(result)
                plans.append(result)
    assert check_holds(booking for plan in plans for booking in plan.bookings) == []
    assert check_moves(line, [move for plan in plans for move in plan.moves]) == []


@pytest.mark.parametrize("seed", range(72))
def test_a_warm_schedule_gives_the_very_plans_of_a_cold_one(seed, monkeypatch):
    monkeypatch.setattr("scheduling.schedule.PRUNE_EVERY_MS", 0)
    live_through(seed, some_rules(random.Random(seed)) if seed >= 40 else ())


def test_a_load_parks_in_a_spare_tank_long_before_it_can_go_on():
    # A is gone from 20 s on, and C is back at 5,000 s: the only way is to wait in B.
    line, outages = rail_line({"A": 0, "B": 1, "C": 2}), [Outage("A", 20 * S), Outage("C", 0, 5000 * S)]
    recipe, schedule = gamme(("A", 10, 10), ("B", 1), ("C", 10)), Schedule(line, outages)
    schedule.place(Request(recipe, 0))
    plan = book(schedule, recipe)
    assert plan.end_ms == earliest_finish(line, Request(recipe, 0), [], outages) == 5013 * S
    assert plan.bookings[0].hold_end_ms == 20 * S


def work_per_order(monkeypatch, line, gammes, backlog):
    """Counts calendar look-ups and rounds, which unlike time do not vary from run to run."""
    schedule, work = Schedule(line), [0]
    for order in range(backlog):
        schedule.book(schedule.place(Request(gammes[order % len(gammes)], MONDAY + order, None, MONDAY + order)))

    def counting(owner, name, amount):
        original = getattr(owner, name)

        def counted(self, *arguments):
            result = original(self, *arguments)
            work[0] += amount(self)
            return result

        patch.setattr(owner, name, counted)

    with monkeypatch.context() as patch:
        counting(Calendars, "move_starts", lambda _: 1)
        counting(reachable, "Scope", lambda _: 1)
        counting(WindowSearch, "earliest", lambda search: search.rounds)
        for order in range(backlog, backlog + 30):
            book(schedule, gammes[order % len(gammes)], MONDAY + order, now_ms=MONDAY + order)
    return work[0]


SPARE_TANKS = [
    gamme(("A", 50, 55), ("B", 5), ("C", 20, 25), code="long"),
    gamme(("C", 7, 7), ("A", 31, 31), ("B", 9), ("C", 3, 3), code="short"),
]


@pytest.mark.parametrize(
    "line",
    [rail_line({"A": 0, "B1": 1, "B2": 9, "B3": 30, "C": 2}), plain_line("A", "B1", "B2", "B3", "C")],
    ids=["hoist", "no transport"],
)
def test_work_does_not_grow_with_the_backlog_beside_a_spare_tank(line, monkeypatch):
    small, large = (work_per_order(monkeypatch, line, SPARE_TANKS, backlog) for backlog in (60, 600))
    assert 0 < large <= 1.3 * small


def test_work_does_not_grow_with_the_backlog_on_mixed_gammes(monkeypatch):
    file = published("three-gammes")
    small, large = (work_per_order(monkeypatch, file.line, file.gammes, backlog) for backlog in (60, 600))
    assert 0 < large <= 1.3 * small


def test_a_tank_out_until_further_notice_is_not_looked_for_in_every_open_period(monkeypatch):
    line = rail_line({"A": 0, "B": 5}, shifts=tuple(Shift(day, 360, 1320) for day in range(5)))
    schedule, searched, spans = Schedule(line, [Outage("B", MONDAY + DAY_MS)]), [], Calendars.spans
    monkeypatch.setattr(Calendars, "spans", lambda *call: (searched.append(span) or span for span in spans(*call)))
    refusal = schedule.place(Request(gamme(("A", 3600), ("B", 60)), MONDAY + 21 * HOUR))
    assert "from 2030-01-08 00:00:00 UTC until further notice, and the load does not fit in before" in refusal.reason
    assert len(searched) == 2


def test_forgetting_bounds_what_is_kept():
    schedule = Schedule(rail_line({"A": 0, "B": 5}))
    recipe = Gamme("G", (Step("A", 60 * S), Step("B", 60 * S)))
    for hour in range(300):
        now = MONDAY + hour * HOUR
        schedule.forget_before(now)
        schedule.add_outage(Outage("A", now, now + S))
        book(schedule, recipe, now, now_ms=now)
    kept = [*schedule._calendars.edges, *schedule._calendars.starts, schedule._ledger._moves]
    assert max(map(len, [*kept, schedule._ledger.outages["A"], *vars(schedule._ledger._holds["A"]).values()])) <= 4


def test_nothing_is_placed_in_forgotten_time_when_the_clock_steps_back():
    schedule, recipe = Schedule(plain_line("A")), gamme(("A", 60))
    first = book(schedule, recipe, MONDAY)
    schedule.forget_before(MONDAY + HOUR)
    assert book(schedule, recipe, MONDAY).start_ms == MONDAY + HOUR
    assert [fault.rule for fault in schedule.verify(Request(recipe, MONDAY), first)] == [2]
