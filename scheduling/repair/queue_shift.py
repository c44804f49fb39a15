"""The queue in the CP-SAT model of a repair: its old plans, all shifted by one variable amount."""

from collections.abc import Sequence

from ortools.sat.python.cp_model import CpModel, Domain

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import geometry_of
from scheduling.repair.constraints import REPLACING_MS, Constraints, LoadVariables, Use
from scheduling.repair.loads import Situation
from scheduling.repair.queue import Backlog

# The cost of a millisecond of shift beyond the delay.
EXCESS_WEIGHT = 200


class QueueShift:
    """Keeps the loads in the line clear of the shifted queue. `excess` is the shift beyond the delay.

    At its greatest the shift binds nothing, so the queue never costs a load in the line a soak.
    """

    def __init__(
        self, model: CpModel, constraints: Constraints, situation: Situation, backlog: Backlog, reach_ms: int
    ) -> None:
        self._model, self._constraints, self._origin = model, constraints, situation.from_ms
        self._plans = [load.plan for load in backlog.loads if load.plan]
        self._calendars = Calendars(geometry_of(situation.line))
        for plan in self._plans:
            self._calendars.book(plan)
        # How far an event may go from its booked place among the queue's moves and holds.
        self._near_ms = 2 * reach_ms
        self._least_ms, self._most_ms = backlog.soonest_ms, max(backlog.delay_ms, backlog.least_ms) + 3 * self._near_ms
        shifts = Domain.from_intervals([[backlog.soonest_ms] * 2, [backlog.least_ms, self._most_ms]])
        self.shift = model.new_int_var_from_domain(shifts, "")
        self.excess = model.new_int_var(0, self._most_ms, "")
        self._binds, stays = model.new_bool_var(""), model.new_bool_var("")
        constraints.order.append(self._binds)
        model.add(self.shift == self._most_ms).only_enforce_if(~self._binds)
        model.add(self.shift == 0).only_enforce_if(stays)
        model.add(self.excess >= self.shift - backlog.delay_ms)
        constraints.penalties += [
            self.shift,
            EXCESS_WEIGHT * self.excess,
            REPLACING_MS * len(self._plans) * (1 - stays),
        ]

    def add_all(self, loads: Sequence[LoadVariables]) -> None:
        self._tanks_are_free()
        self._hoists_are_free()
        for load in loads:
            self._carrier_is_back(load)

    def hint(self, shift_ms: int | None) -> None:
        binds = shift_ms is not None and shift_ms <= self._most_ms
        self._model.add_hint(self._binds, binds)
        self._model.add_hint(self.shift, (shift_ms or 0) if binds else self._most_ms)

    def _tanks_are_free(self) -> None:
        """Rule 3: a hold lies between two of the queue's. A load that is in its tank now leaves before them all."""
        for tank, holds in self._constraints.holds.items():
            edges = self._calendars.edges[tank]
            for hold in holds if len(edges) > 2 else ():
                free = zip(edges[::2], edges[1::2], strict=True)
                windows = [(opens + hold.before, closes - hold.after) for opens, closes in free]
                self._within_one_of(windows[:1] if hold.is_current else windows, hold.soak)

    def _hoists_are_free(self) -> None:
        """Rules 8 and 9: a move or a stay lies between the queue's moves."""
        for use, template in self._constraints.hoist_tasks:
            first, last = self._origin + use.begins.low - self._most_ms, self._origin + use.ends.high
            self._within_one_of(self._calendars.move_starts(template, first, last), use)

    def _carrier_is_back(self, load: LoadVariables) -> None:
        """Rule 16: a carrier is back for the first queued load that could have been booked to take it."""
        geometry, booked = self._calendars.geometry, load.options.load.plan
        last = booked.bookings[-1]
        wait_ms = geometry.turnaround + max(0, last.start_ms + geometry.tolerance - last.end_ms)
        starts = sorted(plan.start_ms for plan in self._plans if plan.start_ms >= booked.end_ms + wait_ms)
        if geometry.carriers and starts:
            back = load.leaves[-1].at + wait_ms <= starts[0] - self._origin + self.shift
            self._model.add(back).only_enforce_if([self._binds, load.goes_on])

    def _within_one_of(self, windows: list[tuple[int, int]], use: Use) -> None:
        """The use lies inside one of these windows of the unshifted queue: the first, or one near its booked time."""
        model, origin, (begins, ends) = self._model, self._origin, (use.begins, use.ends)
        booked = use.load.booked_ms(ends)
        inside = []
        for index, (opens, closes) in enumerate(windows):
            near = booked is None or (
                opens <= booked + self._near_ms and (not index or closes >= booked - self._near_ms)
            )
            soonest, latest = opens - origin + self._least_ms, closes - origin + self._least_ms
            if latest >= ends.high and opens - origin + self._most_ms <= begins.low:
                return
            if near and opens <= closes and soonest <= begins.high and closes - origin + self._most_ms >= ends.low:
                inside.append(literal := model.new_bool_var(""))
                if opens - origin + self._most_ms > begins.low:
                    model.add(begins.at - self.shift >= opens - origin).only_enforce_if(literal)
                if latest < ends.high:
                    model.add(ends.at - self.shift <= closes - origin).only_enforce_if(literal)
        model.add_bool_or(inside).only_enforce_if([self._binds, use.chosen])
        self._constraints.order += inside
