"""Checks the plans that a repair makes for loads that are already in the line."""

from collections.abc import Sequence
from dataclasses import replace

from scheduling.checker.ledger import Ledger
from scheduling.checker.load import check_plan
from scheduling.line.hours import open_periods
from scheduling.line.limits import MAX_HORIZON_MS
from scheduling.line.model import Gamme, Line, Outage, Request, Step
from scheduling.line.plan import Fault, Move, Plan
from scheduling.line.wording import moment


def check_remainder(line: Line, gamme: Gamme, plan: Plan) -> list[Fault]:
    """The faults of the remaining plan of one load in the line.

    `plan` begins with the current soak, from its real entry, and may skip steps or stop after that soak. All rules
    apply except the greatest soaks, the targets, the deadline and the opening hours.
    """
    numbers = [booking.step for booking in plan.bookings]
    if not numbers or numbers != sorted(set(numbers)) or not 1 <= numbers[0] <= numbers[-1] <= len(gamme.steps):
        return [Fault(1, f"Gamme {gamme.code} has steps 1 to {len(gamme.steps)}, but the plan books steps {numbers}.")]
    if numbers[-1] < len(gamme.steps):
        return [] if len(numbers) == 1 and not plan.moves else [Fault(1, "The plan stops short of the last step.")]
    steps: list[Step] = []
    faults, crossings = [], {tank.code: tank.shuttle.crossing_ms for tank in line.tanks if tank.shuttle}
    for booking in plan.bookings:
        step, soak = gamme.steps[booking.step - 1], booking.end_ms - booking.start_ms
        # Only a soak at the middle of a narrow range may be closer to its least than the tolerance.
        least = max(step.min_ms, crossings.get(booking.tank, 0))
        narrow = steps and soak < least + line.tolerance_ms and step.max_ms is not None
        steps.append(step if narrow else replace(step, max_ms=None, target_ms=None))
    # The first step has no choice of tank and no lowering, since the load is already there.
    steps[0], first = replace(steps[0], tanks=(), hoist_stays=False), plan.bookings[0]
    bookings = [replace(first, hold_start_ms=first.start_ms), *plan.bookings[1:]]
    if [move.step for move in plan.moves] != numbers[: len(plan.moves)]:
        faults.append(Fault(6, f"The plan has moves out of other steps than {numbers}.", plan.moves))
    if first.end_ms == first.start_ms and len(numbers) == 1:
        return faults
    renumbered = Plan(
        tuple(replace(booking, step=n) for n, booking in enumerate(bookings, 1)),
        tuple(replace(move, step=n, stay_ms=move.stay_ms * (n > 1)) for n, move in enumerate(plan.moves, 1)),
    )
    always = replace(line, shifts=(), closures=(), horizon_ms=MAX_HORIZON_MS)
    return faults + check_plan(always, Request(Gamme(gamme.code, tuple(steps)), first.start_ms), renumbered)


def check_repair(
    line: Line,
    from_ms: int,
    loads: Sequence[tuple[Plan, Plan | None]],
    fixed: Sequence[Plan],
    outages: Sequence[Outage],
) -> list[Fault]:
    """The faults between the loads of a repair. Each load is a pair: its past, and its plan from `from_ms` on."""
    line, faults = replace(line, carriers=None), []
    for index, (_, rest) in enumerate(loads):
        if rest is None:
            continue
        ledger = Ledger(line)
        for outage in outages:
            ledger.add_outage(outage)
        for plan in fixed:
            ledger.book(plan)
        for past, other in (*loads[:index], *loads[index + 1 :]):
            # A load holds its present tank from long before any other could be planned into it.
            ahead = (replace(other.bookings[0], hold_start_ms=0), *other.bookings[1:]) if other else ()
            done = tuple(replace(move, stay_ms=0) for move in past.moves)
            ledger.book(Plan(past.bookings + ahead, done + (_moves_from(from_ms, other) if other else ())))
        # The current tank is not checked: the load is already in it, whatever is booked there.
        elsewhere = replace(rest.bookings[0], tank="\0")
        faults += ledger.check(Plan((elsewhere, *rest.bookings[1:]), _moves_from(from_ms, rest)))
        if rest.bookings[0].end_ms < from_ms:
            faults.append(Fault(2, f"The load is to leave {rest.bookings[0].tank} before {moment(from_ms)}."))
        trips = [(m.start_ms, m.end_ms) for m in rest.moves] or [(b.end_ms - 1, b.end_ms) for b in rest.bookings[:-1]]
        for start, end in trips if line.shifts or line.closures else ():
            periods = open_periods(line, start, end + (not rest.moves))
            if not periods or (rest.moves and (periods[0].start_ms, periods[0].end_ms) != (start, end)):
                faults.append(Fault(4, f"The line is closed during the move at {moment(start)}."))
    return faults


def _moves_from(from_ms: int, rest: Plan) -> tuple[Move, ...]:
    """The plan's moves, without the part of a stay that lies before `from_ms` or before the load is there."""
    from_ms = max(from_ms, rest.start_ms)
    return tuple(replace(move, stay_ms=max(0, min(move.stay_ms, move.start_ms - from_ms))) for move in rest.moves)
