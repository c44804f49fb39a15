"""The proved best one-load cycle of a line with one hoist and one tank a bath. It shares no code with the product."""

from itertools import combinations

from ortools.sat.python import cp_model

from scheduling import Gamme, Hoist, Line, Step, Tank, Transport


def one_hoist_line(rng, steps=(7, 12)):
    """Tanks a whole number of seconds apart, visited in order or nearly so."""
    count = rng.randint(*steps)
    order = sorted(range(1, count + 1), key=lambda place: place + rng.uniform(0, rng.choice((0, 0, 4))))
    tanks = tuple(Tank(f"T{n}", f"B{n}", place * 2) for n, place in enumerate([0, *order, count + 1]))
    soaks = [rng.choice((30, 45, 60, 90, 120, 200)) * 1000 for _ in order]
    middle = [Step(f"B{n}", ms, ms + 1000 * rng.randint(10, 120)) for n, ms in enumerate(soaks, 1)]
    transport = Transport(1000 * rng.randint(5, 12), 1000 * rng.randint(5, 12), (Hoist("H"),), rng.choice((0.5, 1)))
    return Line(tanks, transport, policy="throughput"), Gamme(
        "G", (Step("B0", 30_000), *middle, Step(f"B{count + 1}", 0))
    )


def best_cycle_ms(line, gamme):
    """To a tenth of a second, which is the model's unit."""
    transport, places = line.transport, [tank.position_m for tank in line.tanks]
    handling, count, most = (transport.lift_ms + transport.lower_ms) // 100, len(places) - 1, 30_000

    def travel(a, b):
        return round(10 * abs(places[a] - places[b]) / transport.speed_m_s)

    model = cp_model.CpModel()
    cycle, starts = model.new_int_var(1, most, ""), [model.new_int_var(0, most * bool(n), "") for n in range(count)]
    ends = [start + handling + travel(n, n + 1) for n, start in enumerate(starts)]
    model.add((gamme.steps[0].min_ms + transport.lift_ms) // 100 <= cycle)
    for a, b in combinations(range(count), 2):
        first = model.new_bool_var("")
        for one, other, holds in ((a, b, first), (b, a, ~first)):
            model.add(starts[other] >= ends[one] + travel(one + 1, other)).only_enforce_if(holds)
            model.add(starts[one] + cycle >= ends[other] + travel(other + 1, one)).only_enforce_if(holds)
        if b == a + 1:
            step = gamme.steps[b]
            for soak, holds in ((starts[b] - ends[a], first), (starts[b] + cycle - ends[a], ~first)):
                model.add_linear_constraint(soak, step.min_ms // 100, step.max_ms // 100).only_enforce_if(holds)
    model.minimize(cycle)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 0
    solver.parameters.max_time_in_seconds = 60
    assert solver.solve(model) == cp_model.OPTIMAL
    return 100 * solver.value(cycle)
