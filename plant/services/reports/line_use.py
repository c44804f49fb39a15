"""How a line's plan uses a period: output, waiting, and the load on each tank and hoist."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise

from django.utils.translation import gettext as _

import scheduling
from plant.drawing.window import Window
from plant.models import Line, Plan, Revision
from plant.services.errors import Refused
from plant.services.state import inputs, timeline
from plant.values.labels import HOUR, QUARTER, local

LONGEST_DAYS = 93
HOURLY_UP_TO_MS = 50 * HOUR


@dataclass(frozen=True)
class Bucket:
    """The loads that finish after `start_ms` and no later than `end_ms`."""

    start_ms: int
    end_ms: int
    finished: int
    mean_wait_ms: int | None


@dataclass(frozen=True)
class Use:
    """`kind` is bath (for a tank too), hoist or carriers."""

    kind: str
    code: str
    share: float
    bottleneck: bool
    bath: str = ""
    bath_name: str = ""


@dataclass(frozen=True)
class Report:
    start_ms: int
    end_ms: int
    figures: scheduling.Figures
    hourly: bool
    buckets: list[Bucket]
    tanks: list[Use]
    hoists: list[Use]
    bottleneck: Use | None
    # All together, under their number, on a line that counts them.
    carriers: list[Use]


def line_report(*, line: Line, start_ms: int, end_ms: int) -> Report:
    """From the bookings, so a period that lies ahead is a forecast."""
    if end_ms <= start_ms:
        raise Refused(_("The end must be after the start."), field="end")
    if end_ms - start_ms > LONGEST_DAYS * scheduling.DAY_MS + HOUR:
        raise Refused(_("A report covers at most %(days)s days.") % {"days": LONGEST_DAYS}, field="end")
    geometry, names = timeline.layout_until(line, end_ms), timeline.bath_names(line)
    # A bath that no load ever used may have been deleted since.
    names = {tank.bath: tank.bath for tank in geometry.tanks} | names
    loads = _loads(line, start_ms - geometry.wake_ms, end_ms)
    figures = scheduling.measure(geometry, loads, start_ms, end_ms)
    worst, hourly = figures.bottleneck, end_ms - start_ms <= HOURLY_UP_TO_MS
    tanks = [
        Use("bath", tank.code, figures.tank_use[tank.code], worst == ("bath", tank.bath), tank.bath, names[tank.bath])
        for tank in geometry.tanks
    ]
    hoists = [Use("hoist", code, share, worst == ("hoist", code)) for code, share in figures.hoist_use.items()]
    shared = figures.carrier_use
    carriers = [] if shared is None else [Use("carriers", str(geometry.carriers), shared, worst == ("carriers", ""))]
    bottleneck = next((use for use in hoists + carriers if use.bottleneck), None)
    if worst and worst[0] == "bath":
        bottleneck = Use("bath", worst[1], figures.bath_use[worst[1]], True, worst[1], names[worst[1]])
    buckets = _buckets(loads, _edges(Window(start_ms, end_ms, line.time_zone), hourly))
    return Report(start_ms, end_ms, figures, hourly, buckets, tanks, hoists, bottleneck, carriers)


def _loads(line: Line, start_ms: int, end_ms: int) -> list[tuple[scheduling.Request, scheduling.Plan]]:
    during = Plan.objects.during(line, start_ms, end_ms)
    plans = inputs.solver_plans(during)
    rows = [row for row in during.values_list("id", "revision_id", "not_before_ms") if row[0] in plans]
    revisions = Revision.objects.filter(pk__in={0, *(row[1] for row in rows)}).select_related("gamme")
    gammes = {revision.pk: inputs.solver_gamme(revision) for revision in revisions}
    return [(scheduling.Request(gammes[revision], earliest_ms), plans[pk]) for pk, revision, earliest_ms in rows]


def _edges(window: Window, hourly: bool) -> list[int]:
    if not hourly:
        return [start_ms for _day, start_ms, _end_ms in window.days()] + [window.end_ms]
    quarters = range((window.start_ms // QUARTER + 1) * QUARTER, window.end_ms, QUARTER)
    return [window.start_ms, *(ms for ms in quarters if not local(ms, window.zone).minute), window.end_ms]


def _buckets(loads: list[tuple[scheduling.Request, scheduling.Plan]], edges: list[int]) -> list[Bucket]:
    waits: list[list[int]] = [[] for _edge in edges[1:]]
    for request, plan in loads:
        if len(plan.bookings) == len(request.gamme.steps) and edges[0] < plan.end_ms <= edges[-1]:
            waits[bisect_left(edges, plan.end_ms) - 1].append(plan.start_ms - request.not_before_ms)
    return [
        Bucket(start_ms, end_ms, len(own), round(sum(own) / len(own)) if own else None)
        for (start_ms, end_ms), own in zip(pairwise(edges), waits, strict=True)
    ]
