"""Seeded random lines. Times are a few milliseconds, so that ties, touching periods and off-by-ones are common."""

from scheduling import Gamme, Hoist, InvalidInput, Line, Outage, Period, Step, Tank, Transport, check_gamme


def random_case(rng, hoists, *, closures=False, gammes=3):
    """A line and gammes that it can run."""
    while True:
        try:
            line = random_line(rng, hoists, closures=closures)
        except InvalidInput:
            continue
        runnable = [g for g in (random_gamme(rng, line, f"G{n}") for n in range(4 * gammes)) if can_run(line, g)]
        if len(runnable) >= gammes:
            return line, sorted(runnable, key=lambda g: -len(g.steps))[:gammes]


def can_run(line, gamme):
    try:
        check_gamme(line, gamme)
    except InvalidInput:
        return False
    return True


def random_line(rng, hoists, *, closures=False):
    baths = "ABCDE"[: rng.randint(2, 5)]
    tanks = tuple(
        Tank(f"{bath}{n}", bath, rng.randint(0, 20)) for bath in baths for n in range(rng.choice((1, 1, 2, 3)))
    )
    closed = [Period(start, start + rng.randint(1, 40)) for start in rng.sample(range(900), 4 if closures else 0)]
    return Line(tanks, random_transport(rng, tanks, hoists) if hoists else None, closures=tuple(closed))


def random_transport(rng, tanks, count):
    lift, lower = rng.randint(1, 4), rng.randint(1, 4)
    if count == 1 and rng.random() < 0.5:
        # Rounding up by as much as rule 10 allows, and differently in each direction.
        slack = (lift + lower) // 2
        table = {
            a.code: {b.code: 0 if a is b else abs(a.position_m - b.position_m) + rng.randint(0, slack) for b in tanks}
            for a in tanks
        }
        return Transport(lift, lower, (Hoist("H1"),), travel_ms=table)
    share = 20 // count
    hoists = tuple(
        Hoist(
            f"H{h + 1}",
            rng.choice((None, h * share - rng.randint(0, 10))),
            rng.choice((None, (h + 1) * share + rng.randint(2, 10))),
        )
        for h in range(count)
    )
    return Transport(lift, lower, hoists, speed_m_s=1000, clearance_m=rng.randint(0, 4))


def random_gamme(rng, line, code):
    baths = sorted({tank.bath for tank in line.tanks})
    steps = []
    for _ in range(rng.randint(1, 6)):
        least = rng.choice((0, rng.randint(1, 8), rng.randint(1, 50), rng.randint(1, 50)))
        most = rng.choice((None, least, least + rng.randint(0, 6), least + rng.randint(0, 30)))
        steps.append(Step(rng.choice(baths), least, most, rng.choice((0, 0, rng.randint(1, 5)))))
    return Gamme(code, tuple(steps))


def random_outage(rng, line, since=0, span=400):
    start = since + rng.randrange(span)
    return Outage(rng.choice(line.tanks).code, start, start + rng.choice((1, rng.randint(1, 20), rng.randint(1, 150))))
