"""A gamme on a line: the tanks and moves that each step can use."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import count, pairwise

from scheduling.insertion.geometry import Geometry, MoveTemplate, geometry_of
from scheduling.insertion.handovers import early_returns, no_hoist_carries
from scheduling.insertion.stage import Stage, TankTiming
from scheduling.line.limits import FOREVER_MS, InvalidInput
from scheduling.line.model import Gamme, Line
from scheduling.line.plan import Booking, Move, Plan
from scheduling.line.soaks import plannable
from scheduling.line.wording import duration, listing


class MissingBath(InvalidInput):
    """No tank of the line holds a step's bath."""


class Route:
    """A gamme's stages on a line. `lone_ms` is the time that a load takes on the empty line.

    Raises InvalidInput for a gamme that the line could not run even if it were empty and always open.
    """

    def __init__(self, geometry: Geometry, gamme: Gamme) -> None:
        self.geometry = geometry
        self.gamme = gamme
        self.stages = [self._stage(index) for index in range(len(gamme.steps))]
        self.baths = [step.bath for step in gamme.steps]
        self.lone_ms = self._connect() if geometry.hoists else sum(stage.min_soak for stage in self.stages)
        # How long after its planned end a late last move can arrive.
        self.overrun = max(0, geometry.tolerance - self.stages[-1].min_soak) if len(self.stages) > 1 else 0
        for index, what in early_returns(geometry, self.stages):
            raise self._refusal(index, f"the load could be back before {what}. Lengthen a least soak in between.")

    def least_soak(self, stage: Stage, tank: int, arrival: MoveTemplate | None, hoist: int) -> int:
        """The least soak before `hoist` can lift a load that came by `arrival`.

        If another hoist brought the load, that hoist must first move clear. If it has to stay, no soak is long enough.
        """
        least = stage.timings[tank].min_soak
        if arrival is None or arrival.hoist == hoist:
            return least
        return FOREVER_MS + 1 if stage.hoist_stays else max(least, self.geometry.handover(arrival.hoist, hoist))

    def plan(self, start_ms: int, end_ms: int, first_tank: int, moves: list[tuple[int, MoveTemplate]]) -> Plan:
        """Build the plan of a load with transport, from the start time and template of each move."""
        tanks, hoists = self.geometry.tanks, self.geometry.hoists
        bookings, carried = [], []
        entry, step = start_ms, 0
        for stage, (start, template) in zip(self.stages, moves, strict=False):
            step += 1
            timing, tank, stay = (
                stage.timings[template.source],
                tanks[template.source],
                stage.hoist_stays * (start - entry),
            )
            bookings.append(Booking(step, stage.bath, tank, entry, start, entry - timing.before, start + timing.held))
            entry = start + template.duration
            carried.append(
                Move(step, hoists[template.hoist], tank, tanks[template.target], start, entry, template.drip, stay)
            )
        last, index = self.stages[-1], moves[-1][1].target if moves else first_tank
        timing = last.timings[index]
        bookings.append(
            Booking(step + 1, last.bath, tanks[index], entry, end_ms, entry - timing.before, end_ms + timing.held)
        )
        return Plan(tuple(bookings), tuple(carried))

    def plan_without_moves(self, tanks: Sequence[int], times: Sequence[int]) -> Plan:
        """Build the plan of a load without transport. `times` holds each step's entry, and then the finish."""
        codes, starts, ends = map(self.geometry.tanks.__getitem__, tanks), times, times[1:]
        return Plan(tuple(map(Booking, count(1), self.baths, codes, starts, ends, starts, ends)))

    def _refusal(self, index: int, text: str, kind: type[InvalidInput] = InvalidInput) -> InvalidInput:
        return kind(f"Gamme {self.gamme.code}, step {index + 1} ({self.gamme.steps[index].bath}): {text}")

    def _stage(self, index: int) -> Stage:
        geometry, step = self.geometry, self.gamme.steps[index]
        at_an_end = index in (0, len(self.gamme.steps) - 1)
        if step.hoist_stays and (at_an_end or not geometry.hoists):
            cause = "only between the first step and the last" if geometry.hoists else "only on a line with hoists"
            raise self._refusal(index, f"a hoist can stay {cause}.")
        tanks = self._tanks(index)
        timings = {
            t: self._timing(index, t) for t in tanks if step.max_ms is None or geometry.crossings[t] <= step.max_ms
        }
        slowest = max(tanks, key=geometry.crossings.__getitem__)
        crossing = f"the shuttle {geometry.tanks[slowest]} takes {duration(geometry.crossings[slowest])} to cross"
        if not timings:
            raise self._refusal(index, f"{crossing}, which is longer than the greatest soak.")
        if at_an_end and len({timing.min_soak for timing in timings.values()}) > 1:
            raise self._refusal(index, f"{crossing}. On a first or last step, make the least soak that long.")
        if any(timing.before + timing.min_soak + timing.held == 0 for timing in timings.values()):
            raise self._refusal(
                index, "the least soak must be above zero, since no hoist lifts or lowers the load here."
            )
        return Stage(step.bath, timings, step.hoist_stays)

    def _tanks(self, index: int) -> list[int]:
        geometry, step = self.geometry, self.gamme.steps[index]
        if step.bath not in geometry.baths:
            raise self._refusal(index, "no tank of the line holds this bath.", MissingBath)
        tanks = {geometry.tanks[tank]: tank for tank in geometry.baths[step.bath]}
        for code in step.tanks:
            if code not in tanks:
                cause = "holds another bath" if code in geometry.tank_index else "is not a tank in service on the line"
                raise self._refusal(index, f"{code} {cause}. The step may use {listing(tanks)}.")
        return [tank for code, tank in tanks.items() if code in step.tanks or not step.tanks]

    def _timing(self, index: int, tank: int) -> TankTiming:
        geometry, first, last = self.geometry, index == 0, index == len(self.gamme.steps) - 1
        tolerance, crossing = geometry.tolerance, geometry.crossings[tank]
        least, most, _ = plannable(self.gamme, index, tolerance, crossing)
        if geometry.hoists and (first or last):
            # A longer first or last soak only holds its tank for longer: it never makes a plan possible.
            most = least
        held = (0 if last else geometry.lifts[tank]) + crossing
        late = tolerance if not last else 0 if first else max(0, tolerance - least)
        return TankTiming(least, most, 0 if first else geometry.lowers[tank], held, held + late)

    def _connect(self) -> int:
        """Fill in the moves between stages, and return the time that a load takes on the empty line."""
        geometry = self.geometry
        # For each tank, the soonest entry by each hoist, with the move that achieves it.
        reached: dict[int, dict[int, tuple[int, MoveTemplate | None]]] = {
            t: {0: (0, None)} for t in self.stages[0].tanks
        }
        for index, (stage, following) in enumerate(pairwise(self.stages)):
            drip, arrivals, reached = self.gamme.steps[index].drip_ms, reached, {}
            slow_handover = None
            for tank, entries in sorted(arrivals.items()):
                for hoist in range(len(geometry.hoists)):
                    targets = [target for target in following.tanks if geometry.can_lower(hoist, target)]
                    if not targets or not geometry.can_lift(hoist, tank):
                        continue
                    soaks = [
                        (entry, self.least_soak(stage, tank, arrival, hoist)) for entry, arrival in entries.values()
                    ]
                    leaves = [entry + soak for entry, soak in soaks if soak <= stage.timings[tank].max_soak]
                    if not leaves:
                        slow_handover = (tank, hoist, min(soak for _, soak in soaks))
                        continue
                    templates = [geometry.template(hoist, tank, target, drip) for target in targets]
                    stage.exits.setdefault(tank, {})[hoist] = templates
                    for template in templates:
                        by_hoist, entry = reached.setdefault(template.target, {}), min(leaves) + template.duration
                        if hoist not in by_hoist or entry < by_hoist[hoist][0]:
                            by_hoist[hoist] = (entry, template)
            if not reached:
                if slow_handover is None:
                    raise self._refusal(index, no_hoist_carries(geometry, sorted(arrivals), following.tanks))
                raise self._refusal(index, self._why_no_handover(index, *slow_handover))
            durations = [template.duration for template in stage.templates()]
            stage.quickest_exit, stage.slowest_exit = min(durations), max(durations)
        return min(entry for entries in reached.values() for entry, _ in entries.values()) + self.stages[-1].min_soak

    def _why_no_handover(self, index: int, tank: int, hoist: int, soak: int) -> str:
        stage, codes, taker = self.stages[index], self.geometry.tanks, self.geometry.hoists[hoist]
        targets, most = listing(codes[tank] for tank in self.stages[index + 1].tanks), stage.timings[tank].max_soak
        if stage.hoist_stays:
            return f"the hoist must stay, but the hoist that brings the load cannot carry it on to {targets}."
        within = "" if most == self.gamme.steps[index].max_ms else " within the tolerance"
        return (
            f"handing the load over in {codes[tank]} to hoist {taker}, which carries it on to {targets}, "
            f"takes {duration(soak)}, but the greatest soak{within} is {duration(most)}."
        )


@lru_cache(maxsize=1024)
def route_of(geometry: Geometry, gamme: Gamme) -> Route:
    return Route(geometry, gamme)


def check_gamme(line: Line, gamme: Gamme) -> None:
    """Raise InvalidInput, naming the step and tanks, if the line could never run the gamme."""
    route_of(geometry_of(line), gamme)
