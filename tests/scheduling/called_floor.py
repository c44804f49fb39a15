"""A floor that makes each transfer when the forecast calls it, late by any amount, and keeps its own times."""

from dataclasses import dataclass, field, replace

from scheduling import Booking, Gamme, Plan, Request, check_holds, check_moves, check_plan
from scheduling.checker import Ledger
from scheduling.forecast import LiveLoad, forecast


@dataclass
class Rack:
    gamme: Gamme
    plan: Plan
    entries: dict = field(default_factory=dict)
    exits: dict = field(default_factory=dict)

    def live(self, key, now):
        step = max(self.entries, default=0)
        out, since = len(self.gamme.steps) in self.exits, self.entries.get(step, 0)
        tank = self.plan.bookings[step - 1].tank if step else ""
        entries = {number: ms for number, ms in self.entries.items() if ms <= now}
        return LiveLoad(key, self.gamme, self.plan, step, tank, since, since > now, entries, self.exits, out)

    def as_run(self):
        bookings = []
        for b in self.plan.bookings:
            start, end = self.entries[b.step], self.exits[b.step]
            hold = start - (b.start_ms - b.hold_start_ms), end + b.hold_end_ms - b.end_ms
            bookings.append(Booking(b.step, b.bath, b.tank, start, end, *hold))
        moves = [
            replace(
                m, start_ms=b.end_ms, end_ms=self.entries[m.step + 1], stay_ms=(b.end_ms - b.start_ms) * s.hoist_stays
            )
            for m, b, s in zip(self.plan.moves, bookings, self.gamme.steps, strict=False)
        ]
        return Plan(tuple(bookings), tuple(moves))


def run(line, loads, lateness, outages=(), each_forecast=lambda forecast: None):
    """Returns the racks. `lateness(transfer)` says how long after it is first called each transfer is made.

    A transfer that a move under way is counting on is made when it is called. On a real line that move would wait.
    """
    racks, now = [Rack(gamme, plan) for gamme, plan in loads], min(plan.start_ms for _, plan in loads)
    ready, promised = {}, set()
    while True:
        result = forecast(line, [rack.live(key, now) for key, rack in enumerate(racks)], now, outages)
        each_forecast(result)
        if not result.transfers:
            return racks
        wake = [ms for rack in racks for ms in rack.entries.values() if ms > now]
        for transfer in result.transfers:
            name = transfer.load.key, transfer.from_step
            if transfer.start_ms > now:
                wake.append(transfer.start_ms)
                break
            if name not in ready:
                ready[name] = now + lateness(transfer)
            if transfer is not result.ahead[name[0]][0] or transfer.load.moving:
                continue
            if ready[name] > now and name not in promised:
                wake.append(ready[name])
                continue
            rack, leaders = racks[name[0]], [wait.leader for wait in transfer.after]
            while leaders:
                leader = leaders.pop()
                if (leader.load.key, leader.from_step) not in promised:
                    promised.add((leader.load.key, leader.from_step))
                    leaders += [wait.leader for wait in leader.after]
            if transfer.leaves:
                rack.exits[transfer.from_step] = now
            if transfer.enters:
                rack.entries[transfer.enters.step] = now + transfer.duration_ms
            wake = [now]
            break
        now = min(wake)


def faults(line, loads, outages=()):
    """What the checker finds in these plans, apart from the greatest soaks, the targets and the tolerance."""
    line = replace(line, tolerance_ms=0)
    found = check_holds([booking for _, plan in loads for booking in plan.bookings], outages)
    found += check_moves(line, [move for _, plan in loads for move in plan.moves])
    ledger = Ledger(line)
    for gamme, plan in loads:
        steps = tuple(replace(step, max_ms=None, target_ms=None) for step in gamme.steps)
        found += check_plan(line, Request(Gamme(gamme.code, steps), plan.start_ms), plan) + ledger.check(plan)
        ledger.book(plan)
    return [fault.text for fault in found]
