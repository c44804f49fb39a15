"""What is booked, in the form that the searches read: free windows by tank, and moves by hoist."""

from bisect import bisect_left, bisect_right

from scheduling.insertion.geometry import Geometry, Shape
from scheduling.line.model import Outage
from scheduling.line.plan import Plan

# Beyond every real time and beyond FOREVER_MS, so that no scan of a list needs a bounds check.
END = 2**63


class Calendars:
    """`edges[tank]` runs from -END to END; each pair at an even and the next odd index is a free window.

    `starts[hoist]` and `shapes[hoist]` list that hoist's moves in order of time.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.edges: list[list[int]] = [[-END, END] for _ in geometry.tanks]
        self.starts: list[list[int]] = [[] for _ in geometry.hoists]
        self.shapes: list[list[Shape]] = [[] for _ in geometry.hoists]
        self.longest_move = 0

    @property
    def memory_ms(self) -> int:
        """How long after its start a booked move can still hinder a new one."""
        return self.longest_move + self.geometry.influence

    def block(self, tank: int, start_ms: int, end_ms: int) -> None:
        if start_ms < end_ms:
            edges = self.edges[tank]
            first, last = bisect_left(edges, start_ms), bisect_right(edges, end_ms)
            edges[first:last] = [start_ms] * (first & 1) + [end_ms] * (last & 1)

    def add_move(self, start_ms: int, shape: Shape) -> None:
        starts = self.starts[shape.hoist]
        index = bisect_right(starts, start_ms)
        starts.insert(index, start_ms)
        self.shapes[shape.hoist].insert(index, shape)
        if shape.duration > self.longest_move:
            self.longest_move = shape.duration

    def add_outage(self, outage: Outage) -> None:
        if outage.tank in self.geometry.tank_index:
            self.block(self.geometry.tank_index[outage.tank], outage.start_ms, outage.end_ms)

    def book(self, plan: Plan) -> None:
        """Leaves out what names a tank or hoist that the line no longer has."""
        geometry = self.geometry
        tanks, hoists = geometry.tank_index, geometry.hoist_index
        for booking in plan.bookings:
            if booking.tank in tanks:
                self.block(tanks[booking.tank], booking.hold_start_ms, booking.hold_end_ms)
        for move in plan.moves:
            if move.hoist in hoists and move.from_tank in tanks and move.to_tank in tanks:
                source, target, length = tanks[move.from_tank], tanks[move.to_tank], move.end_ms - move.start_ms
                self.add_move(move.start_ms, geometry.shape(hoists[move.hoist], source, target, move.drip_ms, length))

    def between(self, start_ms: int, end_ms: int) -> "Calendars":
        """An independent copy that is right for any load that runs within this range."""
        copy = Calendars(self.geometry)
        copy.longest_move = self.longest_move
        for tank, edges in enumerate(self.edges):
            first, last = bisect_right(edges, start_ms) - 1 | 1, bisect_left(edges, end_ms) | 1
            copy.edges[tank] = [-END, *edges[first:last], END]
        for hoist, starts in enumerate(self.starts):
            first = bisect_left(starts, start_ms - self.memory_ms)
            last = bisect_right(starts, end_ms + self.geometry.influence)
            copy.starts[hoist], copy.shapes[hoist] = starts[first:last], self.shapes[hoist][first:last]
        return copy

    def forget_before(self, time_ms: int) -> None:
        for edges in self.edges:
            del edges[1 : bisect_right(edges, time_ms) - 1 | 1]
        for starts, shapes in zip(self.starts, self.shapes, strict=True):
            past = bisect_left(starts, time_ms - self.memory_ms)
            del starts[:past], shapes[:past]

    def move_starts(self, shape: Shape, first: int, last: int) -> list[tuple[int, int]]:
        """The closed intervals within [first, last] at which this move can start, in order."""
        starts, shapes, clashes = self.starts[shape.hoist], self.shapes[shape.hoist], shape.clashes
        free = []
        # On its own hoist only the move before and the move after matter: rule 10 sees to that.
        index, count = bisect_right(starts, first), len(starts)
        if index:
            ready = starts[index - 1] + clashes[shapes[index - 1]][1]  # type: ignore[index]
            if ready > first:
                first = ready
        while first <= last:
            if index == count:
                free.append((first, last))
                break
            start = starts[index]
            before, after = clashes[shapes[index]]  # type: ignore[misc]
            if start + before >= first:
                free.append((first, last if last < start + before else start + before))
            if start + after > first:
                first = start + after
            index += 1
        if free and shape.rivals:
            return self._clear_of_rivals(shape, free)
        return free

    def _clear_of_rivals(self, shape: Shape, free: list[tuple[int, int]]) -> list[tuple[int, int]]:
        since, until = free[0][0] - self.memory_ms, free[-1][1] + shape.duration + self.geometry.influence
        forbidden, clashes = [(END, END)], shape.clashes
        for hoist in shape.rivals:
            starts, shapes = self.starts[hoist], self.shapes[hoist]
            for index in range(bisect_left(starts, since), bisect_right(starts, until)):
                offsets = clashes[shapes[index]]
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
