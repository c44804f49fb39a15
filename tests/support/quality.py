"""Loads that have run well or badly, on `make_line()`: step 1 soaks 10 to 12 minutes, and step 2 soaks 20 to 25."""

from plant.services import floor, orders, quality, setup
from plant.values.lots import Split
from tests.support.plant import MINUTE, enter, reload, work


def note(order, step, kind, **options):
    return floor.record(order=order, step=step, kind=kind, actor="operator", **options)


def run(clock, order, *minutes):
    """Takes a load through its first steps from now on, with these soaks."""
    for step, soak in enumerate(minutes, 1):
        note(order, step, "entry")
        clock.shift(soak * 60)
        note(order, step, "exit")
    return reload(order)


def verdict(order):
    """(quality, [(step, code)]), as the worker leaves it."""
    quality.watch()
    order = reload(order)
    return order.quality, [(breach.step, breach.code) for breach in order.breaches]


def decide(order, kind, reason="Measured", **options):
    return orders.decide(line=order.line, ids=[order.pk], kind=kind, actor="chief", reason=reason, **options)[0]


def lot_that_ran(clock, line, *soaks, reference="J", **fields):
    """A lot of 20 parts a load, each run with its own soaks."""
    fields = {"customer": "Acme", "part": "Bolt", "quantity": 20 * len(soaks), "split": Split(per_load=20)} | fields
    lot = enter(line, reference, **fields).lot
    work(line)
    return lot, [run(clock, order, *own) for order, own in zip(lot.orders.order_by("id"), soaks, strict=True)]


def ask_for_a_bake(line, minutes=60, step=None):
    with setup.editing(line=line, actor="chief", reason="Spring steel"):
        line.gammes.update(bake_within_ms=minutes * MINUTE, bake_from_step=step)
    return line
