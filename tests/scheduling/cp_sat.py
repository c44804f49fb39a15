"""One insertion as a CP-SAT model, written from the rules and sharing no code with the solvers.

It is also the yardstick of the benchmark, so it is modelled as well as we know how: times are bounded tightly, and
what is booked enters as the domain of a variable, with no Boolean for each pair of moves.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise, product

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import Domain


class Rules:
    """The geometry of rules 6 to 10. A trip is (hoist number, from tank, to tank, drip)."""

    def __init__(self, line):
        self.transport = transport = line.transport
        self.lift, self.lower = (transport.lift_ms, transport.lower_ms) if transport else (0, 0)
        self.tanks = [tank.code for tank in line.tanks]
        self.hoists = [hoist.code for hoist in transport.hoists] if transport else []
        self.table = transport and transport.travel_ms
        if transport and not self.table:
            self.x = {tank.code: self.scaled(tank.position_m) for tank in line.tanks}
            self.c = self.scaled(transport.clearance_m)
            self.ranges = [self.usable_range(h) for h in range(len(self.hoists))]

    def scaled(self, metres):
        return round(1000 * metres / self.transport.speed_m_s)

    def usable_range(self, h):
        given = [(hoist.from_m, hoist.to_m) for hoist in self.transport.hoists]
        marks = [*self.x.values(), *(self.scaled(end) for ends in given for end in ends if end is not None)]
        lefts, rights = [min(marks) - (len(given) - 1 - h) * self.c], [max(marks) + h * self.c]
        lefts += [self.scaled(a) + (h - j) * self.c for j, (a, _) in enumerate(given) if j <= h and a is not None]
        rights += [self.scaled(b) - (j - h) * self.c for j, (_, b) in enumerate(given) if j >= h and b is not None]
        return max(lefts), min(rights)

    def travel(self, a, b):
        return self.table[a][b] if self.table else abs(self.x[a] - self.x[b])

    def reaches(self, h, tank):
        return self.table or self.ranges[h][0] <= self.x[tank] <= self.ranges[h][1]

    def approach(self, h, tank):
        if self.table:
            return max(self.travel(other, tank) for other in self.tanks)
        return max(abs(end - self.x[tank]) for end in self.ranges[h])

    def length(self, trip):
        return self.lift + trip[3] + self.travel(trip[1], trip[2]) + self.lower

    def corners(self, trip):
        _, a, b, drip = trip
        end = self.length(trip)
        return (0, self.x[a]), (self.lift + drip, self.x[a]), (end - self.lower, self.x[b]), (end, self.x[b])

    def clash(self, new, booked):
        """The closed range of (new start - booked start) that rules 8 and 9 forbid, or None."""
        if new[0] == booked[0]:
            earliest = -self.length(new) - self.travel(new[2], booked[1])
            return earliest + 1, self.length(booked) + self.travel(booked[2], new[1]) - 1
        ends = []
        for (s, x_new), (t, x_booked) in product(self.corners(new), self.corners(booked)):
            apart = x_new - x_booked if new[0] > booked[0] else x_booked - x_new
            short = abs(new[0] - booked[0]) * self.c - apart
            if short > 0:
                ends += [t - s - short + 1, t - s + short - 1]
        return (min(ends), max(ends)) if ends else None


def earliest_finish(line, request, plans, outages=(), latest_ms=None):
    """The least finish by `latest_ms`, or None. The line may have closures, but no weekly hours."""
    assert not line.shifts
    rules, model, steps = Rules(line), cp_model.CpModel(), request.gamme.steps
    origin, last = request.not_before_ms, len(steps) - 1
    limit = min(t for t in (origin + line.horizon_ms, request.deadline_ms, latest_ms) if t is not None) - origin
    if limit < 0:
        return None
    entries = [model.new_int_var(0, limit, "") for _ in steps]
    exits = [model.new_int_var(0, limit, "") for _ in steps]
    busy = {tank: [] for tank in rules.tanks}
    for booking in (booking for plan in plans for booking in plan.bookings):
        busy[booking.tank].append((booking.hold_start_ms - origin, booking.hold_end_ms - origin))
    for outage in outages:
        busy[outage.tank].append((outage.start_ms - origin, outage.end_ms - origin))

    chosen = []
    for i, step in enumerate(steps):
        model.add_linear_constraint(exits[i] - entries[i], step.min_ms, limit if step.max_ms is None else step.max_ms)
        before, after = rules.lower * (i > 0), rules.lift * (i < last)
        options = []
        for tank in (tank.code for tank in line.tanks if tank.bath == step.bath):
            for opens, closes in _gaps(busy[tank], limit, before + step.min_ms + after):
                options.append((tank, model.new_bool_var("")))
                model.add(entries[i] >= opens + before).only_enforce_if(options[-1][1])
                model.add(exits[i] <= closes - after).only_enforce_if(options[-1][1])
        model.add_exactly_one(literal for _, literal in options)
        chosen.append(options)

    for closure in line.closures:
        done_before = model.new_bool_var("")
        model.add(exits[last] <= closure.start_ms - origin).only_enforce_if(done_before)
        model.add(entries[0] >= closure.end_ms - origin).only_enforce_if(~done_before)
    if line.transport:
        _add_moves(model, rules, request, plans, chosen, entries, exits, limit)
    else:
        for i in range(last):
            model.add(entries[i + 1] == exits[i])

    model.minimize(exits[last])
    solver = cp_model.CpSolver()
    # The quickest settings that we found. With the defaults the search lowers the finish a millisecond at a time,
    # and needs half a minute behind 50 loads.
    solver.parameters.num_workers = 1
    solver.parameters.binary_search_num_conflicts = 100
    solver.parameters.cp_model_presolve = False
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.linearization_level = 0
    solver.parameters.max_time_in_seconds = 120
    status = solver.solve(model)
    assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE), solver.status_name(status)
    return origin + solver.value(exits[last]) if status == cp_model.OPTIMAL else None


def _gaps(busy, limit, least):
    opens = 0
    for start, end in [*sorted(busy), (limit, limit)]:
        if min(start, limit) - opens >= least:
            yield opens, min(start, limit)
        opens = max(opens, end)


def _add_moves(model, rules, request, plans, chosen, entries, exits, limit):
    origin, booked = request.not_before_ms, {}
    for move in sorted((move for plan in plans for move in plan.moves), key=lambda move: move.start_ms):
        trip = (rules.hoists.index(move.hoist), move.from_tank, move.to_tank, move.drip_ms)
        booked.setdefault(trip, []).append(move.start_ms - origin)
    carriers = []
    for i, (here, there) in enumerate(pairwise(chosen)):
        sources, targets = sorted({tank for tank, _ in here}), sorted({tank for tank, _ in there})
        trips = {
            (h, a, b, request.gamme.steps[i].drip_ms): model.new_bool_var("")
            for h, a, b in product(range(len(rules.hoists)), sources, targets)
            if rules.reaches(h, a) and rules.reaches(h, b)
        }
        for end, options, tanks in ((1, here, sources), (2, there, targets)):
            for tank in tanks:
                carried = sum(literal for trip, literal in trips.items() if trip[end] == tank)
                model.add(carried == sum(literal for other, literal in options if other == tank))
        model.add_exactly_one(trips.values())
        model.add(entries[i + 1] == exits[i] + sum(rules.length(trip) * literal for trip, literal in trips.items()))
        for trip, literal in trips.items():
            forbidden = []
            for other, starts in booked.items():
                if clash := rules.clash(trip, other):
                    near = starts[bisect_left(starts, -clash[1]) : bisect_right(starts, limit - clash[0])]
                    forbidden += [[start + clash[0], start + clash[1]] for start in near]
            if request.now_ms is not None:
                forbidden.append([-(2**50), request.now_ms - origin + rules.approach(trip[0], trip[1]) - 1])
            allowed = Domain.from_intervals(forbidden).complement().intersection_with(Domain(0, limit))
            model.add_linear_expression_in_domain(exits[i], allowed).only_enforce_if(literal)
        carriers.append(trips)
    # Only a load's consecutive moves constrain each other here. That can only lower the optimum, and the checker
    # holds the solver's plan to every pair, so equal finishes still prove that plan the best.
    for i, (brought, taken) in enumerate(pairwise(carriers), 1):
        if len(rules.hoists) > 1:
            shift = sum(t[0] * literal for t, literal in brought.items()) - sum(t[0] * b for t, b in taken.items())
            model.add(exits[i] - entries[i] >= rules.c * shift)
            model.add(exits[i] - entries[i] >= -rules.c * shift)
