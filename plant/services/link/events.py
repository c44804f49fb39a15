"""Records the entries and exits that a PLC reports. One that cannot be recorded goes into the line's history."""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.utils.translation import gettext as _

from plant.models import Actual, Change, Line, Order
from plant.services import floor
from plant.services.errors import Conflict, Refused
from plant.services.state.records import latest_actuals
from plant.values.labels import wall_time

# A gateway dates an event from the PLC's counter, so after a restart the same event has a slightly different time.
SAME_WITHIN = timedelta(seconds=1)


class Event(NamedTuple):
    """`step` is None for what the gateway did not command, such as a move by the pendant."""

    order: int
    kind: str
    tank: str
    at: datetime
    step: int | None = None


def record(line: Line, event: Event, actor: str) -> str:
    """Records an event, unless it is a repeat. Returns why it could not be recorded, or else nothing."""
    order = line.orders.filter(pk=event.order).select_related("revision").prefetch_related("actuals__tank").first()
    try:
        if order is None:
            raise Refused(_("This line has no order with that number."))
        if not _is_repeat(order, event):
            tank = event.tank if event.kind == Actual.Kind.ENTRY else ""
            step = event.step or _step_of(order, event)
            if (step, event.kind) in latest_actuals(order):
                raise Conflict(_("Another time or tank is already recorded."))
            floor.record(order=order, step=step, kind=event.kind, at=event.at, tank=tank, actor=actor)
    except Refused as error:
        _note(line, order, event, actor, str(error))
        return str(error)
    return ""


def _is_repeat(order: Order, event: Event) -> bool:
    """Any version counts, so that a late repeat does not undo a person's correction."""
    rows = (row for row in order.actuals.all() if row.kind == event.kind and event.step in (None, row.step))
    return any(abs(row.at - event.at) <= SAME_WITHIN for row in rows)


def _step_of(order: Order, event: Event) -> int:
    """The step of an event that follows from the load's last record. Any other step would be a guess."""
    latest = latest_actuals(order)
    last, steps = latest[max(latest)] if latest else None, order.revision.steps
    if event.kind == Actual.Kind.EXIT:
        if last and last.kind == Actual.Kind.ENTRY and (last.tank is None or last.tank.code == event.tank):
            return last.step
        raise Conflict(_("%(order)s is not recorded in %(tank)s.") % {"order": order, "tank": event.tank})
    if last and last.step == len(steps):
        raise Conflict(_("%(order)s has no further step.") % {"order": order})
    return last.step + 1 if last else 1


def _note(line: Line, order: Order | None, event: Event, actor: str, why: str) -> None:
    text = _("%(load)s entered %(tank)s") if event.kind == Actual.Kind.ENTRY else _("%(load)s left %(tank)s")
    load = order or _("Load number %(number)s") % {"number": event.order}
    what = text % {"load": load, "tank": event.tank}
    # Dated as the event is, which tells a repeat.
    near = {"at__gte": event.at - SAME_WITHIN, "at__lte": event.at + SAME_WITHIN}
    if not line.changes.filter(action=Change.Action.ADDED, after__startswith=what, **near).exists():
        line.changes.create(
            order=order,
            at=event.at,
            actor=actor,
            action=Change.Action.ADDED,
            subject=_("PLC event that was not recorded"),
            after=f"{what}, {wall_time(event.at, line.zone)}",
            reason=why,
        )
