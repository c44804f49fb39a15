"""Plans run with late moves and nobody waiting for anybody, held against the rules. No product code."""

from collections import defaultdict
from dataclasses import replace
from itertools import accumulate, combinations

from tests.scheduling.cp_sat import Rules


def what_breaks(line, loads, lateness, rng, outages=()):
    """The rules broken and the limits passed, as text. A step narrower than twice the lateness is marked as such."""
    rules, broken = Rules(replace(line, tolerance_ms=0)), []
    holds, trips, out = defaultdict(list), [], []
    for outage in outages:
        holds[outage.tank].append((outage.start_ms, outage.end_ms, "outage"))

    def late():
        return rng.choice((0, lateness, rng.randint(0, lateness)))

    for load, (gamme, plan) in enumerate(loads):
        entry = plan.start_ms
        for index, (step, booking) in enumerate(zip(gamme.steps, plan.bookings, strict=True)):
            last, tank = booking is plan.bookings[-1], booking.tank
            narrow = step.max_ms is not None and step.max_ms - max(step.min_ms, rules.crossing[tank]) < 2 * lateness
            # A load cannot leave before it has arrived, nor a hoist lift it from a shuttle that has not.
            leave = max(booking.end_ms + (0 if last else late()), entry + (0 if last else rules.crossing[tank]))
            if leave - entry < step.min_ms or (step.max_ms is not None and leave - entry > step.max_ms):
                broken.append(f"{'narrow' if narrow else 'spoilt'}: load {load}, step {booking.step}")
            hold = entry - rules.lower[tank] * (index > 0), leave + rules.lift[tank] * (not last) + rules.crossing[tank]
            holds[tank].append((*hold, load))
            stood_since, entry = entry, leave
            for move in plan.moves[index : index + 1]:
                hoist = rules.hoists.index(move.hoist)
                entry = max(move.end_ms + late(), leave + move.end_ms - move.start_ms)
                if step.hoist_stays:
                    trips.append((stood_since, leave, (hoist, tank, tank, 0)))
                trips.append((leave, entry, (hoist, tank, move.to_tank, move.drip_ms)))
        out += [(plan.start_ms, 1), (leave + line.turnaround_ms, -1)]
        if any(closure.start_ms < leave and plan.start_ms < closure.end_ms for closure in line.closures):
            broken.append(f"closed: load {load}")

    for tank, periods in holds.items():
        for a, b in combinations(periods, 2):
            if a[2] != b[2] and a[0] < b[1] and b[0] < a[1]:
                broken.append(f"tank {tank}: {a} and {b}")
    trips.sort()
    for index, (start, end, trip) in enumerate(trips):
        for other_start, other_end, other in trips[index + 1 : index + 30]:
            clash = rules.clash(other, trip, (other_end - other_start, end - start))
            if clash and clash[0] <= other_start - start <= clash[1]:
                broken.append(f"hoists: {trip} at {start} and {other} at {other_start}")
    if line.carriers and max(accumulate(change for _, change in sorted(out)), default=0) > line.carriers:
        broken.append("carriers")
    return broken
