"""Finds the causes of a line's alarms. Nothing here writes.

What is found must stay the same while nothing happens, so it holds no time that runs with the clock.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from plant import clock
from plant.models import Alarm, FlagCode, Line, Link, Order, Progress
from plant.services.alarms import gateways
from plant.services.state import inputs, risks
from plant.services.state.forecasts import LineForecast
from plant.services.state.quality import lists
from plant.services.state.tracking import Place
from plant.values.labels import MINUTE
from scheduling import FOREVER_MS, InvalidInput, Outage
from scheduling.forecast import Cause
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.refusal import blocking_hoist
from scheduling.insertion.route import route_of

Priority = Alarm.Priority
# Of the loads that are not in the line, an alarm lists this many. A backlog may hold thousands.
WAITING_LISTED = 6
RACK_MISSING_AFTER_MS = 2 * MINUTE
# An automatic repair gets this long to answer a record before a person is called.
REPAIR_MAY_COME_MS = 15_000
# A silent gateway matters once the line has a transfer within this time.
WORK_AHEAD_MS = 10 * MINUTE
DEAD_ENDS = (Cause.NO_WAY_ON, Cause.WRONG_TANK, Cause.TANK_TAKEN, Cause.OVERTAKEN, Cause.CLOSED)


class Load(NamedTuple):
    """A load in an alarm. `limit_ms` is set if it is in a critical soak. A `pressing` load needs attention itself."""

    order: int
    reference: str
    step: int = 0
    tank: str = ""
    limit_ms: int | None = None
    passed: bool = False
    pressing: bool = False


@dataclass(frozen=True)
class Finding:
    """One cause. `case` picks its kind's wording, which `facts` fill in; a fact named `…_ms` is a moment."""

    priority: Priority
    subject: str = ""
    case: str = ""
    facts: Mapping[str, Any] = field(default_factory=dict)
    loads: Sequence[Load] = ()


