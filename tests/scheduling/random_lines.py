"""Seeded random lines. Times are a few milliseconds, so that ties, touching periods and off-by-ones are common."""

from dataclasses import replace

from scheduling import (
    Gamme,
    Hoist,
    InvalidInput,
    Line,
    Outage,
    Period,
    Shuttle,
    Step,
    Tank,
    Transport,
    check_gamme,
    check_outage,
)

# Rules 11 to 17, each with the fewest hoists that it needs.
RULES = {"tolerance": 0, "target": 0, "own_tanks": 0, "stays": 1, "tank_times": 1, "ramp": 1, "carriers": 0, "rails": 2}


def random_case(rng, hoists, *, closures=False, gammes=3, rules=()):
    """A line and gammes that it can run, with those of the further `rules` that its hoists allow."""
    rules = {rule for rule in rules if RULES[rule] <= hoists}
    while True:
        try:
            line = with_rules(rng, random_line(rng, hoists, closures=closures), rules)
        except InvalidInput:
            continue
        drawn = (random_gamme(rng, line, f"G{n}", rules) for n in range(4 * gammes))
        runnable = [gamme for gamme in drawn if can_run(line, gamme)]
        if len(runnable) >= gammes:
            return line, sorted(runnable, key=lambda g: -len(g.steps))[:gammes]


def some_rules(rng):
    return [rule for rule in RULES if rng.random() < 0.6]


def with_rules(rng, line, rules):
    tanks, transport, settings = line.tanks, line.transport, {}
    if "rails" in rules:
        tanks, transport = on_two_rails(rng, tanks, transport)
    if "tank_times" in rules:
        times = (None, *range(1, 8))
        tanks = [replace(tank, lift_ms=rng.choice(times), lower_ms=rng.choice(times)) for tank in tanks]
    if "ramp" in rules:
        transport = replace(transport, ramp_ms=rng.randint(1, 4))
    if "tolerance" in rules:
        settings["tolerance_ms"] = rng.choice((1, 2, 3, 9))
    if "carriers" in rules:
        settings |= {"carriers": rng.randint(1, 4), "turnaround_ms": rng.choice((0, rng.randint(1, 40)))}
    return replace(line, tanks=tanks, transport=transport, **settings)


def on_two_rails(rng, tanks, transport):
    """Bath S crosses from L to R, and T back. A few tanks of the other baths are shuttles too."""
    other, first = {"L": "R", "R": "L"}, transport.hoists[0]

    def placed(tank, rail, crosses):
        shuttle = Shuttle(other[rail], rng.randint(0, 20), rng.randint(0, 12)) if crosses else None
        return replace(tank, rail=rail, shuttle=shuttle)

    tanks = [placed(tank, rng.choice("LR"), rng.random() < 0.15) for tank in tanks]
    tanks += [placed(Tank(f"{bath}0", bath, rng.randint(0, 20)), rail, True) for bath, rail in ("SL", "TR")]
    hoists = [replace(hoist, rail="L") for hoist in transport.hoists[1:]]
    hoists.insert(rng.randint(0, len(hoists)), Hoist(first.code, rail="R"))
    return tanks, replace(transport, hoists=hoists)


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


def random_gamme(rng, line, code, rules=()):
    baths = sorted({tank.bath for tank in line.tanks})
    steps = []
    for _ in range(rng.randint(1, 6)):
        least = rng.choice((0, rng.randint(1, 8), rng.randint(1, 50), rng.randint(1, 50)))
        most = rng.choice((None, least, least + rng.randint(0, 6), least + rng.randint(0, 30)))
        steps.append(Step(rng.choice(baths), least, most, rng.choice((0, 0, rng.randint(1, 5)))))
    for index, step in enumerate(steps):
        if "rails" in rules and index:
            rails = {t.shuttle.to_rail if t.shuttle else t.rail for t in line.tanks if t.bath == steps[index - 1].bath}
            step = replace(step, bath=rng.choice([tank.bath for tank in line.tanks if tank.rail in rails]))
        if "target" in rules and rng.random() < 0.5:
            step = replace(
                step, target_ms=rng.randint(step.min_ms, step.min_ms + 9 if step.max_ms is None else step.max_ms)
            )
        if "own_tanks" in rules and rng.random() < 0.6:
            own = [tank.code for tank in line.tanks if tank.bath == step.bath]
            step = replace(step, tanks=rng.sample(own, rng.randint(1, len(own))))
        if "stays" in rules and 0 < index < len(steps) - 1 and rng.random() < 0.5:
            step = replace(step, hoist_stays=True)
        steps[index] = step
    return Gamme(code, tuple(steps))


def random_outage(rng, line, since=0, span=400):
    start = since + rng.randrange(span)
    return Outage(rng.choice(line.tanks).code, start, start + rng.choice((1, rng.randint(1, 20), rng.randint(1, 150))))


def random_hoist_outage(rng, line, since=0, span=400):
    hoist, period = rng.choice(line.transport.hoists), random_outage(rng, line, since, span)
    outage = replace(period, tank="", hoist=hoist.code, parked_m=rng.choice((None, rng.choice(line.tanks).position_m)))
    try:
        check_outage(line, outage)
    except InvalidInput:
        return replace(outage, parked_m=None)
    return outage
