"""The inputs of a repair: the loads, and the state of the line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from scheduling.line.model import Gamme, Line, Outage, Request
from scheduling.line.plan import Breach, Plan, shifted


@dataclass(frozen=True)
class InProcessLoad:
    """A load that is in the line: in `tank` for `step` since `since_ms`, whatever its `plan` says.

    `through` lists the steps that it must still take. None means all the remaining steps of its plan.

    On a line that is behind its bookings, `recent` has the load's latest holds and moves before this soak, at their
    real or expected times. `expected` has the rest of its way, from this soak, if the line goes on by the forecast.
    """

    gamme: Gamme
    plan: Plan
    step: int
    tank: str
    since_ms: int
    deadline_ms: int | None = None
    through: tuple[int, ...] | None = None
    recent: Plan | None = None
    expected: Plan | None = None

    @property
    def steps(self) -> list[int]:
        """The numbers of the current and remaining steps. If the plan stops short, all the gamme's later steps."""
        planned, count = [booking.step for booking in self.plan.bookings], len(self.gamme.steps)
        later = self.through or (planned if planned[-1] == count else range(count + 1))
        return [self.step, *(number for number in later if number > self.step)]

    @property
    def late_ms(self) -> int:
        """How long after its booked time the load entered its present step. Negative if it was early."""
        return next((self.since_ms - b.start_ms for b in self.plan.bookings if b.step == self.step), 0)

    @property
    def planned(self) -> Plan | None:
        """The rest of the plan, from the real entry. None if the plan has another tank or other steps."""
        return self.delayed(0)

    def delayed(self, by_ms: int) -> Plan | None:
        """Like `planned`, with everything after the real entry shifted."""
        plan = shifted(self.plan, by_ms) if by_ms else self.plan
        bookings = [booking for booking in plan.bookings if booking.step >= self.step]
        if [booking.step for booking in bookings] != self.steps or bookings[0].tank != self.tank:
            return None
        bookings[0] = replace(bookings[0], start_ms=self.since_ms, hold_start_ms=self.since_ms)
        moves = [move for move in plan.moves if move.step >= self.step]
        moves[:1] = [replace(move, stay_ms=move.stay_ms and move.stay_ms + by_ms) for move in moves[:1]]
        return with_hold(Plan(tuple(bookings), tuple(moves)))


@dataclass(frozen=True)
class Queued:
    """A load that has not started, with the `request` for a new plan and the old `plan` that it may keep.

    It keeps the old plan only if that starts at `keep_from_ms` or later, by default the request's earliest start.
    """

    request: Request
    plan: Plan | None = None
    keep_from_ms: int | None = None


@dataclass(frozen=True)
class Situation:
    """The state of the line at a repair. Plans were followed until `halted_ms`, and new ones start from `from_ms`.

    On a running line the two times are equal. `fixed` plans do not change. With `live`, the hoists' positions are
    unknown. `budget_s` limits the wall time of the search.
    """

    line: Line
    halted_ms: int
    from_ms: int
    fixed: Sequence[Plan] = ()
    outages: Sequence[Outage] = ()
    live: bool = False
    budget_s: float = 1.2


def with_hold(rest: Plan) -> Plan:
    """The remaining plan, with a first hold that is not empty, since an empty hold cannot be booked.

    A last step has no lift, so a last soak of no length keeps an instant of its lowering. A later end would be in
    the way of the load that is booked into the tank next.
    """
    here = rest.bookings[0]
    if here.hold_end_ms != here.hold_start_ms:
        return rest
    return Plan((replace(here, hold_start_ms=here.hold_start_ms - 1), *rest.bookings[1:]), rest.moves)


def past_of(load: InProcessLoad, halted_ms: int) -> Plan:
    """The part of its plan that a load has completed. A step that it took ahead of time is left out."""
    halted_ms = max(halted_ms, load.since_ms)
    bookings = [b for b in load.plan.bookings if b.step < load.step and b.end_ms <= halted_ms]
    tanks = {load.tank, *(booking.tank for booking in bookings)}
    moves = (move for move in load.plan.moves if move.step < load.step and move.start_ms <= halted_ms)
    return Plan(tuple(bookings), tuple(move for move in moves if move.to_tank in tanks))


def recent_of(load: InProcessLoad, halted_ms: int) -> Plan:
    """The holds and moves before a load's present soak that new plans must keep clear of."""
    return load.recent or past_of(load, halted_ms)


def as_run(load: InProcessLoad, remainder: Plan, halted_ms: int) -> Plan:
    """What a load takes up on the floor: its recent holds and moves, followed by `remainder`."""
    recent = recent_of(load, halted_ms)
    return Plan(recent.bookings + remainder.bookings, recent.moves + remainder.moves)


def joined(load: InProcessLoad, remainder: Plan, halted_ms: int) -> Plan:
    """A load's whole plan, to be stored: the completed part as it was booked, followed by `remainder`."""
    past = past_of(load, halted_ms)
    return Plan(past.bookings + remainder.bookings, past.moves + remainder.moves)


def breaches(gamme: Gamme, plan: Plan) -> list[Breach]:
    """Each step that is planned to soak past its greatest time."""
    soaks = ((b.step, b.end_ms - b.start_ms, gamme.steps[b.step - 1]) for b in plan.bookings)
    return [
        Breach(number, soak - step.max_ms, False, step.critical)
        for number, soak, step in soaks
        if step.max_ms is not None and soak > step.max_ms
    ]


def made_way(loads: Sequence[InProcessLoad]) -> list[InProcessLoad | None]:
    """The loads' positions once each has made way for a load that is being moved into its tank.

    A move under way always finishes, so a load that was due out of its destination by then advances too. A load that
    thereby leaves the line becomes None. Two loads that are really in one tank are not moved.
    """
    placed: list[InProcessLoad | None] = list(loads)
    while True:
        arrivals: dict[str, int] = {}
        for load in filter(None, placed):
            arrivals[load.tank] = max(load.since_ms, arrivals.get(load.tank, load.since_ms))
        for index, there in enumerate(placed):
            rest = there.planned if there and there.since_ms < arrivals[there.tank] else None
            if there and rest and rest.bookings[0].end_ms <= arrivals[there.tank]:
                onward = [replace(there, step=b.step, tank=b.tank, since_ms=b.start_ms) for b in rest.bookings[1:2]]
                placed[index] = replace(onward[0], recent=None, expected=None) if onward else None
                break
        else:
            return placed
