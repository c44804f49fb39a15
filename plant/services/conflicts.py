"""What a change to a line does to the loads already booked: it is refused, or they are flagged."""

from bisect import bisect_right
from collections import defaultdict

from django.utils import timezone
from django.utils.translation import gettext as _

import scheduling
from plant.models import Change, Line, Order, Plan
from plant.services import inputs, wording
from plant.services.errors import Conflict, name_orders


def refuse_invalidating(line: Line, old: scheduling.Line, new: scheduling.Line, now_ms: int) -> None:
    """Refuses equipment on which a booked future soak or move could not be run."""
    if (old.tanks, old.transport) == (new.tanks, new.transport):
        return
    plans = inputs.solver_plans(Plan.objects.during(line, now_ms))
    baths = {tank.code: tank.bath for tank in new.tanks}
    causes: dict[int, str] = {}
    for plan_id, plan in plans.items():
        ahead = [booking for booking in plan.bookings if booking.hold_end_ms > now_ms]
        if lost := [booking.tank for booking in ahead if baths.get(booking.tank) != booking.bath]:
            causes[plan_id] = _("Tank %(tank)s is booked with its present bath.") % {"tank": lost[0]}
        elif len(ahead) > 1 and _handling(old) != _handling(new):
            causes[plan_id] = _("Booked loads rely on the present lift and lower times, or on having no hoist.")
    moves = [(plan_id, move) for plan_id, plan in plans.items() for move in plan.moves if move.end_ms > now_ms]
    owners = {id(move): plan_id for plan_id, move in moves}
    for fault in scheduling.check_moves(new, [move for _plan_id, move in moves]):
        for move in fault.moves:
            causes.setdefault(owners[id(move)], fault.text)
    if causes:
        references = dict(Plan.objects.during(line, now_ms).values_list("id", "order__reference"))
        message = _(
            "This change would make the plans of these orders invalid: %(orders)s. %(cause)s "
            "Let them finish or cancel them first."
        )
        names = name_orders([references[plan_id] for plan_id in sorted(causes)])
        raise Conflict(message % {"orders": names, "cause": causes[min(causes)]})


def _handling(line: scheduling.Line) -> tuple[int, int] | None:
    return (line.transport.lift_ms, line.transport.lower_ms) if line.transport else None


def reflag(line: Line, geometry: scheduling.Line, now_ms: int, actor: str) -> list[Order]:
    """Sets or clears the flag of every unfinished order, and returns those that have a new cause."""
    unfinished = Plan.objects.during(line, now_ms)
    causes = _causes(line, geometry, inputs.solver_plans(unfinished), now_ms)
    orders = Order.objects.filter(plan__in=unfinished.values("id"), status=Order.Status.BOOKED)
    changed, changes, hit = [], [], []
    for order in sorted(orders.select_related("plan"), key=lambda order: order.pk):
        before, after = order.conflict, "\n".join(causes.get(order.plan_id or 0, ()))
        if before == after:
            continue
        order.conflict, order.updated_at = after, timezone.now()
        changed.append(order)
        if set(after.splitlines()) - set(before.splitlines()):
            hit.append(order)
        changes.append(
            Change(
                line=line,
                order=order,
                actor=actor,
                action=Change.Action.FLAGGED if after else Change.Action.CLEARED,
                subject=_("Order %(order)s") % {"order": order},
                before=before,
                after=after,
            )
        )
    Order.objects.bulk_update(changed, ["conflict", "updated_at"], batch_size=200)
    Change.objects.bulk_create(changes)
    return hit


def _causes(
    line: Line, geometry: scheduling.Line, plans: dict[int, scheduling.Plan], now_ms: int
) -> dict[int, list[str]]:
    if not plans:
        return {}
    outages = defaultdict(list)
    for row in inputs.outages_after(line, now_ms).order_by("id"):
        text = _("Tank %(tank)s is out of service %(period)s.")
        period = wording.describe_period(row, line)
        outages[row.tank.code].append((inputs.solver_outage(row), text % {"tank": row.tank, "period": period}))
    periods = scheduling.open_periods(geometry, now_ms, max(now_ms + 1, *(plan.end_ms for plan in plans.values())))
    opens = [period.start_ms for period in periods]
    causes = {}
    for plan_id, plan in plans.items():
        texts = [
            text
            for booking in plan.bookings
            for outage, text in outages[booking.tank]
            if max(booking.hold_start_ms, outage.start_ms, now_ms) < min(booking.hold_end_ms, outage.end_ms)
        ]
        at = bisect_right(opens, max(plan.start_ms, now_ms)) - 1
        if at < 0 or periods[at].end_ms < plan.end_ms:
            texts.append(_("The line is closed during part of this load."))
        causes[plan_id] = list(dict.fromkeys(texts))
    return causes
