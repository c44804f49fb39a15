"""The tanks and moves that one load in the line could still use, ignoring the other loads."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import Geometry, MoveTemplate
from scheduling.insertion.route import Route, route_of
from scheduling.line.limits import FOREVER_MS, InvalidInput
from scheduling.line.model import Gamme, Step
from scheduling.line.plan import Booking, Plan
from scheduling.line.soaks import plannable
from scheduling.repair.loads import InProcessLoad, with_hold


def remaining_route(geometry: Geometry, load: InProcessLoad) -> Route:
    """The route of a load's remaining steps, without greatest soaks. Raises InvalidInput if no hoist can serve it."""
    first, *later = (replace(load.gamme.steps[n - 1], max_ms=None, target_ms=None) for n in load.steps)
    here = replace(first, min_ms=max(1, first.min_ms), tanks=(load.tank,), hoist_stays=False)
    return route_of(geometry, Gamme(load.gamme.code, (here, *later)))


@dataclass
class RouteOptions:
    """A load's choices at each step from the current one: its `tanks`, and the `templates` of its move out."""

    load: InProcessLoad
    route: Route
    tanks: list[list[int]]
    templates: list[list[MoveTemplate]]

    def step(self, index: int) -> Step:
        return self.load.gamme.steps[self.load.steps[index] - 1]

    def min_soak(self, index: int, tank: int) -> int:
        """The least soak that a repair may plan.

        It may be under the target, except on a step too narrow for the tolerance. The current soak needs no tolerance.
        """
        geometry, step, number = self.route.geometry, self.step(index), self.load.steps[index]
        if index == 0:
            return max(step.min_ms, geometry.crossings[tank])
        gamme, limits = self.load.gamme, (number - 1, geometry.tolerance, geometry.crossings[tank])
        steps = tuple(replace(each, target_ms=None) for each in gamme.steps) if step.target_ms else gamme.steps
        soaks = plannable(replace(gamme, steps=steps), *limits)
        return plannable(gamme, *limits).min_soak if soaks.exposed else soaks.min_soak

    def plan(self, tanks: Sequence[int], templates: Sequence[MoveTemplate], leaves: Sequence[int]) -> Plan:
        load, route = self.load, self.route
        if route.geometry.hoists:
            plan = route.plan(load.since_ms, leaves[-1], tanks[0], list(zip(leaves, templates, strict=False)))
        else:
            plan = route.plan_without_moves(tanks, [load.since_ms, *leaves])
        moves = [replace(move, step=number) for move, number in zip(plan.moves, load.steps, strict=False)]
        if moves and staying_hoist(load) == moves[0].hoist:
            moves[0] = replace(moves[0], stay_ms=moves[0].start_ms - arrived_ms(load))
        bookings = (replace(booking, step=number) for booking, number in zip(plan.bookings, load.steps, strict=True))
        return with_hold(Plan(tuple(bookings), tuple(moves)))


def staying_hoist(load: InProcessLoad) -> str | None:
    """The hoist that is standing over the load, if the step has a stay and the load is in its planned tank."""
    out = next((move for move in load.plan.moves if move.step == load.step and move.from_tank == load.tank), None)
    return out.hoist if out and out.stay_ms else None


def arrived_ms(load: InProcessLoad) -> int:
    out = next(move for move in load.plan.moves if move.step == load.step)
    return out.start_ms - out.stay_ms


def waiting(load: InProcessLoad, until_ms: int) -> Plan:
    """The plan of a load that cannot go on: only its current soak, up to `until_ms`."""
    end_ms = max(until_ms, load.since_ms + 1)
    bath = load.gamme.steps[load.step - 1].bath
    return Plan((Booking(load.step, bath, load.tank, load.since_ms, end_ms, load.since_ms, end_ms),))


def route_options(
    load: InProcessLoad, calendars: Calendars, *, as_planned: bool, failed: Collection[str] = ()
) -> RouteOptions | None:
    """A load's options, or None if every route needs a tank or hoist that is out until further notice.

    With `as_planned`, only the tanks and hoists of its plan are offered, provided that they can all be used. A step
    that is booked in a `failed` tank is offered all the tanks of its bath.
    """
    geometry = calendars.geometry
    try:
        route = remaining_route(geometry, load)
    except InvalidInput:
        return None
    tanks = [
        [t for t in stage.tanks if not index or calendars.edges[t][-2] < FOREVER_MS]
        for index, stage in enumerate(route.stages)
    ]
    templates = [
        [
            template
            for template in stage.templates()
            if calendars.move_starts(template, FOREVER_MS // 2, FOREVER_MS // 2)
        ]
        for stage in route.stages[:-1]
    ]
    if templates and (
        own := [template for template in templates[0] if geometry.hoists[template.hoist] == staying_hoist(load)]
    ):
        templates[0] = own
    if as_planned and (plan := load.planned):
        old_tanks = [
            [t for t in own if b.tank in failed or geometry.tanks[t] == b.tank]
            for own, b in zip(tanks, plan.bookings, strict=True)
        ]
        hoists = {index: move.hoist for index, move in enumerate(plan.moves)}
        old_templates = [
            [s for s in own if geometry.hoists[s.hoist] == hoists.get(n)] for n, own in enumerate(templates)
        ]
        if options := _connected(RouteOptions(load, route, old_tanks, old_templates)):
            return options
    return _connected(RouteOptions(load, route, tanks, templates))


def _connected(options: RouteOptions) -> RouteOptions | None:
    """Remove the tanks and moves that lie on no path from the first step to the last. None if no path is left."""
    tanks, templates = options.tanks, options.templates
    if options.route.geometry.hoists:
        steps = list(pairwise(range(len(tanks))))
        for here, there in (*steps, *reversed(steps)):
            templates[here] = [s for s in templates[here] if s.source in tanks[here] and s.target in tanks[there]]
            tanks[here], tanks[there] = (
                sorted({s.source for s in templates[here]}),
                sorted({s.target for s in templates[here]}),
            )
    return options if all(tanks) else None
