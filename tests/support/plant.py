"""Small lines and orders, made through the services."""

from datetime import datetime

import scheduling
from plant.clock import from_ms, to_ms
from plant.models import Line, Order
from plant.services import orders, planning, setup

MINUTE = 60_000


def at(text):
    """`at("08:00")` is on the day of the `clock` fixture; a full date may be given instead. Always UTC."""
    return datetime.fromisoformat((text if "-" in text else f"2030-01-07T{text}") + "+00:00")


def make_line(code="small", *, tanks=None, steps=None, hoists=(), **fields):
    """By default: tank A1 (bath A), then B1 or B2 (bath B), 10 m apart; gamme G soaks 10 then 20 minutes; no lead.

    `tanks` maps a code to its bath, `steps` lists (bath, least, greatest) in minutes, `hoists` lists (from_m, to_m).
    With hoists, lift and lower take 10 s each and the speed is 1 m/s.
    """
    tanks = tanks or {"A1": "A", "B1": "B", "B2": "B"}
    steps = steps or [("A", 10, 12), ("B", 20, 25)]
    fields = {"lead_ms": 0, "speed_m_s": 1.0 if hoists else None} | fields
    with setup.editing(line=Line(code=code, **fields), actor="test") as edit:
        baths = {bath: edit.line.baths.create(code=bath) for bath in dict.fromkeys(tanks.values())}
        for place, (tank, bath) in enumerate(tanks.items()):
            edit.line.tanks.create(code=tank, bath=baths[bath], position_m=10.0 * place if hoists else None)
        for rank, (from_m, to_m) in enumerate(hoists, 1):
            edit.line.hoists.create(code=f"H{rank}", rank=rank, from_m=from_m, to_m=to_m)
        edit.set_steps(edit.line.gammes.create(code="G"), minute_steps(steps))
    return edit.line


def minute_steps(steps):
    return [
        scheduling.Step(bath, round(least * MINUTE), None if most is None else round(most * MINUTE))
        for bath, least, most in steps
    ]


def enter(line, reference="WO-1", gamme="G", **fields):
    new = orders.NewOrder(line=line, gamme=gamme, reference=reference, **fields)
    return orders.accept(order=new, actor="test").order


def work(line):
    """Does what the worker does, here and now."""
    while planning.book_turn(line_id=line.pk):
        pass


def book(line, reference="WO-1", gamme="G", **fields):
    order = enter(line, reference, gamme, **fields)
    work(line)
    return reload(order)


def reload(order):
    return Order.objects.with_plan().get(pk=order.pk)


def ms(text):
    return to_ms(at(text))


def route(order):
    """[(tank, "06:00:00", "06:10:00"), ...] in UTC, as stored now."""
    return [
        (row.tank.code, f"{from_ms(row.start_ms):%H:%M:%S}", f"{from_ms(row.end_ms):%H:%M:%S}")
        for row in reload(order).live_bookings
    ]
