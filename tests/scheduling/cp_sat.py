"""One insertion as a CP-SAT model, written from the rules and sharing no code with the solvers.

It is also the yardstick of the benchmark, so it is modelled as well as we know how: times are bounded tightly, and
what is booked enters as the domain of a variable, with no Boolean for each pair of moves.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise, permutations, product

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import Domain


class Rules:
    """The geometry of rules 6 to 17. A trip is (hoist number, from tank, to tank, drip)."""

    def __init__(self, line):
        self.transport = transport = line.transport
        self.late, self.ramp = line.tolerance_ms, transport.ramp_ms if transport else 0
        self.lift = {tank.code: tank.lift_ms or transport.lift_ms if transport else 0 for tank in line.tanks}
        self.lower = {tank.code: tank.lower_ms or transport.lower_ms if transport else 0 for tank in line.tanks}
        self.crossing = {tank.code: tank.shuttle.crossing_ms if tank.shuttle else 0 for tank in line.tanks}
        self.tanks = [tank.code for tank in line.tanks]
        self.hoists = [hoist.code for hoist in transport.hoists] if transport else []
        self.rail = [hoist.rail for hoist in transport.hoists] if transport else []
        self.rank = [self.rail[:h].count(rail) for h, rail in enumerate(self.rail)]
        self.table = transport and transport.travel_ms
        if transport and not self.table:
            # Where a load goes into each tank, and where it comes out.
            self.x = {tank.code: self.scaled(tank.position_m) for tank in line.tanks}
            self.y = self.x | {t.code: self.scaled(t.shuttle.to_position_m) for t in line.tanks if t.shuttle}
            self.x_rail = {tank.code: tank.rail for tank in line.tanks}
            self.y_rail = self.x_rail | {tank.code: tank.shuttle.to_rail for tank in line.tanks if tank.shuttle}
            self.c = self.scaled(transport.clearance_m)
            self.ranges = [self.usable_range(rail, h) for rail, h in zip(self.rail, self.rank, strict=True)]

    def scaled(self, metres):
        return round(1000 * metres / self.transport.speed_m_s)

    def usable_range(self, rail, h):
        given = [(hoist.from_m, hoist.to_m) for hoist in self.transport.hoists if hoist.rail == rail]
        marks = [self.x[t] for t in self.tanks if self.x_rail[t] == rail]
        marks += [self.y[t] for t in self.tanks if self.y_rail[t] == rail]
        marks += [self.scaled(end) for ends in given for end in ends if end is not None]
        lefts, rights = [min(marks) - (len(given) - 1 - h) * self.c], [max(marks) + h * self.c]
        lefts += [self.scaled(a) + (h - j) * self.c for j, (a, _) in enumerate(given) if j <= h and a is not None]
        rights += [self.scaled(b) - (j - h) * self.c for j, (_, b) in enumerate(given) if j >= h and b is not None]
        return max(lefts), min(rights)

    def ramped(self, length):
        return length + self.ramp * (length > 0)

    def empty(self, a, b):
        return self.ramped(self.table[a][b] if self.table else abs(self.x[a] - self.y[b]))

    def carries(self, h, a, b):
        if self.table:
            return True
        left, right = self.ranges[h]
        return self.y_rail[a] == self.x_rail[b] == self.rail[h] and left <= self.y[a] <= right >= self.x[b] >= left

    def approach(self, h, tank):
        if self.table:
            return max(self.empty(other, tank) for other in self.tanks)
        return self.ramped(max(abs(end - self.y[tank]) for end in self.ranges[h]))

    def length(self, trip):
        _, a, b, drip = trip
        travel = self.table[a][b] if self.table else abs(self.y[a] - self.x[b])
        return self.lift[a] + drip + self.ramped(travel) + self.lower[b]

    def corners(self, trip, end):
        _, a, b, drip = trip
        if a == b:
            return (0, self.x[a]), (end, self.x[a])
        return (0, self.y[a]), (self.lift[a] + drip, self.y[a]), (end - self.lower[b], self.x[b]), (end, self.x[b])

    def clash(self, new, booked, lengths=None):
        """The closed range of (new start - booked start) that rules 8, 9 and 11 forbid, or None.

        A stay is a trip from a tank to itself, with a length of its own.
        """
        new_length, booked_length = lengths or (self.length(new), self.length(booked))
        if new[0] == booked[0]:
            earliest = -new_length - self.empty(new[2], booked[1]) - self.late
            return earliest + 1, booked_length + self.empty(booked[2], new[1]) + self.late - 1
        if self.rail[new[0]] != self.rail[booked[0]]:
            return None
        ends = []
        for (s, x_new), (t, x_booked) in product(self.corners(new, new_length), self.corners(booked, booked_length)):
            apart = x_new - x_booked if new[0] > booked[0] else x_booked - x_new
            short = abs(self.rank[new[0]] - self.rank[booked[0]]) * self.c - apart
            if short > 0:
                short += self.late + 2 * self.ramp
                ends += [t - s - short + 1, t - s + short - 1]
        return (min(ends), max(ends)) if ends else None

    def kept_off(self, trip, length, outage):
        """The closed ranges of its start that rule 18 forbids."""
        h, k = trip[0], self.hoists.index(outage.hoist)
        place = None if outage.parked_m is None or self.table else self.scaled(outage.parked_m)
        if h == k:
            there = 0 if place is None else self.ramped(abs(self.x[trip[2]] - place))
            back = self.approach(h, trip[1]) if place is None else self.ramped(abs(self.y[trip[1]] - place))
            yield outage.start_ms - length - there - self.late + 1, outage.end_ms + back - 1
        elif place is not None and self.rail[h] == self.rail[k]:
            corners = self.corners(trip, length)
            for (since, x), (until, _) in zip(corners[::2], corners[1::2], strict=True):
                if (short := abs(self.rank[h] - self.rank[k]) * self.c - (x - place if h > k else place - x)) > 0:
                    short += self.late + 2 * self.ramp
                    yield outage.start_ms - until - short + 1, outage.end_ms - since + short - 1

    def soaks(self, step, tank, carried_in, carried_out, limit):
        least, most = max(step.min_ms, self.crossing[tank]), step.max_ms
        low, high = least + self.late * carried_in, limit if most is None else most - self.late * carried_out
        if most is not None and least <= most and low > high:
            low = high = (least + most) // 2
        target = step.target_ms or 0
        return (1, 0) if most is not None and least > most else (max(low, target), max(high, target))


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
    # When the load is surely over: a late last move may come after its planned end.
    over = exits[last]
    if rules.late and last:
        model.add_max_equality(over := model.new_int_var(0, limit, ""), [exits[last], entries[last] + rules.late])
    busy, out = {tank: [] for tank in rules.tanks}, []
    for plan in plans:
        *left, final = plan.bookings
        overrun = max(0, final.start_ms + rules.late - final.end_ms) if left else 0
        out.append((plan.start_ms - origin, plan.end_ms + overrun + line.turnaround_ms - origin))
        for booking in plan.bookings:
            end = booking.hold_end_ms + (overrun if booking is final else rules.late)
            busy[booking.tank].append((booking.hold_start_ms - origin, end - origin))
    for outage in (outage for outage in outages if outage.tank):
        busy[outage.tank].append((outage.start_ms - origin, outage.end_ms - origin))

    chosen = []
    for i, step in enumerate(steps):
        tanks = step.tanks or [tank.code for tank in line.tanks if tank.bath == step.bath]
        soaks = {tank: rules.soaks(step, tank, i > 0, i < last, limit) for tank in tanks}
        loosest = min(low for low, _ in soaks.values()), max(high for _, high in soaks.values())
        model.add_linear_constraint(exits[i] - entries[i], *loosest)
        options = []
        for tank in tanks:
            before = rules.lower[tank] * (i > 0)
            after = (rules.lift[tank] + rules.late) * (i < last) + rules.crossing[tank]
            for opens, closes in _gaps(busy[tank], limit + after, before + step.min_ms + after):
                options.append((tank, literal := model.new_bool_var("")))
                model.add(entries[i] >= opens + before).only_enforce_if(literal)
                model.add((exits[i] if i < last else over) <= closes - after).only_enforce_if(literal)
                if soaks[tank] != loosest:
                    model.add_linear_constraint(exits[i] - entries[i], *soaks[tank]).only_enforce_if(literal)
        model.add_exactly_one(literal for _, literal in options)
        chosen.append(options)

    for closure in line.closures:
        done_before = model.new_bool_var("")
        model.add(over <= closure.start_ms - origin).only_enforce_if(done_before)
        model.add(entries[0] >= closure.end_ms - origin).only_enforce_if(~done_before)
    if line.carriers:
        size, back = (model.new_int_var(0, limit + line.turnaround_ms, "") for _ in range(2))
        model.add(back == over + line.turnaround_ms)
        loads = [model.new_fixed_size_interval_var(start, end - start, "") for start, end in out]
        loads.append(model.new_interval_var(entries[0], size, back, ""))
        model.add_cumulative(loads, [1] * len(loads), line.carriers)
    if line.transport:
        _add_moves(model, rules, request, plans, outages, chosen, entries, exits, limit)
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


def _add_moves(model, rules, request, plans, outages, chosen, entries, exits, limit):
    origin, booked = request.not_before_ms, {}
    for move in sorted((move for plan in plans for move in plan.moves), key=lambda move: move.start_ms):
        trip = (rules.hoists.index(move.hoist), move.from_tank, move.to_tank, move.drip_ms)
        booked.setdefault((trip, rules.length(trip)), []).append(move.start_ms - origin)
        if move.stay_ms:
            stay = (trip[0], move.from_tank, move.from_tank, 0)
            booked.setdefault((stay, move.stay_ms), []).append(move.start_ms - move.stay_ms - origin)

    def free_starts(trip, length):
        hoist_outages = (outage for outage in outages if outage.hoist)
        forbidden = [[a - origin, b - origin] for o in hoist_outages for a, b in rules.kept_off(trip, length, o)]
        for (other, other_length), starts in booked.items():
            if clash := rules.clash(trip, other, (length, other_length)):
                near = starts[bisect_left(starts, -clash[1]) : bisect_right(starts, limit - clash[0])]
                forbidden += [[start + clash[0], start + clash[1]] for start in near]
        return Domain.from_intervals(forbidden).complement().intersection_with(Domain(0, limit))

    carriers = []
    for i, (here, there) in enumerate(pairwise(chosen)):
        sources, targets = sorted({tank for tank, _ in here}), sorted({tank for tank, _ in there})
        trips = {
            (h, a, b, request.gamme.steps[i].drip_ms): model.new_bool_var("")
            for h, a, b in product(range(len(rules.hoists)), sources, targets)
            if rules.carries(h, a, b)
        }
        for end, options, tanks in ((1, here, sources), (2, there, targets)):
            for tank in tanks:
                carried = sum(literal for trip, literal in trips.items() if trip[end] == tank)
                model.add(carried == sum(literal for other, literal in options if other == tank))
        model.add_exactly_one(trips.values())
        model.add(entries[i + 1] == exits[i] + sum(rules.length(trip) * literal for trip, literal in trips.items()))
        for trip, literal in trips.items():
            allowed = free_starts(trip, rules.length(trip))
            if request.now_ms is not None:
                allowed = allowed.intersection_with(Domain(request.now_ms - origin + rules.approach(*trip[:2]), limit))
            model.add_linear_expression_in_domain(exits[i], allowed).only_enforce_if(literal)
            if request.gamme.steps[i].hoist_stays:
                # The whole soak lies in one period in which the hoist may stand there.
                ends = free_starts((trip[0], trip[1], trip[1], 0), 0).flattened_intervals()
                periods = {(a, b): model.new_bool_var("") for a, b in zip(ends[::2], ends[1::2], strict=True)}
                model.add(sum(periods.values()) == literal)
                for (first, last), within in periods.items():
                    model.add(entries[i] >= first).only_enforce_if(within)
                    model.add(exits[i] <= last).only_enforce_if(within)
        carriers.append(trips)
    # Only a load's consecutive moves constrain each other here. That can only lower the optimum, and the checker
    # holds the solver's plan to every pair, so equal finishes still prove that plan the best.
    for i, (brought, taken) in enumerate(pairwise(carriers), 1):
        for h, k in permutations(range(len(rules.hoists)), 2):
            both = sum(b for t, b in brought.items() if t[0] == h) + sum(b for t, b in taken.items() if t[0] == k)
            if request.gamme.steps[i].hoist_stays:
                model.add(both <= 1)
            elif rules.rail[h] == rules.rail[k]:
                needed = abs(rules.rank[h] - rules.rank[k]) * rules.c + rules.late + 2 * rules.ramp
                model.add(exits[i] - entries[i] >= needed * (both - 1))
