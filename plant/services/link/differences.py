"""Compares the PLC's loads with the records. A supervisor says which side is right, and the other is corrected."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from django.db import connection, transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Actual, Change, Difference, Line, Link, Order, Step
from plant.models.link import UNNUMBERED
from plant.services import floor, locks, orders, setup
from plant.services.errors import Conflict, Refused
from plant.services.link.hoist_faults import within_range
from plant.services.state import inputs, records, tracking

# A tank and a hoist, of which one is blank.
Spot = tuple[str, str]
# Each load that only a record can move on, with the tank that it last entered, or NULL once it is lifted.
LAST_RECORDS = """
SELECT o.id, CASE a.kind WHEN 'entry' THEN COALESCE(t.code, '') END
FROM plant_order o LEFT JOIN plant_actual a ON a.id = o.last_actual_id LEFT JOIN plant_tank t ON t.id = a.tank_id
WHERE o.line_id = %s AND o.progress = 'in_line'
"""


class Remedy(StrEnum):
    """How the records are put right, if the PLC is."""

    ENTERED = "entered"
    LIFTED = "lifted"
    FINISHED = "finished"
    TAKEN_OUT = "taken_out"
    OUT_OF_SERVICE = "out_of_service"


class Question(NamedTuple):
    """A difference as a person gets it. With no `remedy`, the records cannot follow the PLC.

    `steps` has those that the load could be at, if it has `ENTERED` a tank. The likeliest is first.
    """

    difference: Difference
    remedy: Remedy | None
    steps: Sequence[int] = ()

    @property
    def needs_a_time(self) -> bool:
        return self.remedy in (Remedy.ENTERED, Remedy.LIFTED, Remedy.FINISHED)


def still_agrees(line: Line, plc: Mapping[Spot, int], link: Link) -> bool:
    """Whether `compare` would again find no difference, and the same racks. Every report asks, so it is plain SQL."""
    if link.stored_differences or line.tracking != Line.Tracking.RECORDED:
        return False
    with connection.cursor() as cursor:
        cursor.execute(LAST_RECORDS, [line.pk])
        expected = Counter([*cursor.fetchall(), *((UNNUMBERED, tank) for tank in link.racks_at)])
    return expected == Counter((load, tank or None) for (tank, _hoist), load in plc.items())


def compare(line: Line, plc: Mapping[Spot, int], earlier: Sequence[Difference]) -> tuple[list[Difference], list[str]]:
    """The differences, and the load stations at which a rack is waiting. `plc` has each place that is not empty."""
    now_ms, strays, found = clock.now_ms(), dict(plc), []
    places = [place for place in tracking.survey([line], now_ms) if place.step and place.order.last_actual]
    absent = {}
    for place in places:
        tank, hoist = spot = _spot(place)
        # Any hoist may have it, since a person may have lifted it with another.
        own = (at for at, load in strays.items() if load == place.order.pk and (at == spot or (hoist and at[1])))
        if at := next(own, None):
            del strays[at]
        else:
            absent[place.order.pk] = Difference(place.order.pk, place.order.reference, tank=tank, hoist=hoist)
    for load, difference in absent.items():
        spot = difference.tank, difference.hoist
        if at := next((at for at, number in strays.items() if number == load), None):
            del strays[at]
            difference = difference._replace(plc_tank=at[0], plc_hoist=at[1])
        elif strays.get(spot) == UNNUMBERED:
            del strays[spot]
            difference = difference._replace(unnumbered=True)
        found.append(difference)
    stations = _load_stations(line) if UNNUMBERED in strays.values() else set()
    racks_at = sorted(tank for (tank, _hoist), load in strays.items() if load == UNNUMBERED and tank in stations)
    found += _strays(line, {at: load for at, load in strays.items() if load != UNNUMBERED or at[0] not in racks_at})
    return [each._replace(overruled=_is_overruled(each, earlier)) for each in found], racks_at


def _spot(place: tracking.Place) -> Spot:
    last = place.order.last_actual
    if last is None or last.kind == Actual.Kind.ENTRY or not place.plan.moves:
        return place.tank, ""
    return "", next((move for move in place.plan.moves if move.step == last.step), place.plan.moves[-1]).hoist


def _load_stations(line: Line) -> set[str]:
    firsts = Step.objects.filter(gamme__line=line, gamme__archived=False, number=1)
    return set(line.tanks.filter(bath__in=firsts.values("bath")).values_list("code", flat=True))


def _strays(line: Line, strays: Mapping[Spot, int]) -> list[Difference]:
    """The loads that only the PLC has. None is in the way in a tank, or on a hoist, that is out of service."""
    if not strays:
        return []
    now_ms = clock.now_ms()
    out = {(each.tank, each.hoist) for each in inputs.solver_outages(line, now_ms) if each.start_ms <= now_ms}
    references = dict(line.orders.filter(pk__in=strays.values()).values_list("id", "reference"))
    return [Difference(load, references.get(load, ""), *at) for at, load in sorted(strays.items()) if at not in out]


def _is_overruled(difference: Difference, earlier: Sequence[Difference]) -> bool:
    """An answer also holds for a correction that is half written, when the PLC has the load nowhere."""
    halfway = not difference.in_plc
    answered = (each._replace(overruled=False) for each in earlier if each.overruled)
    return any(difference == (each._replace(plc_tank="", plc_hoist="") if halfway else each) for each in answered)


def corrections(link: Link) -> dict[Spot, int]:
    """The load numbers that the gateway is to write into the PLC. Places are emptied first."""
    overruled = [each for each in link.differences if each.overruled]
    filled = {(each.tank, each.hoist): each.load for each in overruled if each.on_record}
    emptied = ((each.plc_tank, each.plc_hoist) for each in overruled if each.in_plc)
    return {spot: 0 for spot in emptied if spot not in filled} | filled


def _question(line: Line, difference: Difference) -> Question:
    order = Order.objects.with_plan().filter(line=line, pk=difference.load).first()
    bath = line.tanks.filter(code=difference.plc_tank).values_list("bath__code", flat=True).first()
    place = order and tracking.of(order, clock.now_ms())
    if difference.on_record and place and not difference.in_plc:
        if difference.unnumbered:
            return Question(difference, None)
        at_the_end = difference.tank and place.step == len(place.order.revision.steps)
        return Question(difference, Remedy.FINISHED if at_the_end else Remedy.TAKEN_OUT)
    if difference.plc_hoist and difference.tank:
        return Question(difference, Remedy.LIFTED)
    # The PLC may have one number in two places. The records agree with the other one.
    twice = place and place.step and place.order.last_actual and not difference.on_record
    if place and not twice and place.order.status == Order.Status.BOOKED:
        steps = [number for number, step in enumerate(place.order.revision.steps, 1) if step["bath"] == bath]
        now = len(place.order.revision.steps) if place.is_over else place.step
        if steps:
            return Question(difference, Remedy.ENTERED, sorted(steps, key=lambda n: (n < now, abs(n - now))))
    return Question(difference, Remedy.TAKEN_OUT if difference.on_record else Remedy.OUT_OF_SERVICE)


def trust_the_records(*, line: Line, key: str, actor: str) -> None:
    """Has the gateway correct the PLC. The difference stays until the PLC agrees. A repeat changes nothing."""
    with _answering(line, key) as (link, question):
        if not (asked := question.difference).overruled:
            link.set_differences(
                [each._replace(overruled=each.overruled or each == asked) for each in link.differences], 0
            )
            _note(line, asked, actor, _("Tankline is right. The PLC is corrected."))


def trust_the_plc(*, line: Line, key: str, actor: str, at: datetime | None = None, step: int | None = None) -> None:
    """Corrects the records by the question's remedy. `at` is when the load entered its tank, or left it."""
    with _answering(line, key) as (link, question):
        difference, why = question.difference, _("Settled a difference with the PLC")
        if question.remedy is None:
            raise Conflict(_("The records cannot follow the PLC here."))
        if question.needs_a_time and at is None:
            raise Refused(_("Enter the time. The load's record and its soak depend on it."), field="at")
        if question.remedy == Remedy.OUT_OF_SERVICE:
            tank = line.tanks.filter(code=difference.plc_tank).first()
            hoist = line.hoists.filter(code=difference.plc_hoist).first()
            parked_m = within_range(line, difference.plc_hoist, link.positions.get(difference.plc_hoist))
            reason = _("A rack that is not on record")
            setup.add_outage(tank=tank, hoist=hoist, parked_m=parked_m, reason=reason, actor=actor, confirm=True)
        else:
            _correct(Order.objects.with_plan().get(pk=difference.load), question, actor, why, at, step)
        link.set_differences([each for each in link.differences if each != difference], 0)
        _note(line, difference, actor, _("The PLC is right."))


