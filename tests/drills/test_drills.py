"""Every fault once, with a few orders. Each test ends by comparing answers with the database, and with `audit`."""

import sys
from contextlib import ExitStack
from functools import lru_cache

import pytest

from tests.drills import faults, rigs
from tests.support.servers import PostgreSQL

pytestmark = [pytest.mark.processes, pytest.mark.skipif(sys.platform != "linux", reason="the drills need Linux")]
ORDERS = 24
CASES = [
    pytest.param(shape, fault, id=f"{shape.__name__}-{fault.__name__}")
    for shape, kinds in ((rigs.production, faults.PRODUCTION), (rigs.embedded, faults.EMBEDDED))
    for fault in kinds
]


@pytest.fixture(scope="module")
def rig_for(tmp_path_factory):
    """Starts each shape once, and keeps only one running."""
    with ExitStack() as running:

        @lru_cache(maxsize=1)
        def start(shape):
            running.close()
            return running.enter_context(shape(tmp_path_factory.mktemp(shape.__name__)))

        yield start


@pytest.mark.parametrize(("shape", "fault"), CASES)
def test_the_promise_holds(shape, fault, rig_for):
    rig = rig_for(shape)
    outcome = faults.strike(fault, rig, fault.__name__, ORDERS * (2 if fault is faults.crowd else 1))
    assert rig.ledger.faults(rig) == []
    assert outcome.missed_bounds(fault) == []


def test_the_crowd_breaks_the_promise_only_without_the_line_lock(tmp_path):
    """The claim and the guards stay, and still keep two loads apart. Only the lock keeps one out of an outage."""
    with PostgreSQL(durable=False) as postgresql, rigs.embedded(tmp_path, postgresql.new_database()) as rig:
        rig.pull(lock="slow")
        faults.strike(faults.crowd, rig, "with", 48)
        assert rig.ledger.faults(rig) == []

        rig.pull(lock="absent")
        for attempt in range(10):
            faults.strike(faults.crowd, rig, f"without-{attempt}", 48)
            if "while out of service" in (broken := "\n".join(rig.ledger.faults(rig))):
                break
        assert "while out of service" in broken

        # Nor can the comparison miss a lost order.
        rig.ledger.answers["plain-1", "lost"].append((202, 0))
        assert "('plain-1', 'lost') was accepted, and is stored 0 times" in rig.ledger.faults(rig)
