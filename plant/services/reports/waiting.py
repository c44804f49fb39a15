"""Explains why an order waits, by comparing its plan with what was in its way when it was booked."""

from dataclasses import dataclass
from functools import lru_cache

from django.db.models import Exists, OuterRef, Q
from django.utils.translation import gettext as _

import scheduling
from plant.clock import from_ms
from plant.models import Booking, Order, Plan
from plant.services.state import inputs, timeline

# Loads just outside the wait can still be in the way, through a hoist that has yet to come back.
MARGIN_MS = 600_000


@dataclass(frozen=True)
class Cause:
    kind: str
    subject: str
    cost_ms: int
    text: str


@dataclass(frozen=True)
class Waiting:
    """Why an order waits. `delay_ms` is how much later it finishes than on an empty line that never closes."""

    earliest_start_ms: int
    lone_ms: int
    delay_ms: int
    causes: list[Cause]


def why_it_waits(*, order: Order) -> Waiting | None:
    """The causes of an order's delay, the largest first. None if the order is not booked."""
    plan = order.plan
    if plan is None or order.status != Order.Status.BOOKED:
        return None
    end_ms = plan.end_ms
    while plan.from_step and plan.supersedes:
        plan = plan.supersedes
    found = _explain(plan.pk, order.line.stamp)
    names = timeline.bath_names(order.line)
    hoists = set(order.line.hoists.filter(outages__isnull=False).values_list("code", flat=True))
    causes = [
        Cause(cause.kind, cause.subject, cause.cost_ms, _describe(cause, names, hoists)) for cause in found.causes
    ]
    if (lost_ms := end_ms - plan.end_ms) > 0:
        causes.append(Cause("repair", "", lost_ms, _("It was held up in the line, and its plan was repaired")))
        causes.sort(key=lambda cause: -cause.cost_ms)
    return Waiting(plan.not_before_ms, found.lone_ms, max(0, found.delay_ms + lost_ms), causes)


@lru_cache(maxsize=256)
def _explain(plan_id: int, stamp: object) -> scheduling.Explanation:
    """Explains a plan's delay. Cached, since the order's page asks at every refresh; a new `stamp` renews it."""
    plan = Plan.objects.select_related("layout", "line", "revision__gamme").get(pk=plan_id)
    layout = inputs.layout_line(plan.layout.data)
    margin_ms = MARGIN_MS + layout.wake_ms
    start_ms, booked_at = plan.not_before_ms - margin_ms, from_ms(plan.booked_ms)
    earlier = Plan.objects.during(plan.line, start_ms, plan.end_ms + margin_ms).filter(id__lte=plan_id)
    # Include plans released since this one was booked: they were in its way then.
    released = Booking.objects.filter(plan=OuterRef("pk"), released_at__gt=booked_at)
    released_since = earlier.filter(Q(Exists(released)) | Q(pk=plan_id))
    plans = inputs.solver_plans(earlier) | inputs.solver_plans(released_since, released_too=True)
    own = plans.pop(plan_id)
    known = timeline.outages_during(plan.line, start_ms, plan.end_ms + layout.wake_ms)
    known = known.filter(Q(after_plan_id__lt=plan_id) | Q(created_at__lt=booked_at))
    request = inputs.solver_request(plan, inputs.solver_gamme(plan.revision))
    outages = [inputs.solver_outage(outage) for outage in known]
    return scheduling.explain(layout, request, own, plans.values(), outages)


def _describe(cause: scheduling.Cause, baths: dict[str, str], hoists: set[str]) -> str:
    texts = {
        "bath": _("The bath %(bath)s was taken by earlier loads"),
        "hoist": _("Hoist %(code)s was busy with earlier loads"),
        "outage": _("Hoist %(code)s was out of service")
        if cause.subject in hoists
        else _("Tank %(code)s was out of service"),
        "carriers": _("Every carrier was taken by earlier loads"),
        "closed": _("The line was closed, or would have closed before the load was out"),
        "policy": _("The throughput policy chose a later slot, to leave room for the loads behind"),
        "traffic": _("Earlier loads fill several baths and hoists together; the busiest is %(bath)s")
        if cause.subject
        else _("Something that was in the way has since been cleared; rebooking may give an earlier finish"),
    }
    return texts[cause.kind] % {"code": cause.subject, "bath": baths.get(cause.subject, cause.subject)}
