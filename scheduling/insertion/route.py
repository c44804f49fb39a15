"""A gamme laid out on a line: the tanks and moves that each step can use, and the time of a lone load."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from scheduling.insertion.geometry import Geometry, Shape, geometry_of
from scheduling.line.limits import FOREVER_MS, InvalidInput
from scheduling.line.model import Gamme, Line
from scheduling.line.plan import Booking, Move, Plan
from scheduling.line.wording import duration, listing


class MissingBath(InvalidInput):
    """A step's bath fills no tank."""


@dataclass(slots=True)
class Stage:
    """One step. Its hold starts `before` the soak and ends `after` it; `exits` is by tank, then by hoist."""

    bath: str
    least: int
    most: int
    before: int
    after: int
    tanks: list[int]
    exits: dict[int, dict[int, list[Shape]]] = field(default_factory=dict)
    quickest_exit: int = 0
    slowest_exit: int = 0

    def shapes(self) -> list[Shape]:
        return [shape for by_hoist in self.exits.values() for shapes in by_hoist.values() for shape in shapes]


class Route:
    """Raises InvalidInput for a gamme that the line could not run even if it were empty and always open."""

    def __init__(self, geometry: Geometry, gamme: Gamme) -> None:
        self.geometry = geometry
        self.gamme = gamme
        self.stages = [self._stage(index) for index in range(len(gamme.steps))]
        self.lone_ms = self._connect() if geometry.hoists else sum(stage.least for stage in self.stages)

    def least_soak(self, stage: Stage, arrival: Shape | None, hoist: int) -> int:
        """The hoist that brought the load must stand clear before another can lift it."""
        if arrival is None:
            return stage.least
        return max(stage.least, abs(arrival.hoist - hoist) * self.geometry.clearance)

    def plan(self, start_ms: int, end_ms: int, first_tank: int, moves: list[tuple[int, Shape]]) -> Plan:
        """The plan of a load with transport, from the start time and shape of each move."""
        tanks, hoists = self.geometry.tanks, self.geometry.hoists
        bookings, carried = [], []
        entry, tank, step = start_ms, tanks[first_tank], 0
        for stage, (start, shape) in zip(self.stages, moves, strict=False):
            step += 1
            bookings.append(Booking(step, stage.bath, tank, entry, start, entry - stage.before, start + stage.after))
            entry, source, tank = start + shape.duration, tank, tanks[shape.target]
            carried.append(Move(step, hoists[shape.hoist], source, tank, start, entry, shape.drip))
        last = self.stages[-1]
        bookings.append(Booking(step + 1, last.bath, tank, entry, end_ms, entry - last.before, end_ms))
        return Plan(tuple(bookings), tuple(carried))

    def plan_without_moves(self, tanks: Sequence[int], times: Sequence[int]) -> Plan:
        """The plan of a load without transport, from each step's tank and entry, and then the finish."""
        codes, bookings = self.geometry.tanks, []
        for step, stage in enumerate(self.stages, 1):
            start, end = times[step - 1], times[step]
            bookings.append(Booking(step, stage.bath, codes[tanks[step - 1]], start, end, start, end))
        return Plan(tuple(bookings))

    def _name(self, index: int) -> str:
        return f"Gamme {self.gamme.code}, step {index + 1} ({self.gamme.steps[index].bath})"

    def _stage(self, index: int) -> Stage:
        geometry, step = self.geometry, self.gamme.steps[index]
        first, last = index == 0, index == len(self.gamme.steps) - 1
        if step.bath not in geometry.baths:
            raise MissingBath(f"{self._name(index)}: no tank of the line holds this bath.")
        before, after = 0 if first else geometry.lower, 0 if last else geometry.lift
        if before + step.min_ms + after == 0:
            raise InvalidInput(
                f"{self._name(index)}: the least soak must be above zero, since no hoist lifts or lowers the load here."
            )
        most = FOREVER_MS if step.max_ms is None else step.max_ms
        if geometry.hoists and (first or last):
            # A longer first or last soak only holds its tank for longer: it never makes a plan possible.
            most = step.min_ms
        return Stage(step.bath, step.min_ms, most, before, after, geometry.baths[step.bath])

    def _connect(self) -> int:
        """Fill in the moves between stages, and return the time that a lone load takes."""
        geometry = self.geometry
        # For each tank, the soonest entry by each hoist, with the move that achieves it.
        reached: dict[int, dict[int, tuple[int, Shape | None]]] = {t: {0: (0, None)} for t in self.stages[0].tanks}
        for index, (stage, following) in enumerate(pairwise(self.stages)):
            drip, arrivals, reached = self.gamme.steps[index].drip_ms, reached, {}
            slow_handover = None
            for tank, entries in sorted(arrivals.items()):
                for hoist in range(len(geometry.hoists)):
                    targets = [target for target in following.tanks if geometry.reaches(hoist, target)]
                    if not targets or not geometry.reaches(hoist, tank):
                        continue
                    soaks = [(entry, self.least_soak(stage, arrival, hoist)) for entry, arrival in entries.values()]
                    leaves = [entry + soak for entry, soak in soaks if soak <= stage.most]
                    if not leaves:
                        slow_handover = (tank, hoist, min(soak for _, soak in soaks))
                        continue
                    shapes = [geometry.shape(hoist, tank, target, drip) for target in targets]
                    stage.exits.setdefault(tank, {})[hoist] = shapes
                    for shape in shapes:
                        by_hoist, entry = reached.setdefault(shape.target, {}), min(leaves) + shape.duration
                        if hoist not in by_hoist or entry < by_hoist[hoist][0]:
                            by_hoist[hoist] = (entry, shape)
            if not reached:
                raise InvalidInput(self._why_stuck(index, sorted(arrivals), slow_handover))
            durations = [shape.duration for shape in stage.shapes()]
            stage.quickest_exit, stage.slowest_exit = min(durations), max(durations)
        return min(entry for entries in reached.values() for entry, _ in entries.values()) + self.stages[-1].least

    def _why_stuck(self, index: int, tanks: list[int], slow_handover: tuple[int, int, int] | None) -> str:
        codes = self.geometry.tanks
        targets = listing(codes[tank] for tank in self.stages[index + 1].tanks)
        if slow_handover is None:
            sources = listing(codes[tank] for tank in tanks)
            return f"{self._name(index)}: no hoist can carry the load from {sources} to {targets}."
        tank, hoist, soak = slow_handover
        return (
            f"{self._name(index)}: handing the load over in {codes[tank]} to hoist {self.geometry.hoists[hoist]}, "
            f"which carries it on to {targets}, takes {duration(soak)}, but the greatest soak is "
            f"{duration(self.stages[index].most)}."
        )


@lru_cache(maxsize=1024)
def route_of(geometry: Geometry, gamme: Gamme) -> Route:
    return Route(geometry, gamme)


def check_gamme(line: Line, gamme: Gamme) -> None:
    """Raise InvalidInput, naming the step and tanks, if the line could never run the gamme."""
    route_of(geometry_of(line.tanks, line.transport), gamme)
