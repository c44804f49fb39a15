"""What is booked, in the form that the searches read: free windows by tank, moves by hoist, carriers."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator

from scheduling.insertion import free_time
from scheduling.insertion.carriers import Carriers
from scheduling.insertion.free_time import END
from scheduling.insertion.geometry import Geometry, MoveTemplate
from scheduling.insertion.route import Route
from scheduling.line.hours import Hours
from scheduling.line.model import Outage
from scheduling.line.plan import Plan


class Calendars:
    """The bookings of a line, by tank and hoist index.

    `edges[tank]` is the tank's free time, less the room that a late move needs after each hold. `starts[hoist]` and
    `templates[hoist]` list the hoist's moves and stays in order of time.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.edges: list[list[int]] = [[-END, END] for _ in geometry.tanks]
        self._overlaps: list[list[tuple[int, int]]] = [[] for _ in geometry.tanks]
        self.starts: list[list[int]] = [[] for _ in geometry.hoists]
        self.templates: list[list[MoveTemplate]] = [[] for _ in geometry.hoists]
        self.longest_move = 0
        self.hoist_outages: list[Outage] = []
        self.carriers = Carriers(geometry.carriers, geometry.turnaround) if geometry.carriers else None

    @property
    def memory_ms(self) -> int:
        """How long after its start a booked move can still hinder a new one."""
        return self.longest_move + self.geometry.interference_ms

    def add_move(self, start_ms: int, template: MoveTemplate) -> None:
        starts = self.starts[template.hoist]
        index = bisect_right(starts, start_ms)
        starts.insert(index, start_ms)
        self.templates[template.hoist].insert(index, template)
        if template.duration > self.longest_move:
            self.longest_move = template.duration

    def add_outage(self, outage: Outage) -> None:
        if outage.hoist in self.geometry.hoist_index:
            self.hoist_outages.append(outage)
        elif outage.tank in self.geometry.tank_index:
            tank = self.geometry.tank_index[outage.tank]
            free_time.block(self.edges[tank], outage.start_ms, outage.end_ms, self._overlaps[tank])

    def book(self, plan: Plan) -> None:
        self._mark(plan, free_time.block, Carriers.take, self.add_move)

    def release(self, plan: Plan) -> None:
        """Undo `book`. No part of the plan may have been forgotten."""
        self._mark(plan, free_time.unblock, Carriers.give_back, self._drop_move)

    def _drop_move(self, start_ms: int, template: MoveTemplate) -> None:
        starts, templates = self.starts[template.hoist], self.templates[template.hoist]
        alike = range(bisect_left(starts, start_ms), bisect_right(starts, start_ms))
        index = next(index for index in alike if templates[index].duration == template.duration)
        del starts[index], templates[index]

    def _mark(
        self,
        plan: Plan,
        hold: Callable[[list[int], int, int, list[tuple[int, int]]], None],
        carry: Callable[[Carriers, int, int], None],
        work: Callable[[int, MoveTemplate], None],
    ) -> None:
        """Apply the callbacks to a plan's holds, carrier and moves, skipping tanks and hoists no longer on the line."""
        geometry = self.geometry
        tanks, hoists = geometry.tank_index, geometry.hoist_index
        if plan.bookings:
            *left, last = plan.bookings
            overrun = max(0, last.start_ms + geometry.tolerance - last.end_ms) if left else 0
            for booking in plan.bookings:
                if booking.tank in tanks:
                    late = overrun if booking is last else geometry.tolerance
                    tank = tanks[booking.tank]
                    hold(self.edges[tank], booking.hold_start_ms, booking.hold_end_ms + late, self._overlaps[tank])
            if self.carriers:
                carry(self.carriers, plan.start_ms, plan.end_ms + overrun)
        for move in plan.moves:
            if move.hoist in hoists and move.from_tank in tanks and move.to_tank in tanks:
                hoist, source, target = hoists[move.hoist], tanks[move.from_tank], tanks[move.to_tank]
                if move.stay_ms:
                    work(move.start_ms - move.stay_ms, geometry.stay(hoist, source, move.stay_ms))
                work(move.start_ms, geometry.template(hoist, source, target, move.drip_ms, move.end_ms - move.start_ms))

    def spans(self, route: Route, hours: Hours, floor: int, limit: int, past_ms: int = 0) -> Iterator[tuple[int, int]]:
        """The periods within which a load may start and end: the line is open, and a carrier is free throughout."""
        spans = hours.spans(floor, limit, past_ms)
        if carriers := self.carriers:
            spans = (part for opens, closes in spans for part in carriers.spans(opens, closes, past_ms))
        return ((opens, closes - route.overrun) for opens, closes in spans) if route.overrun else spans

    def between(self, start_ms: int, end_ms: int) -> "Calendars":
        """An independent copy that is valid for any load that runs within this range."""
        copy = Calendars(self.geometry)
        copy.longest_move, copy.hoist_outages = self.longest_move, self.hoist_outages.copy()
        end_ms += self.geometry.longest_return
        copy.edges = [free_time.between(edges, start_ms, end_ms) for edges in self.edges]
        copy.carriers = self.carriers and self.carriers.between(start_ms, end_ms)
        for hoist, starts in enumerate(self.starts):
            first = bisect_left(starts, start_ms - self.memory_ms)
            last = bisect_right(starts, end_ms + self.geometry.interference_ms)
            copy.starts[hoist], copy.templates[hoist] = starts[first:last], self.templates[hoist][first:last]
        return copy

    def forget_before(self, time_ms: int) -> None:
        for edges in self.edges:
            free_time.forget_before(edges, time_ms)
        self._overlaps = [[period for period in periods if period[1] > time_ms] for periods in self._overlaps]
        self.hoist_outages = [outage for outage in self.hoist_outages if outage.end_ms + self.memory_ms > time_ms]
        if self.carriers:
            self.carriers.forget_before(time_ms)
        for starts, templates in zip(self.starts, self.templates, strict=True):
            past = bisect_left(starts, time_ms - self.memory_ms)
            del starts[:past], templates[:past]

    def move_starts(self, template: MoveTemplate, first: int, last: int) -> list[tuple[int, int]]:
        """The closed intervals within [first, last] at which this move can start, in order."""
        starts, templates, clashes = self.starts[template.hoist], self.templates[template.hoist], template.clashes
        free = []
        # On its own hoist only the move before and the move after matter; rule 10 guarantees that.
        index, count = bisect_right(starts, first), len(starts)
        if index:
            ready = starts[index - 1] + clashes[templates[index - 1]][1]  # type: ignore[index]
            if ready > first:
                first = ready
        while first <= last:
            if index == count:
                free.append((first, last))
                break
            start = starts[index]
            before, after = clashes[templates[index]]  # type: ignore[misc]
            if start + before >= first:
                free.append((first, last if last < start + before else start + before))
            if start + after > first:
                first = start + after
            index += 1
        if free and (template.interfering_hoists or self.hoist_outages):
            return self._clear_of_other_hoists(template, free)
        return free

    def stay_until(self, arrival: MoveTemplate, entry: int, limit: int) -> int:
        """The latest time, up to `limit`, until which a hoist that arrives at `entry` can stay over the tank."""
        stay = self.geometry.stay(arrival.hoist, arrival.target)
        for hoist in (stay.hoist, *stay.interfering_hoists):
            starts, templates = self.starts[hoist], self.templates[hoist]
            for index in range(bisect_left(starts, entry - self.memory_ms), len(starts)):
                if starts[index] - self.geometry.interference_ms > limit:
                    break
                offsets = stay.clashes[templates[index]]
                if offsets and starts[index] + offsets[1] > entry:
                    limit = min(limit, starts[index] + offsets[0])
        return min([limit, *(before for before, after in self._forbidden_by_outages(stay) if after > entry)])

    def _forbidden_by_outages(self, template: MoveTemplate) -> Iterator[tuple[int, int]]:
        geometry = self.geometry
        for outage in self.hoist_outages:
            if offsets := template.forbidden_by_outage(geometry.hoist_index[outage.hoist], geometry.parked(outage)):
                yield outage.start_ms + offsets[0], outage.end_ms + offsets[1]

    def _clear_of_other_hoists(self, template: MoveTemplate, free: list[tuple[int, int]]) -> list[tuple[int, int]]:
        since, until = free[0][0] - self.memory_ms, free[-1][1] + template.duration + self.geometry.interference_ms
        forbidden, clashes = [(END, END)], template.clashes
        if self.hoist_outages:
            forbidden += self._forbidden_by_outages(template)
        for hoist in template.interfering_hoists:
            starts, templates = self.starts[hoist], self.templates[hoist]
            for index in range(bisect_left(starts, since), bisect_right(starts, until)):
                offsets = clashes[templates[index]]
                if offsets:
                    forbidden.append((starts[index] + offsets[0], starts[index] + offsets[1]))
        forbidden.sort()
        clear, index, ready = [], 0, -END
        for first, last in free:
            while True:
                if ready > first:
                    first = ready
                if first > last:
                    break
                before, after = forbidden[index]
                if before >= last:
                    clear.append((first, last))
                    break
                if before >= first:
                    clear.append((first, before))
                if after > ready:
                    ready = after
                index += 1
        return clear
