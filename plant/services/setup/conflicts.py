"""What a change to a line does to the loads already booked: it is refused, or they are flagged."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush

from django.db.models import Max, Min, Q
from django.utils import timezone
from django.utils.translation import gettext as _

import scheduling
from plant.models import Booking, Change, Line, Order, Plan
from plant.services.errors import Conflict, name_orders
from plant.services.setup import history
from plant.services.state import inputs
from scheduling.checker import check_booked_moves


def refuse_invalidating(line: Line, old: scheduling.Line, new: scheduling.Line, now_ms: int) -> None:
    """Refuses equipment on which a booked future soak or move could not be run."""
    if (old.tanks, old.transport) == (new.tanks, new.transport):
        return
    concerned = Plan.objects.during(line, now_ms - old.wake_ms)
    plans = inputs.solver_plans(concerned)
    baths = {tank.code: tank.bath for tank in new.tanks}
    handled_otherwise = {code for code, _how in _handling(old).items() - _handling(new).items()}
    causes: dict[int, str] = {}
    for plan_id, plan in plans.items():
        ahead = [booking for booking in plan.bookings if booking.hold_end_ms > now_ms]
        if lost := [booking.tank for booking in ahead if baths.get(booking.tank) != booking.bath]:
            causes[plan_id] = _("Tank %(tank)s is booked with its present bath.") % {"tank": lost[0]}
        elif len(ahead) > 1 and (changed := [b.tank for b in ahead if b.tank in handled_otherwise]):
            message = _(
                "Booked loads rely on the present lift, lower and crossing times of %(tank)s, or on having no hoist."
            )
            causes[plan_id] = message % {"tank": changed[0]}
    moves = [(plan_id, move) for plan_id, plan in plans.items() for move in plan.moves if move.end_ms > now_ms]
    owners = {id(move): plan_id for plan_id, move in moves}
    for fault in check_booked_moves(new, [move for _plan_id, move in moves]):
        for move in fault.moves:
            causes.setdefault(owners[id(move)], fault.text)
    if causes:
        references = dict(concerned.values_list("id", "order__reference"))
        message = _(
            "This change would make the plans of these orders invalid: %(orders)s. %(cause)s "
            "Let them finish or cancel them first."
        )
        names = name_orders([references[plan_id] for plan_id in sorted(causes)])
        raise Conflict(message % {"orders": names, "cause": causes[min(causes)]})


def _handling(line: scheduling.Line) -> dict[str, tuple[int, ...]]:
    """By tank, the times that its holds were worked out from."""
    lift, lower = (line.transport.lift_ms, line.transport.lower_ms) if line.transport else (0, 0)
    return {
        tank.code: (tank.lift_ms or lift, tank.lower_ms or lower, tank.shuttle.crossing_ms if tank.shuttle else 0)
        for tank in line.tanks
    }


def reflag(line: Line, geometry: scheduling.Line, now_ms: int, actor: str) -> list[Order]:
    """Sets or clears the flag of every unfinished order, and returns those that have a new cause."""
    causes = _outage_causes(line, now_ms)
    for plan_id in _in_closed_hours(line, geometry, now_ms):
        causes[plan_id].append(_("The line is closed during part of this load."))
    for plan_id in _without_a_carrier(line, geometry, now_ms):
        causes[plan_id].append(_("No carrier is free for this load."))
    unfinished = Order.objects.filter(plan__in=Plan.objects.during(line, now_ms), status=Order.Status.BOOKED)
    concerned = unfinished.filter(Q(plan__in=list(causes)) | Q(conflict__gt=""))
    changed, changes, hit = [], [], []
    for order in sorted(concerned.select_related("plan"), key=lambda order: order.pk):
        before, after = order.conflict, "\n".join(dict.fromkeys(causes.get(order.plan_id or 0, ())))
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


def _outage_causes(line: Line, now_ms: int) -> defaultdict[int, list[str]]:
    """By plan id. Reads only the bookings of tanks that have an outage ahead, and only around those outages."""
    by_tank = defaultdict(list)
    for row in inputs.outages_after(line, now_ms).order_by("id"):
        by_tank[row.tank_id].append((row, inputs.solver_outage(row)))
    causes = defaultdict(list)
    for tank_id, outages in by_tank.items():
        since_ms = max(now_ms, min(outage.start_ms for _row, outage in outages))
        until_ms = max(outage.end_ms for _row, outage in outages)
        bookings = Booking.objects.live_by_time().filter(
            tank=tank_id, hold_end_ms__gt=since_ms, hold_start_ms__lt=until_ms
        )
        holds = list(bookings.order_by("hold_end_ms").values_list("hold_start_ms", "hold_end_ms", "plan_id"))
        for row, outage in outages:
            # Live holds never overlap, so they are sorted by start too.
            first = bisect_right(holds, max(outage.start_ms, now_ms), key=lambda hold: hold[1])
            inside = holds[first : bisect_left(holds, outage.end_ms, key=lambda hold: hold[0])]
            text = _("Tank %(tank)s is out of service %(period)s.")
            text %= {"tank": row.tank, "period": history.describe_period(row, line)}
            for _start, _end, plan_id in inside:
                causes[plan_id].append(text)
    return causes


def _in_closed_hours(line: Line, geometry: scheduling.Line, now_ms: int) -> Iterator[int]:
    """The unfinished plans whose remainder does not lie in one open period."""
    if not (geometry.shifts or geometry.closures):
        return
    plans = list(Plan.objects.during(line, now_ms).values_list("id", "start_ms", "end_ms"))
    periods = scheduling.open_periods(geometry, now_ms, max((plan[2] for plan in plans), default=now_ms + 1))
    for plan_id, start_ms, end_ms in plans:
        at = bisect_right(periods, max(start_ms, now_ms), key=lambda period: period.start_ms) - 1
        if at < 0 or periods[at].end_ms < end_ms:
            yield plan_id


def _without_a_carrier(line: Line, geometry: scheduling.Line, now_ms: int) -> Iterator[int]:
    """The plans that are to start while all carriers are out, once there are fewer or they take longer to return."""
    if geometry.carriers is None:
        return
    holds = Booking.objects.of_loads_during(line, now_ms - geometry.turnaround_ms).values("plan_id")
    returns: list[int] = []
    for start_ms, end_ms, plan_id in sorted(holds.values_list(Min("start_ms"), Max("end_ms"), "plan_id")):
        while returns and returns[0] <= start_ms:
            heappop(returns)
        if len(returns) >= geometry.carriers and start_ms > now_ms:
            yield plan_id
        else:
            heappush(returns, end_ms + geometry.turnaround_ms)
