"""Why a load waits: its delay against an empty line, and what each obstacle adds to it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from scheduling.analysis.figures import measure
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.route import Route, route_of
from scheduling.line.hours import Hours
from scheduling.line.limits import InvalidInput
from scheduling.line.model import Line, Outage, Request
from scheduling.line.plan import Plan

# Each obstacle tried costs a search across the bookings that the load waited behind. Behind many, only the busiest
# few are tried, so that a page still comes quickly.
_BOOKINGS_SEARCHED = 40_000
_FEWEST_TRIED = 4

# The kind and subject of a cause.
Obstacle = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Cause:
    """One cause of a load's delay.

    `kind` is bath, hoist, outage (of a tank or hoist), carriers, closed, policy or traffic. `subject` is a code or "".

    `cost_ms` is how much sooner the load would finish without this cause, so costs overlap and do not add up. If
    removing one obstacle only exposes another, it is the delay that this obstacle would cause alone. Traffic is delay
    that no single obstacle accounts for; its subject is the busiest bath or hoist.
    """

    kind: str
    subject: str
    cost_ms: int


@dataclass(frozen=True, slots=True)
class Explanation:
    """A load's delay against an empty line, its duration on an empty line, and the causes of the delay."""

    delay_ms: int
    lone_ms: int
    causes: tuple[Cause, ...]


def explain(line: Line, request: Request, plan: Plan, others: Iterable[Plan], outages: Iterable[Outage]) -> Explanation:
    """Explain a plan's finish, given the plans booked before it. The costliest cause comes first."""
    try:
        route = route_of(geometry_of(line), request.gamme)
    except InvalidInput:
        # The line has changed so much since the booking that there is nothing to compare with.
        return Explanation(max(0, plan.start_ms - request.not_before_ms), plan.end_ms - plan.start_ms, ())
    trials = _Trials(line, request, route, plan.end_ms, others, outages)
    unhindered = trials.finish(())
    delay = plan.end_ms - unhindered
    if delay == 0:
        return Explanation(0, route.lone_ms, ())
    everything = set(trials.obstacles)
    earliest = trials.finish(everything)
    hindered = earliest - unhindered
    # Under `earliest` a plan is later than need be only when a load ahead of it has been cancelled since.
    costs = {("policy" if line.policy == "throughput" else "traffic", ""): plan.end_ms - earliest}
    if hindered:
        candidates = trials.candidates()
        savings = {obstacle: earliest - trials.finish(everything - {obstacle}) for obstacle in candidates}
        if 2 * max(savings.values()) < hindered:
            alone = {obstacle: trials.finish({obstacle}) - unhindered for obstacle in candidates}
            savings |= {obstacle: cost for obstacle, cost in alone.items() if 2 * cost >= hindered}
        if 2 * max(savings.values()) < hindered:
            busiest = next((code for kind, code in candidates if kind in ("bath", "hoist")), "")
            savings["traffic", busiest] = hindered - max(savings.values()) + costs.pop(("traffic", ""), 0)
        costs |= savings
    causes = [Cause(kind, subject, cost) for (kind, subject), cost in costs.items() if cost > 0]
    return Explanation(delay, route.lone_ms, tuple(sorted(causes, key=lambda cause: -cause.cost_ms)))


class _Trials:
    """Places the load again with only some of its obstacles present."""

    def __init__(
        self, line: Line, request: Request, route: Route, end_ms: int, others: Iterable[Plan], outages: Iterable[Outage]
    ) -> None:
        self._request, self._route, self._end_ms = request, route, end_ms
        geometry, start_ms = route.geometry, request.not_before_ms
        # The horizon may have been shortened since the booking.
        needed_ms = end_ms + route.overrun - start_ms
        line = replace(line, horizon_ms=needed_ms) if needed_ms > line.horizon_ms else line
        always_open = replace(line, shifts=(), closures=()) if line.shifts or line.closures else line
        self._hours = {True: Hours(line), False: Hours(always_open)}
        margin = geometry.interference_ms + max(stage.slowest_exit for stage in route.stages) + line.wake_ms
        near = [p for p in others if not p.bookings or (p.end_ms + margin > start_ms and p.start_ms - margin < end_ms)]
        self._size = sum(len(plan.bookings) for plan in near)
        self._booked = Calendars(geometry)
        for plan in near:
            self._booked.book(plan)
        tanks = {geometry.tanks[tank] for stage in route.stages for tank in stage.tanks}
        self._outages = [
            o
            for o in outages
            if (o.tank in tanks or o.hoist) and o.start_ms < end_ms + line.wake_ms and o.end_ms > start_ms
        ]

        figures = measure(always_open, ((request, plan) for plan in near if plan.bookings), start_ms, end_ms)
        use = {("bath", stage.bath): figures.bath_use[stage.bath] for stage in route.stages}
        use |= {("hoist", code): share for code, share in figures.hoist_use.items()}
        out: dict[Obstacle, int] = {}
        for outage in self._outages:
            key = ("outage", outage.tank or outage.hoist)
            out[key] = out.get(key, 0) + min(outage.end_ms, end_ms) - max(outage.start_ms, start_ms)
        self._groups = [
            [("closed", "")] if always_open is not line else [],
            [("carriers", "")] if line.carriers else [],
            sorted(out, key=lambda obstacle: -out[obstacle]),
            sorted(use, key=lambda obstacle: -use[obstacle]),
        ]
        self.obstacles = [obstacle for group in self._groups for obstacle in group]

    def candidates(self) -> list[Obstacle]:
        most = max(_FEWEST_TRIED, _BOOKINGS_SEARCHED // (self._size + len(self._outages) + 1))
        return [obstacle for group in self._groups for obstacle in group[:most]]

    def finish(self, obstacles: Collection[Obstacle]) -> int:
        """The earliest finish among these obstacles alone, or the booked finish if that is sooner."""
        geometry, booked = self._route.geometry, self._booked
        calendars = Calendars(geometry)
        calendars.longest_move = booked.longest_move
        for bath, tanks in geometry.baths.items():
            if ("bath", bath) in obstacles:
                for tank in tanks:
                    calendars.edges[tank] = booked.edges[tank].copy()
        for hoist, code in enumerate(geometry.hoists):
            if ("hoist", code) in obstacles:
                calendars.starts[hoist], calendars.templates[hoist] = booked.starts[hoist], booked.templates[hoist]
        calendars.carriers = booked.carriers if ("carriers", "") in obstacles else None
        for outage in self._outages:
            if ("outage", outage.tank or outage.hoist) in obstacles:
                calendars.add_outage(outage)
        hours, request = self._hours[("closed", "") in obstacles], self._request
        limit = self._end_ms + self._route.overrun
        plan = earliest_plan(self._route, calendars, hours, request.not_before_ms, limit, request.now_ms)
        return plan.end_ms if plan else self._end_ms
