"""Two made-up lines with a day of orders around now, for `serve --demo`."""

import random
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from django.db import transaction

from plant import clock
from plant.files import read_line_file
from plant.models import Actual, Line, Order
from plant.services import imports, orders, planning, setup
from plant.services.state import recipes
from plant.services.state.overview import DEMO_ACTOR as ACTOR
from plant.values.lots import Split

HOUR_MS = 3_600_000
PARTS = {
    "anodizing": ("Window profile", "Heat sink", "Valve body", "Camera housing", "Handlebar stem", "Front panel"),
    "zinc": ("Seat bracket", "Hinge plate", "Pipe clamp", "Brake lever", "Shelf support", "Anchor plate"),
}
OVERSTAY_MS = 25_000
CUSTOMERS = ("Example Motors", "Example Windows", "Example Cycles", "Example Furniture", "Example Optics")
MINUTES_APART = {"anodizing": 22, "zinc": 12}
# Around now the hoist line runs a campaign of its quickest gamme, with racks to spare, so its hoists seldom stand idle.
CAMPAIGN, CARRIERS = {"zinc": "blue-8"}, 9


def load_demo() -> None:
    """Leaves alone any line whose code is taken, so a second run keeps the data."""
    for code in PARTS:
        with transaction.atomic():
            if not Line.objects.filter(code=code).exists():
                imports.import_line(source=read_line_file(Path(__file__).with_name(f"{code}.json")), actor=ACTOR)
                _run_a_day(Line.objects.get(code=code), random.Random(code))


def _run_a_day(line: Line, chance: random.Random) -> None:
    """Books eight hours of past orders as of their arrival, and sixteen hours ahead with room for more."""
    now_ms = clock.now_ms() // 60_000 * 60_000
    if line.carriers:
        with setup.editing(line=line, actor=ACTOR) as edit:
            edit.line.carriers = CARRIERS
            edit.line.save()
        line = edit.line
    tanks = list(line.tanks.all())
    spare = next(tank for tank, twin in zip(tanks[1:], tanks, strict=False) if tank.bath_id == twin.bath_id)
    start = clock.from_ms(now_ms + 2 * HOUR_MS)
    setup.add_outage(tank=spare, start=start, end=start + timedelta(hours=2), reason="Filter change", actor=ACTOR)
    gammes = list(recipes.current_revisions(line))
    due_ms, number = now_ms - 8 * HOUR_MS, 1000
    while due_ms < now_ms + 14 * HOUR_MS:
        number += 1
        campaign = CAMPAIGN.get(line.code) if abs(due_ms - now_ms) < 2 * HOUR_MS else None
        new = orders.NewOrder(
            line=line,
            gamme=campaign or chance.choice(gammes),
            reference=f"{line.code[:2].upper()}-{number}",
            not_before=clock.from_ms(due_ms),
            wanted_by=clock.from_ms((due_ms // HOUR_MS + 3 + number % 4) * HOUR_MS),
            customer=CUSTOMERS[number % len(CUSTOMERS)],
            part=chance.choice(PARTS[line.code]),
            quantity=chance.choice((24, 40, 60, 120, 200)),
        )
        _enter(new, min(due_ms - 5 * 60_000, now_ms))
        pace = MINUTES_APART[line.code] * (1 if abs(due_ms - now_ms) < 3 * HOUR_MS else 2)
        due_ms += (7 if campaign else chance.randint(2, 2 * pace)) * 60_000
    lot = replace(
        new,
        reference="LOT-1",
        not_before=None,
        wanted_by=clock.from_ms((now_ms // HOUR_MS + 10) * HOUR_MS),
        quantity=300,
        split=Split(per_load=50),
    )
    _enter(lot, now_ms)
    rush = clock.from_ms(now_ms + HOUR_MS // 2)
    _enter(orders.NewOrder(line=line, gamme=gammes[0], reference="RUSH-1", deadline=rush), now_ms)
    _record_the_past(line, clock.now_ms(), chance)
    if line.hoists.exists():
        with setup.editing(line=line, actor=ACTOR) as edit:
            edit.line.tracking, edit.line.repair = Line.Tracking.RECORDED, Line.Repair.AUTO
            edit.line.save()


def _enter(new: orders.NewOrder, at_ms: int) -> None:
    order = orders.accept(order=new, actor=ACTOR).order
    Order.objects.filter(pk=order.pk).update(created_at=clock.from_ms(at_ms), queued_at=clock.from_ms(at_ms))
    while planning.book_turn(line_id=new.line.pk, now=lambda: at_ms):
        pass


def _record_the_past(line: Line, now_ms: int, chance: random.Random) -> None:
    """Actual times, a second or two off the plan, for the last hour's loads. The first overstays a critical step."""
    recent = Order.objects.with_plan().filter(line=line, plan__end_ms__gt=now_ms - HOUR_MS).order_by("plan__end_ms")
    for number, order in enumerate(recent.filter(plan__start_ms__lt=now_ms)):
        late_ms, events = 1000 * chance.randint(0, 2), []
        for row in order.live_bookings:
            entry_ms = row.start_ms + late_ms
            step = order.revision.solver_steps[row.step - 1]
            if number == 0 and late_ms < OVERSTAY_MS and row.step > 2 and step.critical and step.max_ms:
                late_ms += step.max_ms - (row.end_ms - row.start_ms) + OVERSTAY_MS
            # Only where a gateway will report its exit is a load recorded in its present tank.
            if row.end_ms + late_ms < now_ms or (entry_ms < now_ms and order.live_moves):
                events.append((row.step, Actual.Kind.ENTRY, entry_ms))
            if row.end_ms + late_ms < now_ms:
                events.append((row.step, Actual.Kind.EXIT, row.end_ms + late_ms))
        Actual.objects.bulk_create(
            Actual(order=order, step=step, kind=kind, at=clock.from_ms(at_ms), recorded_by=ACTOR)
            for step, kind, at_ms in events
        )
        planning.update_progress(order.pk)
