"""Why a load has no plan, in words that say what to change."""

from collections.abc import Mapping, Sequence

from scheduling.insertion.route import Route
from scheduling.line.hours import Hours, merged
from scheduling.line.limits import DAY_MS, FOREVER_MS
from scheduling.line.model import Line, Outage, Request
from scheduling.line.plan import NoPlan
from scheduling.line.wording import duration, moment


def missed_deadline(line: Line, deadline_ms: int, finish_ms: int) -> NoPlan:
    return NoPlan(
        "deadline",
        f"The earliest finish is {moment(finish_ms, line.time_zone)}, {duration(finish_ms - deadline_ms)} after "
        f"the deadline of {moment(deadline_ms, line.time_zone)}.",
    )


def beyond_horizon(
    line: Line, request: Request, route: Route, hours: Hours, outages: Mapping[str, Sequence[Outage]]
) -> NoPlan:
    """The most specific reason why no plan fits between the earliest start and the horizon."""
    floor, limit = request.not_before_ms, request.not_before_ms + line.horizon_ms
    lone_ms = route.lone_ms + route.overrun
    takes = f"Gamme {request.gamme.code} takes at least {duration(lone_ms)}"
    days, rest = divmod(line.horizon_ms, DAY_MS)
    horizon = f"the horizon of {duration(line.horizon_ms) if rest or days < 2 else f'{days} days'}"
    if lone_ms > line.horizon_ms:
        return NoPlan("horizon", f"{takes}, which is longer than {horizon}.")
    if not any(end - start >= lone_ms for start, end in hours.spans(floor, limit)):
        longest = max((end - start for start, end in hours.spans(floor, limit)), default=0)
        if not longest:
            return NoPlan("hours", f"The line is closed for the whole of {horizon}.")
        return NoPlan("hours", f"{takes}, which is longer than any open period: the longest is {duration(longest)}.")
    for number, stage in enumerate(route.stages, 1):
        codes = [route.geometry.tanks[tank] for tank in stage.tanks]
        lasting = [span for code in codes for span in _out_at(outages.get(code, ()), limit - 1)]
        if len(lasting) == len(codes):
            since, back = max(start for start, _ in lasting), min(end for _, end in lasting)
            return NoPlan(
                "bath",
                f"Step {number} needs bath {stage.bath}, but "
                + (f"its tank {codes[0]} is" if len(codes) == 1 else f"its tanks {', '.join(codes)} are")
                + " out of service "
                + (f"from {moment(since, line.time_zone)} " if since > floor else "")
                + _until(back, line)
                + (", and the load does not fit in before then." if since > floor else "."),
            )
    for outage in outages.get("", ()):
        if outage.start_ms < limit <= outage.end_ms:
            return NoPlan(
                "hoist",
                f"Hoist {outage.hoist} is out of service {_until(outage.end_ms, line)}, and gamme "
                f"{request.gamme.code} cannot run without that hoist.",
            )
    return NoPlan(
        "horizon",
        f"The line has no room for gamme {request.gamme.code} before {moment(limit, line.time_zone)}, "
        f"the end of {horizon}.",
    )


def _until(end_ms: int, line: Line) -> str:
    return "until further notice" if end_ms == FOREVER_MS else f"until {moment(end_ms, line.time_zone)}"


def _out_at(outages: Sequence[Outage], time_ms: int) -> list[tuple[int, int]]:
    return [(start, end) for start, end in merged((o.start_ms, o.end_ms) for o in outages) if start <= time_ms < end]
