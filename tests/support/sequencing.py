"""A line on which the order matters, and searches that run in the test's own process."""

import json

import pytest

from plant.services import setup
from tests.support.plant import make_line, minute_steps


def two_way_line(**fields):
    """G takes 10 minutes in A1 and 1 in B1, and Q the reverse. G then Q take 21 minutes, and Q then G take 12."""
    line = make_line(tanks={"A1": "A", "B1": "B"}, steps=[("A", 10, 10), ("B", 1, 1)], **{"lead_ms": 60_000} | fields)
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.create(code="Q"), minute_steps([("A", 1, 1), ("B", 10, 10)]))
    return line


def in_turn(line):
    return list(line.orders.exclude(plan=None).order_by("plan__start_ms").values_list("reference", flat=True))


@pytest.fixture
def meanwhile(monkeypatch):
    """Spares each search the start of a process. The functions in this list are called while searches run, one each."""
    events = []

    def run_here(work, _progress):
        result = json.loads(json.dumps([work.run(lambda: False)]))
        if events:
            events.pop(0)()
        return result

    for module in ("planning.batches", "floor.better_order"):
        monkeypatch.setattr(f"plant.services.{module}.run_in_child", run_here)
    return events
