"""Runs finished plans by the forecast, with every move late at random, and finds the soaks that then last too long."""

import random
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from scheduling.checker import check_booked_moves, check_holds
from scheduling.forecast.live import memory_ms
from scheduling.forecast.loads import LiveLoad, Transfer, transfers_of
from scheduling.forecast.network import Network, exact_geometry
from scheduling.forecast.times import Passes, floors_of
from scheduling.line import limits
from scheduling.line.model import Gamme, Line
from scheduling.line.plan import Breach, Plan


def run_late(line: Line, loads: Sequence[tuple[Gamme, Plan]], lateness_ms: int, seed: int = 0) -> list[list[Breach]]:
    """The breaches of each load, when every move starts and ends up to `lateness_ms` late, evenly at random."""
    limits.check_duration(lateness_ms, "The lateness", most=limits.MAX_TOLERANCE_MS)
    plans = [plan for _, plan in loads]
    faults = check_holds(booking for plan in plans for booking in plan.bookings)
    if faults or check_booked_moves(line, [move for plan in plans for move in plan.moves]):
        raise limits.InvalidInput("Only plans that are valid together on this line can be run.")
    routes = [transfers_of(LiveLoad(key, gamme, plan)) for key, (gamme, plan) in enumerate(loads)]
    run = _Run(line, routes, lateness_ms, random.Random(seed))
    return [list(filter(None, (run.breach(enter, leave) for enter, leave in pairwise(route)))) for route in routes]


class _Run:
    """Makes the transfers one at a time, each as soon as the forecast calls it, and then a little late."""

    def __init__(self, line: Line, routes: list[list[Transfer]], lateness_ms: int, chance: random.Random) -> None:
        self._line, self._geometry, self._lateness_ms = line, exact_geometry(line), lateness_ms
        # How late each transfer lifts, and how late it lowers. A load starts and finishes on time.
        self._late: dict[Transfer, tuple[int, int]] = {}
        for transfer in (transfer for route in routes for transfer in route[1:-1]):
            lift_ms = chance.randint(0, lateness_ms)
            self._late[transfer] = lift_ms, max(lift_ms, chance.randint(0, lateness_ms) if transfer.move else 0)
        # The `start_ms` of a transfer that has been made is its end less its duration. This is when it really lifted.
        self._lifted: dict[Transfer, int] = {}
        routes = sorted(routes, key=lambda route: route[0].booked_ms)
        finishes = sorted((route[-1] for route in routes), key=lambda finish: finish.booked_ms)
        starts = [route[0] for route in routes[line.carriers :]] if line.carriers else []
        self._carrier_waits = list(zip(finishes, starts, strict=False))
        waiting, near = deque(routes), list[list[Transfer]]()
        for route in routes:
            while waiting and waiting[0][0].booked_ms <= route[-1].booked_ms:
                near.append(waiting.popleft())
            self._run_until(near, route[0])
            over_ms = route[0].start_ms - memory_ms(line)
            near = [each for each in near if each[-1] not in self._lifted or each[-1].start_ms > over_ms]
        self._run_until(near, None)

    def _run_until(self, routes: list[list[Transfer]], last: Transfer | None) -> None:
        """Runs these loads until the transfer `last` is made, or to their ends."""
        if last in self._lifted:
            return
        made = [transfer for route in routes for transfer in route if transfer in self._lifted]
        ahead = [[transfer for transfer in route if transfer not in self._lifted] for route in routes]
        network = Network(self._line, self._geometry, made, ahead, self._carrier_waits)
        passes, transfers = Passes(network), network.transfers
        begun = {number: transfer.start_ms for number, transfer in enumerate(made)}
        following = {enter: leave for leave, enter in network.previous.items()}
        fronts = {n for n in range(len(made), len(transfers)) if network.previous.get(n, -1) < len(made)}
        times = passes.starts(floors_of(network, begun), begun)
        while fronts and last not in self._lifted:
            number = min(fronts, key=lambda n: (times[n], -transfers[n].from_step))
            transfer = transfers[number]
            lift_ms, lower_ms = self._late.get(transfer, (0, 0))
            self._lifted[transfer] = times[number] + lift_ms
            transfer.start_ms = begun[number] = times[number] = times[number] + lower_ms
            fronts ^= {number, following.get(number, number)}
            if lower_ms and passes.pushes(number, times):
                times = passes.starts(times, begun)

    def breach(self, enter: Transfer, leave: Transfer) -> Breach | None:
        step = leave.step
        if step.max_ms is None or (over_ms := self._lifted[leave] - enter.end_ms - step.max_ms) <= 0:
            return None
        crossing_ms = self._geometry.crossings[self._geometry.tank_index[leave.from_tank]]
        narrow = step.max_ms - max(step.min_ms, crossing_ms) < 2 * self._lateness_ms
        return Breach(leave.from_step, over_ms, narrow, step.critical)
