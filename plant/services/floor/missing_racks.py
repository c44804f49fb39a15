"""A rack that is not there for its start is planned again once. After a second miss it is on hold until it is there."""

from django.db import transaction
from django.utils.translation import gettext as _

from plant.models import Change, FlagCode, Link, Order, Progress
from plant.models.flags import flag
from plant.services import locks, planning
from plant.services.errors import Conflict
from plant.services.state import forecasts
from plant.services.state.forecasts import LineForecast
from scheduling.forecast import Cause

Action = Change.Action


def pass_over(view: LineForecast, actor: str) -> bool:
    """Takes the plans of the racks that the line could not wait for, and says whether there were any."""
    if not _passed_over(view):
        return False
    # With its PLC link down, a line starts no rack, whether or not that is there.
    if (link := Link.objects.filter(line=view.line).first()) and link.holds_the_line_at(view.now_ms):
        return False
    with transaction.atomic():
        line = locks.lock_line(view.line.pk)
        for order in _passed_over(forecasts.of_line(line.pk)):
            since = order.changes.filter(action__in=(Action.PASSED_OVER, Action.RACK_THERE, Action.REBOOKED))
            again = since.order_by("-id").values_list("action", flat=True).first() == Action.PASSED_OVER
            after = _("It is on hold until its rack is there.") if again else _("It is planned again.")
            change = planning.change_of(order, actor, Action.PASSED_OVER, _("Its rack was not there."), after)
            held = [planning.Outcome(order.pk, order.attempt + 1, flag(FlagCode.NO_RACK))] if again else []
            planning.supersede(line, [change], held, then=Progress.RETRYING)
    return True


def _passed_over(view: LineForecast) -> list[Order]:
    missing = (key for key, obstacle in view.result.obstacles.items() if obstacle.cause == Cause.NOT_THERE)
    return [order for key in missing if (order := view.places[key].order).progress == Progress.AWAITED]


def rack_is_there(*, order: Order, actor: str, reason: str = "") -> Order:
    """Ends the hold of an order whose rack was missing, and has the worker book it. A repeat changes nothing."""
    with transaction.atomic():
        locks.lock_line(order.line_id)
        row = Order.objects.filter(pk=order.pk, progress=Progress.HELD_NO_RACK)
        if held := row.first():
            planning.change_of(held, actor, Action.RACK_THERE, reason).save()
            planning.end_hold(order.line_id, row, Progress.RETRYING)
        elif not order.changes.filter(action=Action.RACK_THERE).exists():
            raise Conflict(_("%(order)s is not on hold for its rack.") % {"order": order})
        return Order.objects.with_plan().get(pk=order.pk)