class Scene:
    """A line at one moment: its forecast, its alarms that have not settled, and what several kinds need of them."""

    def __init__(self, view: LineForecast, alarms: Sequence[Alarm]) -> None:
        self.view, self.line, self.now_ms, self._alarms = view, view.line, view.now_ms, alarms
        self.risks = risks.of_loads(view)

    def open_alarm(self, code: str) -> Alarm | None:
        return next((alarm for alarm in self._alarms if alarm.code == code and alarm.is_open), None)

    def load(self, place: Place) -> Load:
        order, risk = place.order, self.risks.get(place.order.pk)
        if risk is None:
            return Load(order.pk, order.reference, place.step, place.tank)
        passed = risk.limit_ms is not None and risk.limit_ms < self.now_ms
        return Load(order.pk, order.reference, risk.step, risk.tank, risk.limit_ms, passed, True)

    def loads(self, places: Sequence[Place]) -> list[Load]:
        """Those in the line, the nearest to its limit first, and then the first few that wait to start."""
        inside = sorted((self.load(place) for place in places if place.step), key=_by_limit)
        return inside + [self.load(place) for place in places if not place.step][:WAITING_LISTED]

    @cached_property
    def on_hold(self) -> list[Order]:
        """The first orders that have no plan, because of their racks or of equipment."""
        held = self.line.orders.filter(flags__isnull=False, status=Order.Status.PENDING).order_by("id")
        held = held.only("line", "reference", "progress", "flags")
        states = (Progress.HELD_NO_RACK, Progress.HELD_NO_PLACE)
        # The latest racks, so that one more is always seen.
        return [*held.filter(progress=states[0]).reverse()[:WAITING_LISTED], *held.filter(progress=states[1])[:50]]

    @cached_property
    def link(self) -> Link | None:
        return Link.objects.filter(line=self.line).first()

    @cached_property
    def link_trouble(self) -> gateways.Trouble | None:
        return gateways.trouble(self.line.pk, self.link, self.now_ms)

    def waits_for_the_link(self, place: Place) -> bool:
        """Whether the link is in trouble, and nobody has moved this load since."""
        trouble, last = self.link_trouble, place.order.last_actual
        return bool(trouble and last and clock.to_ms(last.recorded_at) <= trouble.halted_ms)

    def endangered(self, code: str, *, by_the_link: bool = False) -> list[Load]:
        """For the alarm with this code, the loads near their limits that no outage or dead end explains."""
        places, alarm = self.view.places, self.open_alarm(code)
        own = {
            key: risk
            for key, risk in self.risks.items()
            if key not in self.blamed and key not in self.stranded
            if self.waits_for_the_link(places[key]) == by_the_link
        }
        # A soak that is listed stays so until it has no risk at all, or one near the threshold would come and go.
        listed = {(load["order"], load["step"]) for load in alarm.data["loads"]} if alarm else set()
        urgent = {key for key, risk in own.items() if risk.urgent or (key, risk.step) in listed}
        return self.loads([places[key] for key, risk in own.items() if key in urgent or risk.held]) if urgent else []

    @cached_property
    def blamed(self) -> dict[int, Outage]:
        """By order id, the outage that holds up each load, itself or through the load ahead."""
        found = {key: outage for key, place in self.view.places.items() if (outage := self._outage_of(place))}
        obstacles = self.view.result.obstacles
        while behind := {
            key: found[obstacle.other]
            for key, obstacle in obstacles.items()
            if obstacle.other is not None and obstacle.other in found and key not in found and key in self.view.places
        }:
            found |= behind
        return found

    def in_force(self, *, hoist: str = "", tank: str = "") -> Outage | None:
        begun = (outage for outage in self.view.outages if outage.start_ms <= self.now_ms)
        return next((outage for outage in begun if (outage.hoist, outage.tank) == (hoist, tank)), None)

    def _outage_of(self, place: Place) -> Outage | None:
        if place.abandoned:
            return None
        obstacle = self.view.result.obstacles.get(place.order.pk)
        if obstacle and obstacle.cause in (Cause.HOIST_OUTAGE, Cause.TANK_OUTAGE):
            which = "hoist" if obstacle.cause == Cause.HOIST_OUTAGE else "tank"
            own = (outage for outage in self.view.outages if getattr(outage, which) == obstacle.equipment)
            first = min(own, key=lambda outage: outage.start_ms, default=None)
            # An outage that is planned for later is no alarm, unless it will catch a load that has started.
            if first and (place.step or first.start_ms <= self.now_ms):
                return first
        for code, data in place.order.live_flags:
            begun = code in (FlagCode.HOIST_OUTAGE, FlagCode.TANK_OUTAGE) and data["start_ms"] <= self.now_ms
            if begun and (outage := self.in_force(hoist=data.get("hoist", ""), tank=data.get("tank", ""))):
                return outage
        if place.step and not place.moving and (outage := self.in_force(tank=place.tank)):
            return outage
        return self._strands(place) if obstacle and obstacle.cause == Cause.NO_WAY_ON else None

    def _strands(self, place: Place) -> Outage | None:
        """A repair does not record why it left a load with no way on. It is a bath with no tank left, or a hoist."""
        layout = self.view.layout
        for step in place.order.revision.solver_steps[place.step :]:
            tanks = step.tanks or [tank.code for tank in layout.tanks if tank.bath == step.bath]
            if (outages := [self.in_force(tank=code) for code in tanks]) and all(outages):
                return outages[0]
        hoists = [outage for outage in self.view.outages if outage.hoist and outage.start_ms <= self.now_ms]
        try:
            route = route_of(geometry_of(layout), inputs.cached_gamme(place.order))
        except InvalidInput:
            # The line has changed under the load, and could not run it with every hoist in service.
            return None
        return blocking_hoist(route, hoists, max(1, place.step))

    @cached_property
    def stranded(self) -> dict[int, Place]:
        """By order id, the loads in the line that only a repair can move on, and that no outage explains."""
        return {key: place for key, place in self.view.places.items() if key not in self.blamed and self._stuck(place)}

    def _stuck(self, place: Place) -> bool:
        order, obstacle = place.order, self.view.result.obstacles.get(place.order.pk)
        if not place.step or place.abandoned:
            return False
        if order.is_held_up(self.now_ms) and place.needs_a_record:
            return True
        return obstacle is not None and obstacle.cause in DEAD_ENDS

    def awaits_a_repair(self, place: Place) -> bool:
        """Whether a record has just upset this load, on a line whose worker is about to answer that."""
        obstacle = self.view.result.obstacles.get(place.order.pk)
        other = self.view.places.get(obstacle.other or 0) if obstacle else None
        records = (each.order.last_actual for each in (place, other) if each)
        fresh = any(row and self.now_ms - clock.to_ms(row.recorded_at) < REPAIR_MAY_COME_MS for row in records)
        risk = self.risks.get(place.order.pk)
        return self.line.repair == Line.Repair.AUTO and fresh and not (risk and risk.urgent)


def _by_limit(load: Load) -> tuple[int, int]:
    return load.limit_ms or FOREVER_MS, load.order


def _priority(loads: Sequence[Load]) -> Priority:
    return Priority.HIGH if any(load.pressing for load in loads) else Priority.MEDIUM


def past_limits(scene: Scene) -> Iterator[Finding]:
    """One alarm for the line, since one delay endangers many loads. Any other known cause lists its own loads."""
    view = scene.view
    if not (loads := scene.endangered("soak_limit")):
        return
    case, facts = "passed" if any(load.passed for load in loads) else "ahead", {}
    late = next(iter(risks.overdue_transfers(view)), None)
    if scene.line.stopped_ms is not None:
        case = "stopped"
    elif late and late.move:
        case, facts = "hoist", {"hoist": late.move.hoist}
    elif late and case == "ahead":
        case = "overdue"
    yield Finding(Priority.HIGH, case=case, facts=facts, loads=loads)


