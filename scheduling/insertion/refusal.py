"""Why a load has no plan, in words that say what to change."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from scheduling.insertion.route import Route
from scheduling.line.hours import Hours, merged
from scheduling.line.limits import DAY_MS, FOREVER_MS
from scheduling.line.model import Line, Outage, Request, TakenTank
from scheduling.line.plan import NoPlan
from scheduling.line.wording import duration, moment

_NEEDS = "Step {step} needs bath {bath}, but "
_TAKES = "Gamme {gamme} takes at least {takes_ms}, which is longer than "
# By the `case` of a refusal's facts. A fact named `…_at` is a moment, and one named `…_ms` a duration.
SENTENCES = {
    "deadline": "The earliest finish is {finish_at}, {late_ms} after the deadline of {deadline_at}.",
    "too_long": _TAKES + "the horizon of {horizon}.",
    "closed": "The line is closed for the whole of the horizon of {horizon}.",
    "short_hours": _TAKES + "any open period: the longest is {longest_ms}.",
    "bath_out": _NEEDS + "{its_tanks} out of service {until}.",
    "bath_out_later": _NEEDS
    + "{its_tanks} out of service from {since_at} {until}, and the load does not fit in before then.",
    "bath_taken": _NEEDS + "a load that cannot go on is still in {taken}.",
    "bath_taken_or_out": _NEEDS + "a load that cannot go on is still in {taken}, and {its_tanks} out of service.",
    "hoist_strands": "Hoist {hoist} is out of service {until}. A load that cannot go on is still in {taken}, "
    "which step {step} needs.",
    "hoist_out": "Hoist {hoist} is out of service {until}, and gamme {gamme} cannot run without that hoist.",
    "no_room": "The line has no room for gamme {gamme} before {limit_at}, the end of the horizon of {horizon}.",
}


def sentence(facts: Mapping[str, Any], time: Callable[[int], str], length: Callable[[int], str] = duration) -> str:
    """The reason of a refusal, with its moments and durations written by these two functions."""
    words = {
        name: time(value) if name.endswith("_at") else length(value) if name.endswith("_ms") else value
        for name, value in facts.items()
    }
    words["until"] = f"until {words['back_at']}" if "back_at" in words else "until further notice"
    if tanks := facts.get("tanks"):
        words["its_tanks"] = f"its tank {tanks[0]} is" if len(tanks) == 1 else f"its tanks {', '.join(tanks)} are"
    words["taken"] = ", ".join(facts.get("taken", ()))
    return SENTENCES[facts["case"]].format_map(words)


def _refuse(line: Line, code: str, case: str, **facts: Any) -> NoPlan:
    facts = {"case": case} | {name: value for name, value in facts.items() if (name, value) != ("back_at", FOREVER_MS)}
    return NoPlan(code, sentence(facts, lambda ms: moment(ms, line.time_zone)), facts)


def missed_deadline(line: Line, deadline_ms: int, finish_ms: int) -> NoPlan:
    late_ms = finish_ms - deadline_ms
    return _refuse(line, "deadline", "deadline", finish_at=finish_ms, late_ms=late_ms, deadline_at=deadline_ms)


def beyond_horizon(
    line: Line, request: Request, route: Route, hours: Hours, outages: Mapping[str, Sequence[Outage]]
) -> NoPlan:
    """The most specific reason why no plan fits between the earliest start and the horizon."""
    floor, limit = request.not_before_ms, request.not_before_ms + line.horizon_ms
    lone_ms, gamme = route.lone_ms + route.overrun, request.gamme.code
    days, rest = divmod(line.horizon_ms, DAY_MS)
    horizon = duration(line.horizon_ms) if rest or days < 2 else f"{days} days"
    if lone_ms > line.horizon_ms:
        return _refuse(line, "horizon", "too_long", gamme=gamme, takes_ms=lone_ms, horizon=horizon)
    if not any(end - start >= lone_ms for start, end in hours.spans(floor, limit)):
        if longest_ms := max((end - start for start, end in hours.spans(floor, limit)), default=0):
            return _refuse(line, "hours", "short_hours", gamme=gamme, takes_ms=lone_ms, longest_ms=longest_ms)
        return _refuse(line, "hours", "closed", horizon=horizon)
    hoist = blocking_hoist(route, [each for each in outages.get("", ()) if each.start_ms < limit <= each.end_ms])
    behind_a_load = None
    for number, stage in enumerate(route.stages, 1):
        codes, step = [route.geometry.tanks[tank] for tank in stage.tanks], {"step": number, "bath": stage.bath}
        out = {code: span for code in codes for span in _out_at(outages.get(code, ()), limit - 1)}
        if len(out) == len(codes):
            since, back = max(start for start, _ in out.values()), min(end for _, end in out.values())
            case = "bath_out_later" if since > floor else "bath_out"
            return _refuse(line, "bath", case, **step, tanks=codes, since_at=since, back_at=back)
        taken = [code for code in codes if code not in out and _is_taken_at(outages.get(code, ()), limit - 1)]
        if len(out) + len(taken) == len(codes):
            behind_a_load = behind_a_load or step | {"taken": taken, "tanks": list(out)}
    # Equipment that is out of service comes first, since it is what strands a load.
    if behind_a_load and hoist:
        return _refuse(line, "bath", "hoist_strands", **behind_a_load, hoist=hoist.hoist, back_at=hoist.end_ms)
    if behind_a_load:
        return _refuse(line, "bath", "bath_taken_or_out" if behind_a_load["tanks"] else "bath_taken", **behind_a_load)
    if hoist:
        return _refuse(line, "hoist", "hoist_out", hoist=hoist.hoist, back_at=hoist.end_ms, gamme=gamme)
    return _refuse(line, "horizon", "no_room", gamme=gamme, limit_at=limit, horizon=horizon)


def blocking_hoist(route: Route, outages: Sequence[Outage], from_step: int = 1) -> Outage | None:
    """Of these hoist outages, the one that first bars every move out of a step, or else one that bars any move."""
    geometry, partly = route.geometry, None
    known = [(each, geometry.hoist_index[each.hoist]) for each in outages if each.hoist in geometry.hoist_index]
    for stage in route.stages[from_step - 1 : -1]:
        # For each move, what bars it. Its own hoist comes before one that is parked in its way.
        bars = [
            [
                outage
                for outage, hoist in sorted(known, key=lambda each: each[1] != move.hoist)
                if move.forbidden_by_outage(hoist, geometry.parked(outage))
            ]
            for move in stage.templates()
        ]
        if bars and all(bars):
            return max((outage for own in bars for outage in own), key=lambda each: sum(each in own for own in bars))
        partly = partly or next((own[0] for own in bars if own), None)
    return partly or next(iter(outages), None)


def _out_at(outages: Sequence[Outage], time_ms: int) -> list[tuple[int, int]]:
    spans = merged((outage.start_ms, outage.end_ms) for outage in outages if not isinstance(outage, TakenTank))
    return [(start, end) for start, end in spans if start <= time_ms < end]


def _is_taken_at(outages: Sequence[Outage], time_ms: int) -> bool:
    return any(isinstance(outage, TakenTank) and outage.start_ms <= time_ms < outage.end_ms for outage in outages)
