"""The method of INRIA RR-0234, against the report's own figures and against brute force."""

import random
from itertools import product

import pytest

from plant.files import read_line_file
from scheduling import Gamme, InvalidInput, Line, NoPlan, Outage, Plan, Request, Schedule, Step, Tank
from tests.scheduling.builders import MINUTE, MONDAY, book, gamme, plain_line, rail_line
from tests.scheduling.random_lines import random_case, random_outage
from tests.support.reference import EXAMPLE_1983


def times(plan):
    return [booking.start_ms for booking in plan.bookings] + [plan.end_ms]


def test_the_worked_example_gives_the_reports_eleven_times():
    file = read_line_file(EXAMPLE_1983)
    plan = book(Schedule(file.line, file.outages), file.gammes[0], MONDAY)
    minutes = [11.89, 15.69, 18.75, 20.46, 24.16, 24.58, 26.30, 31.68, 39.61, 44.24, 47.87]
    assert times(plan) == [MONDAY + round(minute * MINUTE) for minute in minutes]


def test_the_worked_example_has_206_windows():
    file = read_line_file(EXAMPLE_1983)
    effort = Schedule(file.line, file.outages).effort(Request(file.gammes[0], MONDAY, MONDAY + 100 * MINUTE))
    assert effort.windows == 206
    assert 1 < effort.rounds < 0.1 * 206


def test_effort_is_refused_on_a_line_with_hoists():
    with pytest.raises(InvalidInput, match="without transport"):
        Schedule(rail_line({"A": 0})).effort(Request(gamme(("A", 1)), 0))


def test_windows_inside_another_cost_no_round():
    # A1 is free for 0-100, and A2 for twenty stretches within that. B opens at 150, so all are dropped at once.
    outages = [Outage("A1", 100, 140), Outage("A2", 99, 140), Outage("B", 0, 150)]
    outages += [Outage("A2", start, start + 1) for start in range(0, 100, 5)]
    request = Request(Gamme("G", (Step("A", 2, 4), Step("B", 5))), 0)
    schedule = Schedule(plain_line("A1", "A2", "B"), outages)
    assert times(schedule.place(request)) == [146, 150, 155]
    assert schedule.effort(request).rounds == 2


def windows_by_step(line, recipe, busy, start, end):
    """Found millisecond by millisecond."""
    for step in recipe.steps:
        found = []
        for tank in (tank.code for tank in line.tanks if tank.bath == step.bath):
            free = {
                t for t in range(start, end) if not any(o.tank == tank and o.start_ms <= t < o.end_ms for o in busy)
            }
            opens, closes = (
                sorted(t for t in free if t - 1 not in free),
                sorted(t + 1 for t in free if t + 1 not in free),
            )
            found += zip(opens, closes, strict=True)
        yield found


def earliest_in(sequence, steps):
    """Push times later until every inequality holds."""
    t = [opens for opens, _ in sequence] + [0]
    while True:
        before = list(t)
        for i, step in enumerate(steps):
            t[i + 1] = max(t[i + 1], t[i] + step.min_ms)
            if step.max_ms is not None:
                t[i] = max(t[i], t[i + 1] - step.max_ms)
        if any(leave > closes for leave, (_, closes) in zip(t[1:], sequence, strict=True)):
            return None
        if t == before:
            return t


def test_every_step_is_as_early_as_in_any_sequence_of_windows():
    rng, placed = random.Random(1983), 0
    for _ in range(250):
        line, (recipe,) = random_case(rng, 0, gammes=1)
        recipe = Gamme("G", recipe.steps[:4])
        outages = [random_outage(rng, line, span=200) for _ in range(rng.randint(0, 3 * len(line.tanks)))]
        request = Request(recipe, rng.randint(0, 30), rng.randint(120, 260))
        windows = list(windows_by_step(line, recipe, outages, request.not_before_ms, request.deadline_ms))
        solutions = [t for sequence in product(*windows) if (t := earliest_in(sequence, recipe.steps))]
        schedule = Schedule(line, outages)
        result, effort = schedule.place(request), schedule.effort(request)
        assert effort.rounds <= effort.windows == sum(map(len, windows))
        if solutions:
            placed += 1
            assert times(result) == [min(column) for column in zip(*solutions, strict=True)]
            assert schedule.verify(request, result) == []
        else:
            assert isinstance(result, NoPlan)
    assert 100 < placed < 240


def experiment(rng, longest):
    """Section IV.2: ten baths of three tanks, a horizon of 100, and random free and busy lengths."""
    line = Line(tuple(Tank(f"{bath}-{n}", str(bath)) for bath in range(10) for n in range(3)))
    outages = []
    for tank in line.tanks:
        time = 0
        while time < 100_000:
            end = time + rng.randint(1, longest)
            outages.append(Outage(tank.code, time, end))
            time = end + rng.randint(1, longest)
    soaks = [rng.randint(1, 9000) for _ in range(10)]
    steps = tuple(Step(str(bath), soak, soak + rng.randint(0, 1500)) for bath, soak in enumerate(soaks))
    schedule, request = Schedule(line, outages), Request(Gamme("G", steps), 0, 100_000)
    return isinstance(schedule.place(request), Plan), schedule.effort(request)


def test_the_500_runs_match_the_report_with_lengths_up_to_15():
    rng = random.Random(234)
    runs = [experiment(rng, 15_000) for _ in range(500)]
    # The report has 357 runs without a plan. Three standard deviations of that count are 30.
    assert abs(sum(not placed for placed, _ in runs) - 357) <= 30
    assert all(effort.rounds <= effort.windows for _, effort in runs)
    assert all(effort.rounds < 0.2 * effort.windows for placed, effort in runs if placed)


def test_the_printed_lengths_up_to_12_do_not_give_the_reports_count():
    rng = random.Random(234)
    assert sum(not experiment(rng, 12_000)[0] for _ in range(500)) > 357 + 60
