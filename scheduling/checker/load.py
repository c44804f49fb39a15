"""The rules that one load must keep by itself."""

from collections.abc import Iterator

from scheduling.checker.holds import check_holds
from scheduling.checker.moves import Track, check_on, describe, track_of
from scheduling.line.equipment import Tank
from scheduling.line.hours import open_periods
from scheduling.line.model import Line, Request, Step
from scheduling.line.plan import Booking, Fault, Plan
from scheduling.line.wording import duration, moment


def check_plan(line: Line, request: Request, plan: Plan, *, partial: bool = False) -> list[Fault]:
    """The faults of one load's plan by itself.

    With `partial`, the plan may stop after any booking or move, as it does when a load is cancelled midway.
    """
    numbers, steps = [booking.step for booking in plan.bookings], len(request.gamme.steps)
    if numbers != list(range(1, (min(len(numbers), steps) if partial else steps) + 1)):
        return [Fault(1, f"Gamme {request.gamme.code} has steps 1 to {steps}, but the plan books steps {numbers}.")]
    if not plan.bookings:
        return [Fault(6, "The plan has moves but no booking.", plan.moves)] if plan.moves else []
    tanks, track = {tank.code: tank for tank in line.tanks}, track_of(line)
    return [
        *_soaks(line, tanks, request, plan),
        *_limits(line, request, plan),
        *_opening_hours(line, plan),
        *_holds(track, tanks, request, plan),
        *(_moves_match_soaks(request, plan) if track else _no_wait(plan)),
        *check_on(track, plan.moves),
        *_approaches(track, request, plan),
    ]


def latest_end(plan: Plan, tolerance_ms: int) -> int:
    """The load's end if its last move is late by the whole tolerance."""
    return max(plan.end_ms, plan.bookings[-1].start_ms + tolerance_ms) if len(plan.bookings) > 1 else plan.end_ms


def _soaks(line: Line, tanks: dict[str, Tank], request: Request, plan: Plan) -> Iterator[Fault]:
    for booking, step in zip(plan.bookings, request.gamme.steps, strict=False):
        soak, tank = booking.end_ms - booking.start_ms, tanks.get(booking.tank)
        crossing = tank.shuttle.crossing_ms if tank and tank.shuttle else 0
        if booking.bath != step.bath or tank is None or tank.bath != step.bath:
            yield Fault(
                1, f"Step {booking.step} needs bath {step.bath}, but is in {booking.bath}, tank {booking.tank}."
            )
        elif step.tanks and booking.tank not in step.tanks:
            yield Fault(13, f"Step {booking.step} is in tank {booking.tank}, which the step does not list.")
        if soak < step.min_ms:
            yield _bad_soak(1, booking, f"less than {duration(step.min_ms)}")
        elif step.max_ms is not None and soak > step.max_ms:
            yield _bad_soak(1, booking, f"more than {duration(step.max_ms)}")
        elif soak < crossing:
            yield _bad_soak(17, booking, f"less than the crossing of {duration(crossing)}")
        elif step.target_ms and soak < step.target_ms:
            yield _bad_soak(12, booking, f"less than its target of {duration(step.target_ms)}")
        elif line.tolerance_ms:
            moved = (booking.step > 1, booking.step < len(request.gamme.steps))
            if not _has_room(step, soak, max(step.min_ms, crossing), *(line.tolerance_ms * late for late in moved)):
                yield _bad_soak(11, booking, f"which leaves no room for the tolerance of {duration(line.tolerance_ms)}")


def _has_room(step: Step, soak: int, least: int, late_in: int, late_out: int) -> bool:
    if step.max_ms is not None and step.max_ms - least < late_in + late_out:
        return soak == max((least + step.max_ms) // 2, step.target_ms or 0)
    return soak - late_in >= least and (step.max_ms is None or soak + late_out <= step.max_ms or soak == step.target_ms)


def _bad_soak(rule: int, booking: Booking, why: str) -> Fault:
    return Fault(rule, f"Step {booking.step} soaks for {duration(booking.end_ms - booking.start_ms)}, {why}.")


def _limits(line: Line, request: Request, plan: Plan) -> Iterator[Fault]:
    end_ms = latest_end(plan, line.tolerance_ms)
    if plan.start_ms < request.not_before_ms:
        yield Fault(2, f"The load starts at {moment(plan.start_ms)}, before {moment(request.not_before_ms)}.")
    if request.deadline_ms is not None and end_ms > request.deadline_ms:
        yield Fault(2, f"The load ends at {moment(end_ms)}, after its deadline of {moment(request.deadline_ms)}.")
    if end_ms > request.not_before_ms + line.horizon_ms:
        yield Fault(2, f"The load ends at {moment(end_ms)}, beyond the line's horizon.")


def _opening_hours(line: Line, plan: Plan) -> Iterator[Fault]:
    # A plan longer than the horizon is at fault already, and could take for ever to lay out in shifts.
    if (line.shifts or line.closures) and 0 < plan.end_ms - plan.start_ms <= line.horizon_ms:
        end_ms = latest_end(plan, line.tolerance_ms)
        periods = open_periods(line, plan.start_ms, end_ms)
        if [(period.start_ms, period.end_ms) for period in periods] != [(plan.start_ms, end_ms)]:
            yield Fault(4, f"The line is not open all the time from {moment(plan.start_ms)} to {moment(end_ms)}.")


def _holds(track: Track | None, tanks: dict[str, Tank], request: Request, plan: Plan) -> Iterator[Fault]:
    for booking in plan.bookings:
        start, end, tank = booking.start_ms, booking.end_ms, tanks.get(booking.tank)
        if track and tank:
            start -= track.lower[tank.code] if booking.step > 1 else 0
            end += track.lift[tank.code] if booking.step < len(request.gamme.steps) else 0
            end += tank.shuttle.crossing_ms if tank.shuttle else 0
        if tank and (booking.hold_start_ms, booking.hold_end_ms) != (start, end):
            yield Fault(6 if track else 5, f"The hold of step {booking.step} does not match its soak.")
        if booking.hold_end_ms <= booking.hold_start_ms:
            yield Fault(7, f"The hold of step {booking.step} is empty.")
    if returning := [b for b in plan.bookings if b.tank in tanks and tanks[b.tank].shuttle]:
        yield from check_holds(returning)


def _no_wait(plan: Plan) -> Iterator[Fault]:
    for booking, following in zip(plan.bookings, plan.bookings[1:], strict=False):
        if following.start_ms != booking.end_ms:
            yield Fault(5, f"Step {following.step} does not start when step {booking.step} ends.")


def _moves_match_soaks(request: Request, plan: Plan) -> Iterator[Fault]:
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
        stays = steps[index].hoist_stays
        if move.stay_ms != (move.start_ms - bookings[index].start_ms if stays else 0):
            yield Fault(14, f"{describe(move)} has the wrong length for its hoist's stay.", (move,))
        if stays and (index == 0 or plan.moves[index - 1].hoist != move.hoist):
            yield Fault(14, f"{describe(move)} is not made by the hoist that brought the load.", (move,))
        for following in bookings[index + 1 : index + 2]:
            if (move.to_tank, move.end_ms) != (following.tank, following.start_ms):
                yield Fault(6, f"{describe(move)} does not end where and when step {following.step} starts.", (move,))


def _approaches(track: Track | None, request: Request, plan: Plan) -> Iterator[Fault]:
    if track and request.now_ms is not None:
        for move in plan.moves:
            if track.knows(move) and move.start_ms < request.now_ms + track.worst_approach(move):
                yield Fault(8, f"{describe(move)} is too soon after the booking for the hoist to get there.", (move,))
