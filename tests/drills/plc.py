"""A simulated PLC that keeps its own truth. It knows its line's figures, and Tankline by the REST API alone.

It follows the gateway rules of the first release, so it never reads a transfer's `after`. It starts whatever it is
told to start. Its one interlock holds a load in the air while its tank, or the rail over that tank, is still taken.
"""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, replace
from itertools import accumulate
from math import inf

from plant import clock
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.tankline import ask, to_ms
from scheduling import Booking, Move, Step, check_holds
from scheduling.checker import check_booked_moves, check_hoist_outages
from tests.scheduling.cp_sat import Rules
from tests.support.released_gateway import Gateway, key_of


@dataclass(frozen=True)
class Lateness:
    """Every move starts 0 to `move_ms` late. A share of the moves snag for 10 to 30 s, half of them in mid-air, and
    a share of the racks come 20 to 120 s late."""

    move_ms: int = 0
    snags: float = 0
    late_racks: float = 0


@dataclass
class Soak:
    order: int
    number: int
    step: Step
    tank: str
    held_from_ms: int
    entry_ms: int
    exit_ms: int | None = None
    held_until_ms: float = inf

    @property
    def limit_ms(self):
        return inf if self.step.max_ms is None else self.entry_ms + self.step.max_ms


class Plc(Gateway):
    def __init__(self, call, source, lateness, chance):
        super().__init__(call, source.code, lateness.move_ms, chance)
        self.layout, self.lateness, self.rules = source.line, lateness, Rules(source.line)
        self.gammes = {gamme.code: gamme for gamme in source.gammes}
        self.counts, self.skip_a_start = Counter(), False
        # When each transfer was first called, and the transfers that the interlock held.
        self.called_ms, self.held = {}, set()
        # The truth. By order: each load's soaks, and when it left the line.
        self.soaks, self.out, self.moves = defaultdict(list), {}, []
        self._steps, self._last_in, self._stretched, self._faults = {}, {}, set(), []
        # By order: the moves that have not begun to lower, and the latest move with the time at which it should end.
        self._aloft, self._latest = {}, {}
        # By hoist: the last places at which it stood, and until when.
        self._stands = defaultdict(lambda: deque(maxlen=2))

    def inside(self):
        """The soaks under way."""
        return [soak for soak in self._last_in.values() if soak.exit_ms is None]

    def overdue_ms(self, now_ms):
        """For how long the line has owed Tankline a lift or a landing."""
        called = [self.called_ms[key] for key in self.ready]
        landings = [self._latest[c.transfer["order"]].end_ms for c in self.under_way if c.transfer["hoist"]]
        return now_ms - min([now_ms, *called, *landings])

    def delay_ms(self, transfer):
        self.called_ms[key_of(transfer)] = to_ms(transfer["start"])
        if transfer["from_step"]:
            return super().delay_ms(transfer) + (self._snag_ms() if transfer["hoist"] else 0)
        if self.skip_a_start or self.chance.random() < self.lateness.late_racks:
            self.skip_a_start = False
            self.counts["late racks"] += 1
            return self.chance.randint(20_000, 120_000)
        return 0

    def _snag_ms(self):
        if self.chance.random() >= self.lateness.snags / 2:
            return 0
        self.counts["snags"] += 1
        return self.chance.randint(10_000, 30_000)

    def tick(self, now_ms):
        # Nothing is lifted between two ticks, so the arrivals since the last one can be worked out now.
        while arrived := [carry for carry in self._aloft.values() if self._arrival_ms(carry) < now_ms]:
            self._arrive(min(arrived, key=self._arrival_ms), now_ms)
        return super().tick(now_ms)

    def lift(self, transfer, at_ms):
        order, tank, hoist = transfer["order"], transfer["from_tank"], transfer["hoist"]
        if order not in self._steps:
            self._steps[order] = self.gammes[ask(self.call, "GET", f"orders/{order}/")["gamme"]].steps
        soak = self.soaks[order][-1] if self.soaks[order] else None
        if (soak and (soak.number, soak.tank, soak.exit_ms)) != (tank and (transfer["from_step"], tank, None)):
            self._faults.append(f"{clock.iso(at_ms)}: no such load to lift for {transfer}")
        if soak:
            soak.exit_ms = at_ms
            soak.held_until_ms = at_ms + self.rules.lift[soak.tank] * bool(hoist) + self.rules.crossing[soak.tank]
        super().lift(transfer, at_ms)
        if not transfer["to_step"]:
            self.out[order] = at_ms
        elif not hoist:
            self._enter(self.under_way[-1], at_ms)
        else:
            carry = self._aloft[order] = self.under_way[-1]
            drip_ms, stay_ms = soak.step.drip_ms, (at_ms - soak.entry_ms) * soak.step.hoist_stays
            way = hoist, tank, transfer["to_tank"]
            self._latest[order] = Move(soak.number, *way, at_ms, carry.down_ms, drip_ms, stay_ms)
            carry.down_ms += self._snag_ms()
            if not self.rules.table:
                if soak.step.hoist_stays:
                    self._stands[hoist].pop()
                self._stands[hoist].append((self.rules.y[tank], at_ms + self.rules.lift[tank] + drip_ms))

    def _arrival_ms(self, carry):
        return carry.down_ms - self.rules.lower[carry.transfer["to_tank"]]

    def _arrive(self, carry, now_ms):
        """Begins to lower the load, or holds it in the air if the interlock says so."""
        order, tank, hoist = (carry.transfer[key] for key in ("order", "to_tank", "hoist"))
        at_ms, last = self._arrival_ms(carry), self._last_in.get(tank)
        free_ms = max([last.held_until_ms if last else 0, *self._rail_free_ms(hoist, tank)])
        if free_ms > at_ms:
            self.held.add(key_of(carry.transfer))
            carry.down_ms += (now_ms if free_ms == inf else free_ms) - at_ms
            return
        del self._aloft[order]
        self.moves.append(move := replace(self._latest[order], end_ms=carry.down_ms))
        if move != self._latest[order]:
            self._stretched.add(move)
        stays = self._enter(carry, at_ms).step.hoist_stays
        if not self.rules.table:
            self._stands[hoist].append((self.rules.x[tank], inf if stays else carry.down_ms))

    def _rail_free_ms(self, hoist, tank):
        rules, h = self.rules, self.rules.hoists.index(hoist)
        for k, other in enumerate(rules.hoists):
            for place, until_ms in self._stands[other] if k != h and rules.rail[k] == rules.rail[h] else ():
                apart = (rules.x[tank] - place) * (1 if h > k else -1)
                if (lacking := abs(rules.rank[h] - rules.rank[k]) * rules.c - apart) > 0:
                    yield until_ms + lacking + 2 * rules.ramp

    def _enter(self, carry, held_from_ms):
        order, number, tank = (carry.transfer[key] for key in ("order", "to_step", "to_tank"))
        soak = Soak(order, number, self._steps[order][number - 1], tank, held_from_ms, carry.down_ms)
        self.soaks[order].append(soak)
        self._last_in[tank] = soak
        return soak

    def report(self, transfer, at_ms, **event):
        try:
            super().report(transfer, at_ms, **event)
        except (LinkDown, SetupError) as refusal:
            self._faults.append(f"{clock.iso(at_ms)}: {refusal}")

    def take_out(self, order, at_ms):
        """Someone lifts a load out of its tank by hand."""
        soak = self.soaks[order][-1]
        soak.exit_ms = soak.held_until_ms = self.out[order] = at_ms
        self.ready.pop((order, soak.number), None)
        if soak.step.hoist_stays:
            stands = self._stands[self._latest[order].hoist]
            stands.append((stands.pop()[0], at_ms))

    def over_soaks_ms(self, cancelled):
        """For each load that was spoilt, the most by which it passed the limit of a critical step."""
        over = [
            max((s.exit_ms - s.limit_ms for s in soaks if s.step.critical and s.exit_ms), default=0)
            for order, soaks in self.soaks.items()
            if order not in cancelled
        ]
        return [ms for ms in over if ms > 0]

    def faults(self, cancelled, outages):
        """Every rule broken at the real times, the greatest soaks apart. A cancelled load may leave a bath early."""
        line = replace(self.layout, tolerance_ms=0)
        soaks = [soak for own in self.soaks.values() for soak in own if soak.exit_ms]
        found = [
            f"{clock.iso(s.exit_ms)}: order {s.order} left step {s.number} {short_ms} ms short of its least soak"
            for s in soaks
            if s.order not in cancelled and (short_ms := s.entry_ms + s.step.min_ms - s.exit_ms) > 0
        ]
        holds = [
            Booking(s.number, s.step.bath, s.tank, s.entry_ms, s.exit_ms, s.held_from_ms, s.held_until_ms)
            for s in soaks
        ]
        broken = check_holds(holds) + check_booked_moves(line, self.moves)
        # A hoist that fails in the moment after its move has not made that move in an outage.
        broken += check_hoist_outages(line, self.moves, outages)
        # Rule 6 gives a move's length, which a snag or the interlock stretches.
        found += [fault.text for fault in broken if not (fault.rule == 6 and fault.moves[0] in self._stretched)]
        changes = [(own[0].entry_ms, 1) for own in self.soaks.values()]
        changes += [(ms + line.turnaround_ms * (order not in cancelled), -1) for order, ms in self.out.items()]
        if line.carriers and max(accumulate(change for _, change in sorted(changes)), default=0) > line.carriers:
            found.append("More loads were in the line than it has carriers.")
        return self._faults + found


