"""A plain CP-SAT model of a whole batch on an empty line, as the yardstick of `best_order`. It shares no code with it.

It minimises the last finish. It has every choice of tank and hoist, and loads of one gamme start in turn. It is bounded
by the given order's plans, which are also its hint. It leaves out opening hours, stays and shuttles.
"""

from collections import defaultdict
from itertools import combinations, pairwise, product
from math import gcd
from threading import Event, Thread
from time import process_time

from ortools.sat.python import cp_model

from tests.scheduling.cp_sat import Rules


def least_finish(line, gammes, given, seconds):
    """The time from the first start to the last finish, and whether it is proved; None if the time gave no solution.

    `given` has a valid plan for each load, counted from time 0. Building the model counts as processor time.
    """
    stop_at, rules, model = process_time() + seconds, Rules(line), cp_model.CpModel()
    limit = max(plan.end_ms for plan in given)
    # In whole seconds, or the solver lowers the finish a millisecond at a time.
    finish, holds, moves, carriers = model.new_int_var(0, -(-limit // 1000), ""), defaultdict(list), [], []
    model.add_hint(finish, -(-limit // 1000))
    # Times are counted in the largest unit that the figures allow, which the solver needs to be quick.
    limits = (ms or 0 for gamme in gammes for step in gamme.steps for ms in (step.min_ms, step.max_ms))
    unit = gcd(1000, line.tolerance_ms, *limits, *(booking.start_ms for plan in given for booking in plan.bookings))
    starts = defaultdict(list)
    for load, (gamme, plan) in enumerate(zip(gammes, given, strict=True)):
        entries, exits, tanks = _soaks(model, rules, line, gamme, plan, limit, unit, holds)
        if line.transport:
            moves += [(load, *move) for move in _moves(model, rules, gamme, plan, entries, exits, tanks)]
        else:
            for left, entry in zip(exits, entries[1:], strict=False):
                model.add(entry == left)
        if line.carriers:
            length = model.new_int_var(0, limit + line.turnaround_ms, "")
            carriers.append(model.new_interval_var(entries[0], length, exits[-1] + line.turnaround_ms, ""))
        model.add(1000 * finish >= exits[-1])
        starts[gamme].append((plan.start_ms, entries[0]))
    for own in starts.values():
        for (_, first), (_, second) in pairwise(sorted(own, key=lambda start: start[0])):
            model.add(first <= second)
    for intervals in holds.values():
        model.add_no_overlap(intervals)
    if line.carriers:
        model.add_cumulative(carriers, [1] * len(carriers), line.carriers)
    for (load, a, a_now, a_trips), (other, b, b_now, b_trips) in combinations(moves, 2):
        if process_time() > stop_at:
            return None, False
        clashes = [(rules.clash(y, x), [a_trips[x], b_trips[y]]) for x, y in product(a_trips, b_trips)]
        if load != other and any(clash for clash, _ in clashes):
            model.add_hint(a_first := model.new_bool_var(""), a_now < b_now)
            for clash, chosen in (each for each in clashes if each[0]):
                model.add(b - a > clash[1]).only_enforce_if([a_first, *chosen])
                model.add(b - a < clash[0]).only_enforce_if([~a_first, *chosen])
    model.minimize(finish)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    # The best settings that we found.
    solver.parameters.cp_model_probing_level = solver.parameters.linearization_level = 0
    done = Event()

    def watch():
        while not done.wait(0.05):
            if process_time() > stop_at:
                solver.stop_search()

    Thread(target=watch).start()
    status = solver.solve(model)
    done.set()
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return 1000 * solver.value(finish) if found else None, status == cp_model.OPTIMAL


def _soaks(model, rules, line, gamme, plan, limit, unit, holds):
    def time(low, high, now):
        model.add_hint(units := model.new_int_var(low // unit, high // unit, ""), now // unit)
        return unit * units

    entries, exits, tanks, last = [], [], [], len(gamme.steps) - 1
    for index, (step, booking) in enumerate(zip(gamme.steps, plan.bookings, strict=True)):
        codes = step.tanks or [tank.code for tank in line.tanks if tank.bath == step.bath]
        entry, left = time(0, limit, booking.start_ms), time(0, limit, booking.end_ms)
        soak = time(*rules.soaks(step, codes[0], index > 0, index < last, limit), booking.end_ms - booking.start_ms)
        model.add(left == entry + soak)
        chosen = {code: model.new_bool_var("") for code in codes}
        model.add_exactly_one(chosen.values())
        for code, literal in chosen.items():
            model.add_hint(literal, code == booking.tank)
            before, after = rules.lower[code] * (index > 0), (rules.lift[code] + rules.late) * (index < last)
            holds[code].append(
                model.new_optional_interval_var(entry - before, soak + before + after, left + after, literal, "")
            )
        entries.append(entry)
        exits.append(left)
        tanks.append(chosen)
    return entries, exits, tanks


def _moves(model, rules, gamme, plan, entries, exits, tanks):
    """Each move's start, its start in the given plan, and a literal for each trip that it could be."""
    brought = {}
    for index, move in enumerate(plan.moves):
        trips = {
            (hoist, a, b, gamme.steps[index].drip_ms): model.new_bool_var("")
            for hoist, a, b in product(range(len(rules.hoists)), tanks[index], tanks[index + 1])
            if rules.carries(hoist, a, b)
        }
        model.add_exactly_one(trips.values())
        for trip, literal in trips.items():
            model.add_hint(literal, (rules.hoists[trip[0]], *trip[1:3]) == (move.hoist, move.from_tank, move.to_tank))
            model.add_bool_and(tanks[index][trip[1]], tanks[index + 1][trip[2]]).only_enforce_if(literal)
            model.add(entries[index + 1] == exits[index] + rules.length(trip)).only_enforce_if(literal)
            for (other, *_), arrives in brought.items():
                if other != trip[0]:
                    handover = abs(other - trip[0]) * rules.c + rules.late + 2 * rules.ramp
                    model.add(exits[index] - entries[index] >= handover).only_enforce_if([literal, arrives])
        brought = trips
        yield exits[index], move.start_ms, trips
