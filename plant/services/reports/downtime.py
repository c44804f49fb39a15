"""How much open time a line lost to stops, and each tank or hoist to outages."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import scheduling
from plant import clock
from plant.models import Change, Line
from plant.services.state import inputs, timeline

Span = tuple[int, int, str]


@dataclass(frozen=True)
class Downtime:
    """The downtime of a line, a tank or a hoist, as `kind` says. Overlapping periods count once."""

    kind: str
    code: str
    times: int
    down_ms: int
    reasons: list[str]


def downtimes(line: Line, hours: scheduling.Line, start_ms: int, end_ms: int) -> list[Downtime]:
    """The downtimes in a period: the line's own first, then the others from the longest."""
    spans: defaultdict[tuple[str, str], list[Span]] = defaultdict(list)
    spans["line", line.code] = list(_stops(line, start_ms, end_ms))
    for row in timeline.outages_during(line, start_ms, end_ms):
        outage = inputs.solver_outage(row)
        key = "tank" if outage.tank else "hoist", row.equipment.code
        spans[key].append((outage.start_ms, outage.end_ms, row.reason))
    periods = scheduling.open_periods(hours, start_ms, end_ms) if start_ms < end_ms else []
    found = [
        Downtime(kind, code, len(own), down_ms, list(dict.fromkeys(reason for *_times, reason in own if reason)))
        for (kind, code), own in spans.items()
        if (down_ms := _open_time(own, periods))
    ]
    return sorted(found, key=lambda each: (each.kind != "line", -each.down_ms))


def _stops(line: Line, start_ms: int, end_ms: int) -> Iterator[Span]:
    start, end = clock.from_ms(start_ms), clock.from_ms(end_ms)
    stops, resumes = (
        line.changes.filter(action=a).order_by("at") for a in (Change.Action.STOPPED, Change.Action.RESUMED)
    )
    begun = [*stops.filter(at__lt=start).reverse()[:1], *stops.filter(at__gte=start, at__lt=end)]
    ends = list(resumes.filter(at__range=(begun[0].at if begun else start, end)))
    for stop in begun:
        resume = next((resume for resume in ends if resume.pk > stop.pk), None)
        if (until_ms := clock.to_ms(resume.at) if resume else end_ms) > start_ms:
            yield clock.to_ms(stop.at), until_ms, stop.reason or (resume.reason if resume else "")


def _open_time(spans: Iterable[Span], periods: Sequence[scheduling.Period]) -> int:
    total_ms = counted_ms = 0
    for start_ms, end_ms, _reason in sorted(spans):
        start_ms, counted_ms = max(start_ms, counted_ms), max(end_ms, counted_ms)
        total_ms += sum(max(0, min(end_ms, period.end_ms) - max(start_ms, period.start_ms)) for period in periods)
    return total_ms