class Operator(Plc):
    """Works a line by hand, from `early_ms` before each call to `lateness.move_ms` after it.

    As the station asks, the operator cuts no soak short and puts no load into a full tank.
    """

    early_ms = 10_000

    def delay_ms(self, transfer):
        self.called_ms[key_of(transfer)] = to_ms(transfer["start"])
        return self.chance.randint(0, self.early_ms + self.lateness_ms)

    def due_ms(self, transfer, now_ms):
        at_ms = super().due_ms(transfer | {"start": clock.iso(to_ms(transfer["start"]) - self.early_ms)}, now_ms)
        for soak in self.inside():
            if soak.order == transfer["order"]:
                at_ms = max(at_ms, soak.entry_ms + soak.step.min_ms)
            elif soak.tank == transfer["to_tank"]:
                at_ms = max(at_ms, now_ms + 5000)
        return at_ms


class Swapper(Operator):
    """An operator who keeps time, but takes the second rack when the first is called."""

    early_ms = 0

    def lift(self, transfer, at_ms):
        if not self.soaks:
            orders = ask(self.call, "GET", f"orders/?line={self.line}")["results"]
            transfer = transfer | {"order": sorted(orders, key=lambda order: order["start"])[1]["id"]}
        super().lift(transfer, at_ms)
