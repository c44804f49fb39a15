"""Random insertions, each compared with CP-SAT. For the long run: python -m tests.scheduling.agreement [LINES]"""

import random
import sys

from scheduling import Plan, Request, Schedule
from tests.scheduling.cp_sat import earliest_finish
from tests.scheduling.random_lines import random_case, random_hoist_outage, random_outage, some_rules

ORDERS_A_LINE = 10


def compare(seed, rules=(), hoist_outages=0):
    """Book orders on one random line with `seed % 4` hoists and these further rules. Returns how many got a plan."""
    rng = random.Random(seed)
    line, gammes = random_case(rng, seed % 4, closures=rng.random() < 0.3, rules=rules)
    outages = [random_outage(rng, line) for _ in range(rng.randint(0, 8))]
    outages += [random_hoist_outage(rng, line) for _ in range(hoist_outages if line.transport else 0)]
    schedule, plans, live, now = Schedule(line, outages), [], rng.random() < 0.5, 0
    for order in range(ORDERS_A_LINE):
        now += rng.randint(0, 15)
        not_before = (now if live else 0) + rng.choice((0, 0, 3, rng.randint(0, 300)))
        deadline = not_before + rng.randint(50, 500) if rng.random() < 0.2 else None
        request = Request(rng.choice(gammes), not_before, deadline, now if live else None)
        result = schedule.place(request)
        finish = result.end_ms if isinstance(result, Plan) else None
        expected = earliest_finish(line, request, plans, outages, latest_ms=20_000)
        assert finish == expected, f"seed {seed}, order {order}: the solver gives {finish}, CP-SAT {expected}"
        if isinstance(result, Plan):
            assert schedule.verify(request, result) == [], f"seed {seed}, order {order}"
            schedule.book(result)
            plans.append(result)
    return len(plans)


if __name__ == "__main__":
    lines = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    placed = sum(
        compare(seed, some_rules(random.Random(-seed)) if seed % 8 > 3 else ()) for seed in range(1000, 1000 + lines)
    )
    print(f"{lines * ORDERS_A_LINE} insertions agree with CP-SAT; {placed} of them have a plan.")
