"""Random batches on random lines, and a judge of `best_order` that shares no code with it."""

from dataclasses import replace

from scheduling import Plan, Request, Schedule, best_order
from tests.scheduling.random_lines import random_case, random_hoist_outage, random_outage, some_rules


def random_batch(rng, hoists, loads):
    """The arguments of `best_order`: any rules and policy, among bookings, outages and closures."""
    line, gammes = random_case(rng, hoists, closures=rng.random() < 0.5, rules=some_rules(rng))
    line = replace(line, policy=rng.choice(("earliest", "earliest", "throughput")), budget_ms=20)
    outages = [random_outage(rng, line) for _ in range(rng.randrange(3))]
    outages += [random_hoist_outage(rng, line) for _ in range(rng.randrange(2) if hoists else 0)]
    schedule, booked = Schedule(line, outages), []
    for _ in range(rng.randrange(4)):
        if isinstance(plan := schedule.place(Request(rng.choice(gammes), rng.randrange(300)), policy="earliest"), Plan):
            schedule.book(plan)
            booked.append(plan)
    dated, ranked, now_ms = rng.random() < 0.5, rng.random() < 0.3, rng.choice((None, 0))

    def sometimes(share, value, otherwise=None):
        return value if rng.random() < share else otherwise

    requests = [
        Request(
            rng.choice(gammes),
            sometimes(0.2, rng.randrange(200), 0),
            sometimes(0.25 * dated, rng.randrange(50, 60 * loads + 100)),
            now_ms,
            sometimes(0.6 * dated, rng.randrange(50, 60 * loads + 100)),
            sometimes(0.3 * ranked, rng.choice((-1, 1, 2)), 0),
            sometimes(0.3, "LOT", ""),
        )
        for _ in range(loads)
    ]
    return {"line": line, "requests": requests, "booked": booked, "outages": outages}


def searched(case, seconds, **options):
    return best_order(seconds=seconds, timed=False, rhythms=lambda _mix: None, **case, **options)


def assert_valid(case, results, *, keeps_deadlines=True):
    schedule = Schedule(case["line"], case["outages"])
    for plan in case["booked"]:
        schedule.book(plan)
    for request, plan in zip(case["requests"], results, strict=True):
        if isinstance(plan, Plan):
            assert schedule.verify(request if keeps_deadlines else replace(request, deadline_ms=None), plan) == []
            schedule.book(plan)


def figures(requests, results):
    """What the search prefers, most important first."""
    ends = [(request, plan.end_ms) for request, plan in zip(requests, results, strict=True) if isinstance(plan, Plan)]
    over = [end - r.wanted_by_ms for r, end in ends if r.wanted_by_ms is not None and end > r.wanted_by_ms]
    missed = sum(r.deadline_ms is not None and end > r.deadline_ms for r, end in ends)
    return len(requests) - len(ends), missed, len(over), sum(over), max((end for _, end in ends), default=0)
