"""The forecast of a line at one moment."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from scheduling.forecast.loads import Cause, Forecast, LiveLoad, Obstacle, Transfer, Wait, transfers_of
from scheduling.forecast.network import MARGIN_MS, REACTION_MS, Edge, Network, exact_geometry
from scheduling.forecast.obstacles import Ways
from scheduling.forecast.times import Passes, floors_of
from scheduling.line.model import Line, Outage

# What a report from the floor may take to arrive, beyond the line's tolerance.
REPORTING_MS = 5000
# A gateway may act on an answer for 2 s. A transfer that must wait for a report is put beyond that.
ANSWER_LIFE_MS = 2001


def grace_ms(line: Line) -> int:
    """How long a transfer may be overdue before it is taken not to have been made."""
    return line.tolerance_ms + REPORTING_MS


def memory_ms(line: Line) -> int:
    """For how long a transfer that has been made can still hold up another, or explain why that is late."""
    return exact_geometry(line).interference_ms + line.wake_ms + grace_ms(line) + MARGIN_MS


def forecast(
    line: Line, loads: Sequence[LiveLoad], now_ms: int, outages: Sequence[Outage] = (), *, stopped: bool = False
) -> Forecast:
    """The time of each transfer to come, in the booked order. On a floor that keeps time, these are the booked times.

    A rack whose start is overdue keeps its place while that harms no load in the line, and is else passed over.
    """
    absent: set[int] = set()
    best = _Run(line, loads, now_ms, outages, stopped, absent).result()
    while missing := next(_missing_racks(best, grace_ms(line)), None):
        if not (risk_ms := _risk_ms(best, line)):
            break
        without = _Run(line, loads, now_ms, outages, stopped, {*absent, missing.load.key}).result()
        if _risk_ms(without, line) >= risk_ms:
            break
        absent.add(missing.load.key)
        best = without
    return best


def _missing_racks(result: Forecast, grace_ms: int) -> Iterator[Transfer]:
    return (start for start in result.starts if start.overdue_ms > grace_ms)


def _risk_ms(result: Forecast, line: Line) -> int:
    """The time that the loads in the line will spend past their critical limits, or too near them for a late move."""
    near_ms = line.tolerance_ms + REACTION_MS
    return sum(
        max(0, transfer.start_ms + near_ms - transfer.latest_ms)
        for transfer in result.transfers
        if transfer.load.step and transfer.latest_ms is not None and transfer.ends_critical_soak
    )


class _Run:
    """One forecast, without the racks that are `absent`."""

    def __init__(
        self,
        line: Line,
        loads: Sequence[LiveLoad],
        now_ms: int,
        outages: Sequence[Outage],
        stopped: bool,
        absent: Collection[int],
    ) -> None:
        self._line, self._now_ms, self._geometry = line, now_ms, exact_geometry(line)
        self._tolerance_ms = line.tolerance_ms
        self._ways = ways = Ways(line, self._geometry, outages)
        for load in loads:
            ways.add(load, *_split(load), now_ms)
        for key in absent:
            ways.withhold(ways.ahead[key][0], Obstacle(Cause.NOT_THERE))
        if stopped:
            ways.stop()

    def result(self) -> Forecast:
        ways, now_ms = self._ways, self._now_ms
        since_ms = now_ms - memory_ms(self._line)
        begun = [t for made in ways.made.values() for t in made if t is made[-1] or t.end_ms > since_ms]
        real = {number: transfer.start_ms for number, transfer in enumerate(begun)}
        while True:
            ways.keep_tanks_to_one_load()
            carrier_waits = ways.carrier_waits()
            network = Network(self._line, self._geometry, begun, ways.ahead.values(), carrier_waits)
            floors = floors_of(network, real)
            told = floors if floors == network.booked else Passes(network, with_spare=True).starts(floors, real)
            times = self._from_now(network, told)
            for transfer, start_ms in islice(zip(network.transfers, times, strict=True), len(begun), None):
                transfer.start_ms = start_ms
            if not ways.withhold_what_is_out_of_service():
                return self._written(network, times, told)

    def _from_now(self, network: Network, told: list[int]) -> list[int]:
        """`told` has the times that the reports alone give. What is overdue by those starts now, or ends now."""
        now_ms, floors = self._now_ms, list(told)
        for number, transfer in enumerate(network.transfers):
            if number >= network.begun:
                floors[number] = max(now_ms, told[number])
            elif network.is_under_way(number) and transfer.load.key not in self._ways.hanging:
                floors[number] = max(now_ms - transfer.duration_ms, told[number])
        if floors == told:
            return _note_earliest(network, told)
        passes, begun = Passes(network), range(network.begun)
        times = _note_earliest(network, passes.starts(floors, begun))
        # A gateway must not start a transfer on the strength of one that is overdue and may yet be later still.
        waiting = self._waiting_for_reports(network, told, times)
        floors = [now_ms + ANSWER_LIFE_MS if number in waiting else ms for number, ms in enumerate(times)]
        going = [number for number, ms in enumerate(floors) if ms == now_ms > told[number]]
        return passes.forward(floors, [*begun, *going]) if waiting else times

    def _waiting_for_reports(self, network: Network, told: list[int], times: list[int]) -> set[int]:
        """The transfers that are about to start, and follow one that is overdue or is held up by such a one."""
        now_ms, transfers = self._now_ms, network.transfers
        overdue = {n for n, ms in enumerate(times) if ms > told[n] and (ms == now_ms or n < network.begun)}
        near_ms = now_ms + ANSWER_LIFE_MS + max(transfer.duration_ms for transfer in transfers)
        edges = [
            edge
            for edge in network.edges
            if told[edge.leader] < times[edge.leader] < near_ms and (edge.until_done or edge.leader >= network.begun)
        ]
        unsure = _reached(overdue, edges)
        return {
            follower
            for leader, follower, lag_ms, until_done, _ in edges
            if leader in unsure and times[follower] < now_ms + ANSWER_LIFE_MS
            # The tolerance covers a transfer that is booked to overlap the one it follows.
            if lag_ms >= transfers[leader].duration_ms * until_done or times[leader] - told[leader] > self._tolerance_ms
            # Loads that change places at one instant follow each other, and must all go.
            if leader not in _reached({follower}, edges)
        }

    def _written(self, network: Network, times: list[int], told: list[int]) -> Forecast:
        ways, transfers = self._ways, network.transfers
        for number, transfer in enumerate(transfers):
            transfer.start_ms = transfer.due_ms = times[number]
            if number < network.begun or times[number] == self._now_ms:
                transfer.due_ms, transfer.overdue_ms = told[number], times[number] - told[number]
                # Within the tolerance, a transfer keeps the time that a gateway has been told.
                if number >= network.begun and transfer.overdue_ms <= self._tolerance_ms:
                    transfer.start_ms = told[number]
        for leave, enter in network.previous.items():
            transfer, entry_ms = transfers[leave], transfers[enter].end_ms
            transfer.soak_ms = transfer.start_ms - entry_ms
            if transfer.step.max_ms is not None:
                transfer.latest_ms = entry_ms + transfer.step.max_ms
        for leader, follower, lag_ms, until_done, _ in network.edges:
            first = transfers[leader]
            if leader >= network.begun or (until_done and network.is_under_way(leader)):
                transfers[follower].after.append(Wait(first, lag_ms - first.duration_ms * until_done, until_done))
        # At one instant a tank is left before it is entered, and a load's own transfers keep their order.
        coming = sorted(transfers[network.begun :], key=lambda t: (t.start_ms, bool(t.move), -t.from_step))
        return Forecast(self._now_ms, coming, ways.made, ways.ahead, ways.withheld, ways.obstacles)


def _note_earliest(network: Network, times: list[int]) -> list[int]:
    for transfer, start_ms in zip(network.transfers, times, strict=True):
        transfer.earliest_ms = start_ms
    return times


def _reached(numbers: set[int], edges: Sequence[Edge]) -> set[int]:
    """These transfers, and all that follow them by these edges."""
    reached, news = set(numbers), numbers
    while news:
        reached |= (news := {edge.follower for edge in edges if edge.leader in news} - reached)
    return reached


def _split(load: LiveLoad) -> tuple[list[Transfer], list[Transfer]]:
    """The transfers that a load has made or begun, at their real times, and those that it is still to make."""
    transfers = transfers_of(load)
    if not (load.step or load.out):
        return [], transfers
    count = sum(load.out or transfer.from_step < load.step for transfer in transfers)
    made, early_ms = transfers[:count], 0
    for transfer in reversed(made):
        step = transfer.enters.step if transfer.enters else 0
        entry_ms = load.since_ms if step == load.step and not load.out else load.entries.get(step)
        known = [load.exits.get(transfer.from_step), None if entry_ms is None else entry_ms - transfer.duration_ms]
        if step == load.step and not load.out:
            known = known[1:]
        # A transfer of which nothing is known was on time, or as early as the one after it.
        transfer.start_ms = max((ms for ms in known if ms is not None), default=transfer.booked_ms - early_ms)
        early_ms = max(0, transfer.booked_ms - transfer.start_ms)
    if not load.out and (last := made[-1]).move and last.move.to_tank != load.tank:
        last.move = replace(last.move, to_tank=load.tank)
    return made, transfers[count:]
