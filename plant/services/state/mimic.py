"""The board as the mimic shows it: what stands in each bay, how each load is doing, and how each hoist moves."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from enum import StrEnum

import scheduling
from plant import clock
from plant.drawing import mimic as drawing
from plant.models import Actual, Link, Order, Progress
from plant.services.state import risks
from plant.services.state.board import Board, HoistNow, Stay, TankNow
from plant.services.state.forecasts import LineForecast
from plant.services.state.tracking import Place
from scheduling.forecast import Transfer, grace_ms

# How far ahead a hoist's track reaches: past the next refresh, and no further, in case that never comes.
TRACK_MS = 8000


class Condition(StrEnum):
    """How a load is doing. The first that applies counts."""

    TOO_LONG = "too_long"
    NEAR_LIMIT = "near_limit"
    AT_RISK = "at_risk"
    CANCELLED = "cancelled"
    HELD = "held"
    LATE = "late"
    OFF_PLAN = "off_plan"
    OVERRUN = "overrun"
    FLAGGED = "flagged"
    NORMAL = "normal"


@dataclass(frozen=True)
class Timer:
    """A clock that runs down to `at_ms`, or up from it. `kind` is left, to_limit, over_limit or in_tank."""

    kind: str
    at_ms: int
    now_ms: int

    @property
    def runs_down(self) -> bool:
        return self.kind in ("left", "to_limit")

    @property
    def shown_ms(self) -> int:
        return max(0, self.at_ms - self.now_ms if self.runs_down else self.now_ms - self.at_ms)


@dataclass(frozen=True)
class LoadNow:
    """A load in the line. `leave` takes it on from its tank. It has none while it is held there."""

    place: Place
    step: scheduling.Step
    leave: Transfer | None
    overdue: bool
    risk: risks.Risk | None

    @property
    def name(self) -> str:
        return f"load-{self.place.order.pk}"

    @property
    def soaked_ms(self) -> int:
        return max(0, self.place.now_ms - self.place.since_ms)

    @property
    def left_ms(self) -> int | None:
        """The time to its limit, which is negative once that has passed. None with no limit, or out of a tank."""
        limit_ms = None if self.place.moving else self.place.limit_ms
        return None if limit_ms is None else limit_ms - self.place.now_ms

    @property
    def is_over(self) -> bool:
        return self.left_ms is not None and self.left_ms < 0

    @property
    def recorded(self) -> bool:
        """Whether a record puts it where it is drawn. Otherwise only its plan does."""
        order = self.place.order
        if not self.place.moving:
            return self.place.recorded
        last = order.last_actual
        lifted = last is not None and (last.step == self.place.step - 1 or order.progress == Progress.IN_LINE)
        return bool(last and lifted and last.kind == Actual.Kind.EXIT)

    @property
    def condition(self) -> Condition:
        place, limit_ms = self.place, risks.critical_limit_ms(self.place)
        if limit_ms is not None and limit_ms < place.now_ms:
            return Condition.TOO_LONG
        if self.risk and self.risk.urgent:
            near = self.risk.limit_ms is not None and self.risk.limit_ms - place.now_ms <= risks.HELD_NEAR_MS
            return Condition.NEAR_LIMIT if near else Condition.AT_RISK
        conditions = {
            Condition.CANCELLED: place.order.status == Order.Status.CANCELLED,
            Condition.HELD: self.leave is None,
            Condition.LATE: place.off_plan and (self.overdue or place.late_ms > 0),
            Condition.OFF_PLAN: place.off_plan,
            Condition.OVERRUN: self.is_over,
            Condition.FLAGGED: bool(place.order.flags),
        }
        return next((condition for condition, applies in conditions.items() if applies), Condition.NORMAL)

    @property
    def is_waiting(self) -> bool:
        """Whether nobody knows when it will move on."""
        return self.leave is None or self.overdue

    @property
    def timer(self) -> Timer:
        """What its rack counts: the time to its move, unless that is in doubt, or its limit comes first."""
        place, endangered = self.place, self.risk is not None and self.risk.urgent and self.risk.limit_ms is not None
        in_doubt = self.is_waiting or self.is_over or endangered
        if in_doubt and place.limit_ms is not None:
            return Timer("over_limit" if self.is_over else "to_limit", place.limit_ms, place.now_ms)
        if self.leave is None or in_doubt:
            return Timer("in_tank", place.since_ms, place.now_ms)
        return Timer("left", self.leave.start_ms, place.now_ms)

    @property
    def tone(self) -> str:
        """One of danger, warning, caution and quiet. A load that waits where waiting does no harm is quiet."""
        condition = self.condition
        if condition in (Condition.HELD, Condition.LATE, Condition.OVERRUN):
            harmless = not self.place.moving and (self.left_ms is None or not self.step.critical)
            return "quiet" if harmless else "caution"
        tones = {Condition.TOO_LONG: "danger", Condition.NEAR_LIMIT: "warning", Condition.NORMAL: "quiet"}
        return tones.get(condition, "caution")


@dataclass(frozen=True)
class HoistDrawn:
    state: HoistNow
    load: LoadNow | None
    motion: drawing.Motion
    # Whether it should have lifted its next load, or set this one down, and nothing is reported.
    overdue: bool

    @property
    def name(self) -> str:
        return f"hoist-{self.state.hoist.pk}"

    @property
    def off_rail(self) -> bool:
        return self.state.outage is not None and self.state.outage.parked_m is None


@dataclass(frozen=True)
class BayNow:
    """`vacant` is the end of a shuttle's run where the shuttle is not. Its `crossing` goes from 1, at the other end, to
    0, at this one. `waiting` has the loads that belong to this tank, and are neither in it nor on a hoist.
    """

    bay: drawing.Bay
    state: TankNow
    vacant: bool = False
    crossing: drawing.Track = field(default_factory=list)
    load: LoadNow | None = None
    waiting: list[LoadNow] = field(default_factory=list)
    hoists: list[HoistDrawn] = field(default_factory=list)
    # Whether the PLC sees a rack there that has not started.
    has_a_rack: bool = False

    @property
    def name(self) -> str:
        return f"tank-{self.state.tank.pk}"

    @property
    def vessel(self) -> str:
        return drawing.vessel(shuttle=self.bay.other_rail is not None)


@dataclass(frozen=True)
class RailNow:
    rail: drawing.Rail
    bays: list[BayNow]
    off_rail: list[HoistDrawn]


@dataclass(frozen=True)
class Detail:
    """All about one tank, load or hoist: the load with the equipment that has it. `presses` are for In and Out."""

    name: str
    load: LoadNow | None = None
    tank: TankNow | None = None
    hoist: HoistDrawn | None = None
    presses: list[tuple[Stay, TankNow]] = field(default_factory=list)


@dataclass(frozen=True)
class Mimic:
    rails: list[RailNow]
    loads: dict[int, LoadNow]
    hoists: list[HoistDrawn]
    tanks: list[TankNow]
    link: Link | None
    link_state: Link.State | None

    @property
    def measured(self) -> list[str]:
        """The hoists that are drawn where the PLC says that they are."""
        return [hoist.state.hoist.code for hoist in self.hoists if hoist.motion.measured]

    def detail(self, name: str) -> Detail:
        """It is empty if nothing in the line has that name, as when a load has finished."""
        load = next((each for each in self.loads.values() if each.name == name), None)
        hoist = next((each for each in self.hoists if each.name == name or (load and each.load is load)), None)
        bays = (bay for rail in self.rails for bay in rail.bays if not bay.vacant)
        bay = next((each for each in bays if each.name == name or (load and each.load is load)), None)
        load = load or (bay.load if bay else hoist.load if hoist else None)
        presses = [
            (tank.press, tank)
            for tank in self.tanks
            if tank.press and ((bay and tank is bay.state) or (load and tank.press.order == load.place.order))
        ]
        return Detail(name, load, bay.state if bay else None, hoist, presses)


def of_board(board: Board) -> Mimic:
    view = board.forecast
    endangered = risks.of_loads(view)
    loads = {key: _load(view, place, endangered.get(key)) for key, place in view.places.items() if place.step}
    link = Link.objects.filter(line=view.line).first()
    racks_at = link.racks_at if link and link.is_up_at(view.now_ms) else []
    hoists = _hoists(board, loads, link)
    tanks = {state.tank.code: state for state in board.tanks}
    inside = {code: loads[state.load.order.pk] for code, state in tanks.items() if state.load}
    drawn = {load.name for load in (*inside.values(), *(hoist.load for hoist in hoists)) if load}
    waiting = defaultdict(list)
    for other in loads.values():
        if other.name not in drawn:
            waiting[other.place.tank].append(other)
    rails = []
    for rail in drawing.rails(view.layout):
        own, bays = [hoist for hoist in hoists if hoist.state.hoist.code in rail.hoists], []
        for number, bay in enumerate(rail.bays):
            above = [hoist for hoist in own if hoist.motion.bay == number and not hoist.off_rail]
            load, state = inside.get(bay.tank), tanks[bay.tank]
            at_far_end, crossing = _shuttle(board, state, load)
            if bay.far_end == at_far_end:
                bays.append(BayNow(bay, state, False, crossing, load, waiting[bay.tank], above, bay.tank in racks_at))
            else:
                bays.append(BayNow(bay, state, vacant=True, hoists=above))
        rails.append(RailNow(rail, bays, [hoist for hoist in own if hoist.off_rail]))
    return Mimic(rails, loads, hoists, board.tanks, link, link.state_at(view.now_ms) if link else None)


def _load(view: LineForecast, place: Place, risk: risks.Risk | None) -> LoadNow:
    key = place.order.pk
    step = view.result.made[key][-1].load.gamme.steps[place.step - 1]
    leave = next(iter(view.result.ahead[key]), None)
    return LoadNow(place, step, leave, view.overdue_ms(key) > grace_ms(view.layout), risk)


def _shuttle(board: Board, state: TankNow, load: LoadNow | None) -> tuple[bool, drawing.Track]:
    """Whether a tank is at, or bound for, the far end of its run, and its crossing if that is under way."""
    view, crossing_ms = board.forecast, state.tank.crossing_ms
    if crossing_ms is None or not view.layout.transport:
        return False, []
    if load:
        far, since_ms = True, load.place.since_ms
    else:
        # It sets off back once its last load is clear of it.
        lifts = [
            _real_start_ms(each) for made in view.result.made.values() for each in made if _lifts(each, state.tank.code)
        ]
        since_ms = max(lifts, default=0) + (state.tank.lift_ms or view.layout.transport.lift_ms)
        if far := view.now_ms < since_ms:
            return far, []
    under_way = view.now_ms < since_ms + crossing_ms and not board.stopped
    return far, [(since_ms, 1.0), (since_ms + crossing_ms, 0.0)] if under_way else []


def _lifts(transfer: Transfer, tank: str) -> bool:
    return transfer.move is not None and transfer.move.from_tank == tank


def _hoists(board: Board, loads: dict[int, LoadNow], link: Link | None) -> list[HoistDrawn]:
    view, result = board.forecast, board.forecast.result
    made = sorted((each for own in result.made.values() for each in own), key=_real_start_ms)
    # While a transfer is overdue, the times of those behind it slide with the clock, and no empty trip is certain.
    sliding = any(view.overdue_ms(key) > grace_ms(view.layout) for key in view.places)
    duties, carried, overdue = {}, {}, {}
    seen = {code: (link.reported_ms, m) for code, m in link.positions_at(view.now_ms).items()} if link else {}
    for state in board.hoists:
        code, outage = state.hoist.code, state.outage
        last = next((each for each in reversed(made) if each.move and each.move.hoist == code), None)
        coming = [each for each in result.transfers if each.move and each.move.hoist == code][:2]
        load = loads.get(last.load.key) if last and last is result.made[last.load.key][-1] else None
        carried[code] = load = load if load and load.place.moving else None
        current = last if load else next(iter(coming), None)
        overdue[code] = current is not None and current.overdue_ms > grace_ms(view.layout)
        duties[code] = drawing.Duty(
            _move(view, last, last.overdue_ms) if last else None,
            load is not None,
            [_move(view, each) for each in coming],
            still=overdue[code] if load else sliding,
            halted_ms=clock.to_ms(outage.start) if outage else view.line.stopped_ms,
            parked_m=outage.parked_m if outage else None,
            seen=seen.get(code),
        )
    motions = drawing.motions(view.layout, duties, view.now_ms, view.now_ms + TRACK_MS)
    return [
        HoistDrawn(state, carried[code], motions[code], overdue[code])
        for state in board.hoists
        if (code := state.hoist.code) in motions
    ]


def _real_start_ms(transfer: Transfer) -> int:
    return transfer.start_ms - transfer.overdue_ms


def _move(view: LineForecast, transfer: Transfer, earlier_ms: int = 0) -> scheduling.Move:
    """Its move at the forecast's times. Those of a move that is overdue to end are later than it really began."""
    move = next(move for move in view.result.plan(transfer.load.key).moves if move.step == transfer.from_step)
    return replace(move, start_ms=move.start_ms - earlier_ms, end_ms=move.end_ms - earlier_ms)
