"""Refuses changes to a line that would make booked plans impossible."""

from django.utils.translation import gettext as _

import scheduling
from plant.models import Line, Plan
from plant.services.errors import Conflict, name_orders
from plant.services.state import inputs
from scheduling.checker import check_booked_moves


def refuse_invalidating(line: Line, old: scheduling.Line, new: scheduling.Line, now_ms: int) -> None:
    """Raises Conflict if a future booked soak or move could not run on the new equipment."""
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
    """Each tank's lift, lower and crossing time, from which its booked holds were computed."""
    lift, lower = (line.transport.lift_ms, line.transport.lower_ms) if line.transport else (0, 0)
    return {
        tank.code: (tank.lift_ms or lift, tank.lower_ms or lower, tank.shuttle.crossing_ms if tank.shuttle else 0)
        for tank in line.tanks
    }
