"""The rules that one load must keep by itself."""

from collections.abc import Iterator

from scheduling.checker.moves import check_moves, describe, track_of
from scheduling.line.hours import open_periods
from scheduling.line.model import Line, Request
from scheduling.line.plan import Fault, Plan
from scheduling.line.wording import duration, moment


def check_plan(line: Line, request: Request, plan: Plan, *, partial: bool = False) -> list[Fault]:
    """With `partial`, the plan may stop after any booking or move, as that of a load cancelled midway does."""
    numbers, steps = [booking.step for booking in plan.bookings], len(request.gamme.steps)
    if numbers != list(range(1, (min(len(numbers), steps) if partial else steps) + 1)):
        return [Fault(1, f"Gamme {request.gamme.code} has steps 1 to {steps}, but the plan books steps {numbers}.")]
    if not plan.bookings:
        return [Fault(6, "The plan has moves but no booking.", plan.moves)] if plan.moves else []
    return [
        *_soaks(line, request, plan),
        *_limits(line, request, plan),
        *_opening_hours(line, plan),
        *_holds(line, request, plan),
        *(_carried(request, plan) if line.transport else _unbroken(plan)),
        *check_moves(line, plan.moves),
        *_approaches(line, request, plan),
    ]


def _soaks(line: Line, request: Request, plan: Plan) -> Iterator[Fault]:
    baths = {tank.code: tank.bath for tank in line.tanks}
    for booking, step in zip(plan.bookings, request.gamme.steps, strict=False):
        soak = booking.end_ms - booking.start_ms
        if booking.bath != step.bath or baths.get(booking.tank) != step.bath:
            yield Fault(
                1, f"Step {booking.step} needs bath {step.bath}, but is in {booking.bath}, tank {booking.tank}."
            )
        if soak < step.min_ms:
            yield Fault(1, f"Step {booking.step} soaks for {duration(soak)}, less than {duration(step.min_ms)}.")
        if step.max_ms is not None and soak > step.max_ms:
            yield Fault(1, f"Step {booking.step} soaks for {duration(soak)}, more than {duration(step.max_ms)}.")


def _limits(line: Line, request: Request, plan: Plan) -> Iterator[Fault]:
    if plan.start_ms < request.not_before_ms:
        yield Fault(2, f"The load starts at {moment(plan.start_ms)}, before {moment(request.not_before_ms)}.")
    if request.deadline_ms is not None and plan.end_ms > request.deadline_ms:
        yield Fault(2, f"The load ends at {moment(plan.end_ms)}, after its deadline of {moment(request.deadline_ms)}.")
    if plan.end_ms > request.not_before_ms + line.horizon_ms:
        yield Fault(2, f"The load ends at {moment(plan.end_ms)}, beyond the line's horizon.")


def _opening_hours(line: Line, plan: Plan) -> Iterator[Fault]:
    # A plan longer than the horizon is at fault already, and could take for ever to lay out in shifts.
    if (line.shifts or line.closures) and 0 < plan.end_ms - plan.start_ms <= line.horizon_ms:
        periods = open_periods(line, plan.start_ms, plan.end_ms)
        if [(period.start_ms, period.end_ms) for period in periods] != [(plan.start_ms, plan.end_ms)]:
            yield Fault(4, f"The line is not open all the time from {moment(plan.start_ms)} to {moment(plan.end_ms)}.")


def _holds(line: Line, request: Request, plan: Plan) -> Iterator[Fault]:
    lift, lower = (line.transport.lift_ms, line.transport.lower_ms) if line.transport else (0, 0)
    for booking in plan.bookings:
        start = booking.start_ms - (lower if booking.step > 1 else 0)
        end = booking.end_ms + (lift if booking.step < len(request.gamme.steps) else 0)
        if (booking.hold_start_ms, booking.hold_end_ms) != (start, end):
            yield Fault(6 if line.transport else 5, f"The hold of step {booking.step} does not match its soak.")
        if booking.hold_end_ms <= booking.hold_start_ms:
            yield Fault(7, f"The hold of step {booking.step} is empty.")


def _unbroken(plan: Plan) -> Iterator[Fault]:
    for booking, following in zip(plan.bookings, plan.bookings[1:], strict=False):
        if following.start_ms != booking.end_ms:
            yield Fault(5, f"Step {following.step} does not start when step {booking.step} ends.")


def _carried(request: Request, plan: Plan) -> Iterator[Fault]:
    steps, bookings = request.gamme.steps, plan.bookings
    numbers = [move.step for move in plan.moves]
    counts = {len(bookings) - 1, min(len(bookings), len(steps) - 1)}
    if len(numbers) not in counts or numbers != list(range(1, len(numbers) + 1)):
        yield Fault(6, f"The plan books {len(bookings)} steps, but has moves out of steps {numbers}.", plan.moves)
        return
    for index, move in enumerate(plan.moves):
        if (move.from_tank, move.start_ms) != (bookings[index].tank, bookings[index].end_ms):
            yield Fault(6, f"{describe(move)} does not start where and when step {move.step} ends.", (move,))
        if move.drip_ms != steps[index].drip_ms:
            yield Fault(6, f"{describe(move)} must drip for {duration(steps[index].drip_ms)}.", (move,))
        for following in bookings[index + 1 : index + 2]:
            if (move.to_tank, move.end_ms) != (following.tank, following.start_ms):
                yield Fault(6, f"{describe(move)} does not end where and when step {following.step} starts.", (move,))


def _approaches(line: Line, request: Request, plan: Plan) -> Iterator[Fault]:
    if line.transport and request.now_ms is not None:
        track = track_of(line.tanks, line.transport)
        for move in plan.moves:
            if track.knows(move) and move.start_ms < request.now_ms + track.worst_approach(move):
                yield Fault(8, f"{describe(move)} is too soon after the booking for the hoist to get there.", (move,))
