"""The history entry of something that is done to an order."""

from django.utils.translation import gettext as _

from plant.models import Change, Order


def change_of(
    order: Order, actor: str, action: Change.Action, reason: str, after: str = "", before: str | None = None
) -> Change:
    """`before` is by default the order's status."""
    status = order.get_status_display() + (f": {order.reason}" if order.reason else "")
    return Change(
        line_id=order.line_id,
        order=order,
        actor=actor,
        action=action,
        subject=_("Order %(order)s") % {"order": order},
        before=status if before is None else before,
        after=after,
        reason=reason,
    )
