"""Puts orders first for good: they get a priority above all the others, which every later repair honours."""

from collections.abc import Mapping, Sequence

from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import limits
from plant.models import Change, Line, Order
from plant.services import planning
from plant.services.state import tracking


def put_first(line: Line, orders: Sequence[Order]) -> dict[Order, int]:
    """Raises the priorities of these orders, in memory. Returns the former priority of each that changed.

    They all get the same priority, unless they have higher ones that already fall in the order given.
    """
    if not orders:
        return {}
    queues = tracking.at_stage([line], Order.Stage.WAITING), line.orders.pending()
    others = (queue.exclude(pk__in=[order.pk for order in orders]).aggregate(top=Max("priority")) for queue in queues)
    least, raised = min(max(0, *(found["top"] or 0 for found in others)) + 1, limits.PRIORITY), {}
    for order in reversed(orders):
        if order.priority < least:
            raised[order], order.priority = order.priority, least
        least = order.priority
    return raised


def store(line: Line, *, raised: Mapping[Order, int], actor: str, reason: str) -> None:
    """Stores what `put_first` did, with its history. Under the line lock."""
    text, changes = _("priority: %s"), []
    for order, before in raised.items():
        line.orders.filter(pk=order.pk).update(priority=order.priority, updated_at=timezone.now())
        why = reason or _("It was put first.")
        changes.append(
            planning.change_of(order, actor, Change.Action.CHANGED, why, text % order.priority, text % before)
        )
    Change.objects.bulk_create(changes)