def _correct(order: Order, question: Question, actor: str, why: str, at: datetime | None, step: int | None) -> None:
    latest = records.latest_actuals(order)
    if question.remedy == Remedy.TAKEN_OUT:
        orders.remove(order=order, actor=actor, reason=why)
    elif question.remedy != Remedy.ENTERED:
        floor.record(order=order, step=max(latest)[0], kind=Actual.Kind.EXIT, at=at, actor=actor)
    elif (step := step or question.steps[0]) not in question.steps:
        raise Refused(_("Step %(step)s is not in that tank.") % {"step": step}, field="step")
    else:
        for later, kind in sorted((event for event in latest if event > (step, Actual.Kind.ENTRY)), reverse=True):
            floor.record(order=order, step=later, kind=kind, void=True, correction=why, actor=actor)
        tank = question.difference.plc_tank
        floor.record(order=order, step=step, kind=Actual.Kind.ENTRY, at=at, tank=tank, correction=why, actor=actor)


def question_for(line: Line, key: str) -> tuple[Link, Question]:
    """Raises Conflict unless the question with this key can be answered now."""
    link = Link.objects.filter(line=line).first()
    difference = link and next((each for each in link.differences if each.key == key), None)
    if not (link and difference):
        raise Conflict(_("That difference is settled, or has changed. Check the list again."))
    if not link.is_up_at(clock.now_ms()):
        raise Conflict(_("The link is down, so the PLC's side may be out of date. Bring the link back first."))
    return link, _question(line, difference)


@contextmanager
def _answering(line: Line, key: str) -> Iterator[tuple[Link, Question]]:
    with transaction.atomic():
        locks.lock_line(line.pk)
        link, question = question_for(line, key)
        yield link, question
        link.save(update_fields=["stored_differences", "differs_ms"])


def _note(line: Line, difference: Difference, actor: str, answer: str) -> None:
    line.changes.create(
        order_id=difference.load if difference.reference else None,
        actor=actor,
        action=Change.Action.CHANGED,
        subject=_("Difference with the PLC"),
        before=difference.message,
        after=answer,
    )
