"""Finds the breaches that no record announces: the clock passes a limit, or a tank is said to have failed."""

from typing import Any

from django.db import connection, transaction
from django.db.models import Exists, OuterRef, Q

from plant import clock, guards
from plant.models import Actual, Breach, Line, Order, Plan, QualityCheck, Revision
from plant.services import locks
from plant.services.quality import assessing
from plant.services.state import forecasts, timeline, tracking
from plant.services.state.quality import trace
from plant.values.labels import HOUR
from scheduling import DAY_MS

# The upgrade holds only the loads that left the line this recently, and so may still be in the plant.
STILL_IN_THE_PLANT_MS = 3 * DAY_MS
# On any other line, every load follows its plan through sound tanks. It is asked every second.
LINES_TO_WATCH = f"""
{forecasts.RECORDS_MATTER}
UNION SELECT id FROM plant_line WHERE stopped_ms IS NOT NULL
UNION SELECT line_id FROM plant_qualitycheck WHERE until_ms IS NULL
UNION SELECT line_id FROM plant_gamme gamme JOIN plant_revision revision ON revision.gamme_id = gamme.id
    WHERE revision.bake_within_ms IS NOT NULL
UNION SELECT line_id FROM plant_outage WHERE tank_id IS NOT NULL AND line_id IN (
    SELECT id FROM plant_line WHERE NOT archived)
"""


def watch() -> None:
    with connection.cursor() as cursor:
        cursor.execute(LINES_TO_WATCH, {"now": clock.now_ms()})
        ids = [pk for (pk,) in cursor.fetchall()]
    for line in Line.objects.filter(pk__in=ids).defer("travel_ms") if ids else ():
        look_at(line)


def look_at(line: Line) -> None:
    """Looks off the lock, and takes it only if there is something to write. It takes it for a few loads at a time."""
    since_ms = next(iter(QualityCheck.objects.filter(line=line).values_list("until_ms", flat=True)), 0)
    if since_ms is None:
        _judge_stored_loads(line)
        return
    now_ms = clock.now_ms()
    past, has_news = _since(line, since_ms, now_ms)
    if has_news:
        with transaction.atomic():
            # Once the lock is won, every outage that is dated before now has been committed.
            line, now_ms = locks.lock_line(line.pk), clock.now_ms()
        past = _since(line, since_ms, now_ms)[0]
    for orders in assessing.read(past | _running_out(line, now_ms)):
        if assessing.is_stale(orders):
            with transaction.atomic():
                locks.lock_line(line.pk)
                assessing.assess([order.pk for order in orders])
    if has_news and now_ms > since_ms:
        QualityCheck.objects.update_or_create(line=line, defaults={"until_ms": now_ms})


def _running_out(line: Line, now_ms: int) -> set[int]:
    """The loads that have just passed a limit, or whose bake has just begun to count down."""
    known = Breach.objects.filter(order=OuterRef("pk"), code=Breach.Code.LATE_BAKE, withdrawn_at=None)
    found = set(line.orders.filter(~Exists(known), bake_by_ms__range=(1, now_ms)).values_list("id", flat=True))
    for place in tracking.survey([line], now_ms):
        order = place.order
        plated = order.revision.bake_within_ms and place.step > order.revision.plating_step
        if (place.limit_ms or now_ms) < now_ms or (plated and order.bake_by_ms is None):
            found.add(order.pk)
    return found


def _since(line: Line, since_ms: int, now_ms: int) -> tuple[set[int], bool]:
    """The loads that an outage or a finish by plan may have touched since then, and whether to move that time on."""
    since, now = clock.from_ms(since_ms), clock.from_ms(now_ms)
    baked = Revision.objects.filter(gamme__line=line, bake_within_ms__isnull=False)
    ended = timeline.in_force(Plan.objects.filter(line=line, end_ms__range=(since_ms, now_ms), revision__in=baked))
    found = set(ended.values_list("order_id", flat=True)) if baked.exists() else set()
    # Else the period to look through would grow for as long as nothing is found.
    has_news = bool(found) or line.plans.filter(end_ms__range=(since_ms, now_ms - HOUR)).exists()
    in_force = Q(start__lte=now, withdrawn=False) & (Q(end=None) | Q(end__gt=since))
    for outage in line.outages.filter(in_force | Q(updated_at__gte=since), tank__isnull=False).select_related("tank"):
        changed, start_ms = outage.updated_at >= since, clock.to_ms(outage.start)
        end_ms = min(now_ms + 1, clock.to_ms(outage.end or now) + 1)
        near = trace.loads_near(line, [outage.equipment.code], start_ms if changed else max(start_ms, since_ms), end_ms)
        found |= {*near, *(outage.breaches.values_list("order_id", flat=True) if changed else ())}
        has_news |= changed or end_ms <= now_ms
    return found, has_news


def after_migrate(using: str, **kwargs: Any) -> None:
    """The rules are those of today's code, so they run after the migrations and not in one."""
    if using == connection.alias and guards.is_up_to_date(using):
        judge_stored_loads()


def judge_stored_loads() -> None:
    """After an upgrade or a restore. If it is cut short, a worker takes it up."""
    for line in Line.objects.filter(pk__in=QualityCheck.objects.filter(until_ms=None).values("line")):
        _judge_stored_loads(line)


def _judge_stored_loads(line: Line) -> None:
    now_ms = clock.now_ms()
    upset = Q(status=Order.Status.CANCELLED) | Q(plan__from_step__isnull=False) | Q(held_ms__gt=0)
    orders = line.orders.filter(upset | Q(pk__in=Actual.objects.values("order")), plan__isnull=False)
    for chunk in assessing.read({*orders.values_list("id", flat=True), *_since(line, 0, now_ms)[0]}):
        with transaction.atomic():
            locks.lock_line(line.pk)
            # They were read off the lock, so one that has changed since is left to the change's own assessment.
            stored = Order.objects.filter(pk__in=[order.pk for order in chunk], has_quality_rows=False)
            dates = dict(stored.values_list("id", "updated_at"))
            if unchanged := [order for order in chunk if dates.get(order.pk) == order.updated_at]:
                assessing.store(unchanged, holds_from_ms=now_ms - STILL_IN_THE_PLANT_MS)
    QualityCheck.objects.filter(line=line).update(until_ms=now_ms)
