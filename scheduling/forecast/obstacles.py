"""Finds the loads that cannot go all their way, and where each of them waits. The others go on without them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from scheduling.forecast.loads import Cause, LiveLoad, Obstacle, Transfer
from scheduling.forecast.network import template_of
from scheduling.insertion.geometry import Geometry
from scheduling.line.hours import open_periods
from scheduling.line.model import Line, Outage

# A load in the line that is merely late may still be moved this long after closing time. Else it would soak all night.
OVERTIME_MS = 600_000


class Ways:
    """By a load's key: the transfers that it has `made`, those `ahead`, and those `withheld` for an obstacle."""

    def __init__(self, line: Line, geometry: Geometry, outages: Sequence[Outage]) -> None:
        self._line, self._geometry, self._outages = line, geometry, outages
        self.loads: dict[int, LiveLoad] = {}
        self.made: dict[int, list[Transfer]] = {}
        self.ahead: dict[int, list[Transfer]] = {}
        self.withheld: dict[int, list[Transfer]] = {}
        self.obstacles: dict[int, Obstacle] = {}
        self.hanging: set[int] = set()

    def add(self, load: LiveLoad, made: list[Transfer], ahead: list[Transfer], now_ms: int) -> None:
        key = load.key
        self.loads[key], self.made[key], self.ahead[key], self.withheld[key] = load, made, ahead, []
        if load.out:
            return
        if load.held:
            self._stay(key, 0, Obstacle(Cause.HELD))
        elif not ahead or ahead[-1].enters:
            self._stay(key, len(ahead), Obstacle(Cause.NO_WAY_ON, load.tank))
        elif ahead[0].move and ahead[0].move.from_tank != load.tank:
            self._stay(key, 0, Obstacle(Cause.WRONG_TANK, load.tank))
        elif load.moving and (move := made[-1].move) and self._is_out(move.hoist, now_ms):
            # The load hangs from a hoist that has failed, so nobody knows when it will be lowered.
            self._stay(key, 0, Obstacle(Cause.HOIST_OUTAGE, move.hoist))
            self.hanging.add(key)

    def _is_out(self, hoist: str, now_ms: int) -> bool:
        return any(outage.hoist == hoist and outage.start_ms <= now_ms < outage.end_ms for outage in self._outages)

    def stop(self) -> None:
        """On a stopped line a load moves only to clear a tank for a load that is on its way there."""
        inside = {load.tank: key for key, load in self.loads.items() if load.step and not (load.out or load.moving)}
        needed, making_way = [load.tank for load in self.loads.values() if load.moving], set()
        while needed:
            if (key := inside.pop(needed.pop(), None)) is not None:
                making_way.add(key)
                needed += [transfer.enters.tank for transfer in self.ahead[key][:1] if transfer.enters]
        for key, ahead in self.ahead.items():
            if len(ahead) > (count := int(key in making_way)):
                self._stay(key, count, Obstacle(Cause.STOPPED))

    def withhold(self, transfer: Transfer, obstacle: Obstacle) -> None:
        """The load does not make this transfer. It waits in the last tank before it where waiting does no harm.

        A load that has not started stays out of the line. One that has no such tank goes as far as it can.
        """
        key = transfer.load.key
        ahead = self.ahead[key][: self.ahead[key].index(transfer) + 1]
        waits = [(count, each.step) for count, each in enumerate(ahead) if each.leaves]
        waits = [(count, step) for count, step in waits if not (count and step.hoist_stays)]
        harmless = [count for count, step in waits if step.max_ms is None or not step.critical]
        self._stay(key, (harmless or [waits[-1][0]])[-1] if transfer.load.step else 0, obstacle)

    def _stay(self, key: int, count: int, obstacle: Obstacle) -> None:
        self.withheld[key][:0] = self.ahead[key][count:]
        self.ahead[key], self.obstacles[key] = self.ahead[key][:count], obstacle

    def keep_tanks_to_one_load(self) -> None:
        """Withholds each transfer into a tank that a load will not have left. That may leave another tank taken."""
        while found := next(self._into_taken_tanks(), None):
            self.withhold(*found)

    def _into_taken_tanks(self) -> Iterator[tuple[Transfer, Obstacle]]:
        # By tank, each load that is in it or will stay there, and when its hold was booked to begin and end.
        taken: defaultdict[str, list[tuple[int, int, int | None]]] = defaultdict(list)
        for key, load in self.loads.items():
            ahead = self.ahead[key]
            if load.step and not load.out:
                leaves = ahead[0].leaves if ahead else None
                taken[load.tank].append((key, 0, leaves.hold_end_ms if leaves else None))
            if ahead and (last := ahead[-1].enters):
                taken[last.tank].append((key, last.hold_start_ms, None))
        for key, ahead in self.ahead.items():
            for transfer in ahead:
                if (enters := transfer.enters) and enters.tank in taken:
                    for other, from_ms, until_ms in taken[enters.tank]:
                        if other == key or enters.hold_start_ms < from_ms or self._dips_first(transfer, other):
                            continue
                        if until_ms is None:
                            yield transfer, Obstacle(Cause.TANK_TAKEN, enters.tank, other)
                        elif enters.hold_start_ms < until_ms:
                            yield transfer, Obstacle(Cause.OVERTAKEN, enters.tank, other)

    def _dips_first(self, transfer: Transfer, other: int) -> bool:
        """Whether a load is booked in and out of a tank while the other is still being carried there."""
        if not self.loads[other].moving or (carry := self.made[other][-1]).start_ms < carry.booked_ms:
            return False
        assert transfer.enters and carry.enters
        first = transfer.enters.tank == carry.enters.tank and transfer.enters.hold_start_ms < carry.enters.hold_start_ms
        return first and carry.booked_ms <= transfer.booked_ms

    def carrier_waits(self) -> list[tuple[Transfer, Transfer]]:
        """Pairs of a finish, or an earlier start, and a start that waits for it. A load with no carrier is withheld."""
        while self._line.carriers:
            finishes = [made[-1] for key, made in self.made.items() if self.loads[key].out and made]
            finishes.sort(key=lambda finish: finish.start_ms)
            returned, free = len(finishes), self._line.carriers - len(finishes)
            free -= sum(bool(load.step) and not load.out for load in self.loads.values())
            routes = [ahead for ahead in self.ahead.values() if ahead]
            finishes += sorted((a[-1] for a in routes if not a[-1].enters), key=lambda finish: finish.booked_ms)
            starts = sorted((a[0] for a in routes if not a[0].leaves), key=lambda start: start.booked_ms)
            waits, linked = [], 0
            for count, start in enumerate(starts):
                if (needed := count + 1 - free) <= 0:
                    continue
                back_ms = finishes[needed - 1].booked_ms + self._line.turnaround_ms if needed <= len(finishes) else None
                if back_ms is None or (needed > returned and back_ms > start.booked_ms):
                    self.withhold(start, Obstacle(Cause.NO_CARRIER))
                    break
                waits += [(earlier, start) for earlier in (*starts[count - 1 : count], *finishes[linked:needed])]
                linked = needed
            else:
                return waits
        return []

    def withhold_what_is_out_of_service(self) -> bool:
        """Holds the transfers, at their forecast times, against outages and opening hours. Says if any is withheld."""
        found = [first for ahead in self.ahead.values() if (first := next(self._out_of_service(ahead), None))]
        for transfer, obstacle in found:
            self.withhold(transfer, obstacle)
        return bool(found)

    def _out_of_service(self, ahead: Sequence[Transfer]) -> Iterator[tuple[Transfer, Obstacle]]:
        line, geometry = self._line, self._geometry
        hours = bool(line.shifts or line.closures)
        if not ahead or not (self._outages or hours):
            return
        periods = open_periods(line, ahead[0].start_ms - OVERTIME_MS, ahead[-1].end_ms + 1) if hours else []
        for transfer, following in zip(ahead, [*ahead[1:], None], strict=True):
            if not (enters := transfer.enters):
                continue
            template = template_of(geometry, transfer)
            lower_ms = geometry.lowers[template.target] if template else 0
            left_ms = following.start_ms + enters.hold_end_ms - enters.end_ms if following else transfer.end_ms + 1
            for outage in self._outages:
                if outage.tank == enters.tank:
                    if outage.start_ms < left_ms and transfer.end_ms - lower_ms < outage.end_ms:
                        yield transfer, Obstacle(Cause.TANK_OUTAGE, outage.tank)
                elif template and outage.hoist in geometry.hoist_index:
                    offsets = template.forbidden_by_outage(geometry.hoist_index[outage.hoist], geometry.parked(outage))
                    stays = following and following.step.hoist_stays
                    until_ms = following.start_ms - transfer.duration_ms if following and stays else transfer.start_ms
                    if (
                        offsets
                        and outage.start_ms + offsets[0] < until_ms
                        and transfer.start_ms < outage.end_ms + offsets[1]
                    ):
                        yield transfer, Obstacle(Cause.HOIST_OUTAGE, outage.hoist)
            if hours:
                # A load starts only if it can finish before closing time.
                end_ms = max(transfer.end_ms, transfer.start_ms + 1) if transfer.leaves else ahead[-1].end_ms
                booked_end_ms = transfer.booked_ms + max(transfer.duration_ms, 1)
                if not any(
                    period.start_ms <= transfer.start_ms
                    and end_ms <= period.end_ms + OVERTIME_MS * bool(transfer.leaves and booked_end_ms <= period.end_ms)
                    for period in periods
                ):
                    yield transfer, Obstacle(Cause.CLOSED)
