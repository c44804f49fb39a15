"""A line's report for a period: what happened, what is still planned, and the load on each tank and hoist."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.drawing.window import Window
from plant.models import Line, Order, Plan, Revision
from plant.services.errors import Refused
from plant.services.reports.downtime import Downtime, downtimes
from plant.services.reports.results import (
    BathBreaches,
    FirstPass,
    Result,
    StepBreaches,
    Tally,
    by_bath,
    by_step,
    first_pass,
    results,
)
from plant.services.state import inputs, timeline
from plant.values.labels import HOUR, QUARTER, local

LONGEST_DAYS = 93
HOURLY_UP_TO_MS = 50 * HOUR


@dataclass(frozen=True)
class Bucket:
    """One hour or day of the report: the loads that end after `start_ms` and no later than `end_ms`."""

    start_ms: int
    end_ms: int
    happened: int
    planned: int
    mean_wait_ms: int | None

    @property
    def loads(self) -> int:
        return self.happened + self.planned


@dataclass(frozen=True)
class Use:
    """The share of time that a resource is busy. `kind` is bath (also for one tank), hoist or carriers."""

    kind: str
    code: str
    share: float
    bottleneck: bool
    bath: str = ""
    bath_name: str = ""


@dataclass(frozen=True)
class Report:
    """A line's report. `happened` counts the finished loads, `planned` the unfinished ones, and `whole` both."""

    start_ms: int
    end_ms: int
    now_ms: int
    results: list[Result]
    happened: Tally
    planned: Tally
    whole: Tally
    open_so_far_ms: int
    downtimes: list[Downtime]
    bath_names: dict[str, str]
    # Use this only for the open time and the uses. It is computed from the bookings, not from the actual times.
    figures: scheduling.Figures
    hourly: bool
    buckets: list[Bucket]
    tanks: list[Use]
    hoists: list[Use]
    bottleneck: Use | None
    # One entry for all the carriers, whose code is their number. Empty if the line has no limit.
    carriers: list[Use]

    @property
    def taken_out(self) -> int:
        return sum(result.stage == Order.Stage.REMOVED for result in self.results)

    @property
    def out_of_limits(self) -> int:
        return sum(bool(result.soak_breaches) for result in self.results)

    @property
    def breaches(self) -> list[BathBreaches]:
        return by_bath(self.results)

    @cached_property
    def breaches_by_step(self) -> list[StepBreaches]:
        return by_step(self.results)

    @cached_property
    def first_pass(self) -> FirstPass:
        return first_pass(self.results)

    @property
    def qualities(self) -> dict[str, int]:
        """The number of loads of each quality. A load that is still in the line counts only if it has a breach."""
        out = (Order.Stage.FINISHED, Order.Stage.REMOVED)
        counts = Counter(each.order.quality for each in self.results if each.stage in out or each.breaches)
        return {quality: counts[quality] for quality in Order.Quality.values}

    @property
    def stopped_ms(self) -> int:
        return sum(each.down_ms for each in self.downtimes if each.kind == "line")

    @property
    def rate_so_far(self) -> float | None:
        return self.happened.loads * HOUR / self.open_so_far_ms if self.open_so_far_ms else None

    @property
    def whole_rate(self) -> float:
        return self.whole.loads * HOUR / self.figures.open_ms if self.figures.open_ms else 0.0


def line_report(*, line: Line, start_ms: int, end_ms: int, use_so_far: bool = False) -> Report:
    """The report for a period. Uses cover the whole period's bookings, or with `use_so_far` only those up to now."""
    if end_ms <= start_ms:
        raise Refused(_("The end must be after the start."), field="end")
    if end_ms - start_ms > LONGEST_DAYS * scheduling.DAY_MS + HOUR:
        raise Refused(_("A report covers at most %(days)s days.") % {"days": LONGEST_DAYS}, field="end")
    geometry, names = timeline.layout_during(line, start_ms, end_ms), timeline.bath_names(line)
    # A bath that no load ever used may have been deleted since.
    names = {tank.bath: tank.bath for tank in geometry.tanks} | names
    now_ms = clock.now_ms()
    past_ms = max(start_ms, min(now_ms, end_ms))
    used_ms = past_ms if use_so_far and start_ms < now_ms else end_ms
    figures = scheduling.measure(geometry, _loads(line, start_ms - geometry.wake_ms, used_ms), start_ms, used_ms)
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
    found = results(line, start_ms, end_ms, now_ms)
    counted = [result for result in found if result.stage != Order.Stage.REMOVED]
    so_far = scheduling.open_periods(geometry, start_ms, past_ms) if past_ms > start_ms else []
    return Report(
        start_ms=start_ms,
        end_ms=end_ms,
        now_ms=now_ms,
        results=found,
        happened=Tally.of([result for result in counted if result.stage == Order.Stage.FINISHED]),
        planned=Tally.of([result for result in counted if result.stage != Order.Stage.FINISHED]),
        whole=Tally.of(counted),
        open_so_far_ms=sum(period.end_ms - period.start_ms for period in so_far),
        downtimes=downtimes(line, geometry, start_ms, past_ms),
        bath_names=names,
        figures=figures,
        hourly=hourly,
        buckets=_buckets(counted, _edges(Window(start_ms, end_ms, line.time_zone), hourly)),
        tanks=tanks,
        hoists=hoists,
        bottleneck=bottleneck,
        carriers=carriers,
    )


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


def _buckets(counted: list[Result], edges: list[int]) -> list[Bucket]:
    groups: list[list[Result]] = [[] for _edge in edges[1:]]
    for result in counted:
        groups[bisect_left(edges, result.end_ms) - 1].append(result)
    buckets = []
    for (start_ms, end_ms), own in zip(pairwise(edges), groups, strict=True):
        happened = sum(result.stage == Order.Stage.FINISHED for result in own)
        buckets.append(Bucket(start_ms, end_ms, happened, len(own) - happened, Tally.of(own).mean_wait_ms))
    return buckets