def no_way_on(scene: Scene) -> Iterator[Finding]:
    places = list(scene.stranded.values())
    if places and (scene.open_alarm("no_way_on") or not all(map(scene.awaits_a_repair, places))):
        loads = scene.loads(places)
        yield Finding(_priority(loads), loads=loads)


def failed_hoists(scene: Scene) -> Iterator[Finding]:
    return _failed(scene, "hoist")


def failed_tanks(scene: Scene) -> Iterator[Finding]:
    return _failed(scene, "tank")


def _failed(scene: Scene, which: str) -> Iterator[Finding]:
    outages = [outage for outage in scene.view.outages if getattr(outage, which)]
    places, held = defaultdict(list), defaultdict(list)
    for key, outage in scene.blamed.items():
        places[getattr(outage, which)].append(scene.view.places[key])
    for order in scene.on_hold if outages else ():
        for facts in (data.get("facts") or {} for _code, data in order.live_flags):
            for code in [facts.get("hoist")] if which == "hoist" else facts.get("tanks", ())[:1]:
                held[code].append(Load(order.pk, order.reference))
    for code in dict.fromkeys(getattr(outage, which) for outage in outages):
        start_ms = min(outage.start_ms for outage in outages if getattr(outage, which) == code)
        begun = start_ms <= scene.now_ms
        loads = scene.loads(sorted(places[code], key=lambda place: place.order.pk))
        loads += held[code][: WAITING_LISTED * begun]
        if which == "hoist" and scene.link and not scene.link.watch_only and code in scene.link.faults:
            yield Finding(_priority(loads), code, "fault", {"fault": scene.link.fault_of(code)}, loads)
        elif loads:
            case = "later" if not begun else "" if loads[0].step else "starts"
            yield Finding(_priority(loads), code, case, {"start_ms": start_ms}, loads)


def missing_racks(scene: Scene) -> Iterator[Finding]:
    """The racks that are on hold, and the rack that the line is waiting for."""
    held = [order for order in scene.on_hold if order.progress == Progress.HELD_NO_RACK]
    first = next((each for each in scene.view.result.starts if each.overdue_ms > RACK_MISSING_AFTER_MS), None)
    # With the link in trouble nothing starts, whether or not a rack is there. And the PLC may see that one is.
    explained = first and (
        scene.link_trouble or (scene.link and first.enters and first.enters.tank in scene.link.racks_at)
    )
    awaited = [scene.view.places[first.load.key].order] if first and not explained else []
    awaited = [order for order in awaited if order.progress == Progress.AWAITED]
    if loads := [Load(order.pk, order.reference, pressing=True) for order in (*awaited, *held)]:
        yield Finding(Priority.MEDIUM, case="overdue" if awaited else "held", loads=loads)


def bakes_due(scene: Scene) -> Iterator[Finding]:
    """One alarm for the line. A load that has missed its time stays in it until it is baked or decided on."""
    now_ms = scene.now_ms
    urgent = [order for order in lists.awaiting_bake(scene.line, now_ms) if lists.bake_is_urgent(order, now_ms)]
    loads = [Load(o.pk, o.reference, 0, "", o.bake_by_ms, (o.bake_by_ms or 0) < now_ms, True) for o in urgent]
    if loads:
        yield Finding(Priority.MEDIUM, case="passed" if loads[0].passed else "", loads=loads)


def link_in_trouble(code: str, state: Link.State, scene: Scene) -> Iterator[Finding]:
    """A gateway or a PLC may be switched off while its line has nothing to do."""
    if not (trouble := scene.link_trouble) or trouble.state != state:
        return
    view, inside = scene.view, any(place.step for place in scene.view.places.values())
    soon = any(each.start_ms <= scene.now_ms + WORK_AHEAD_MS for each in view.result.transfers[:1])
    facts: dict[str, Any] = {"since_ms": trouble.since_ms}
    case = "" if scene.link is None or scene.link.watch_only or state != Link.State.SILENT else "link"
    if scene.link and state == Link.State.UNREACHABLE:
        facts["problem"] = scene.link.problem
    if scene.link and state == Link.State.DIFFERS and all(each.overruled for each in scene.link.differences):
        case = "overruled"
    if inside or soon or state == Link.State.DIFFERS or scene.open_alarm(code):
        loads = scene.endangered(code, by_the_link=True)
        yield Finding(Priority.HIGH if inside else Priority.MEDIUM, case=case, facts=facts, loads=loads)
