"""Every fault once, with a few orders. Each test ends by comparing answers with the database, and with `audit`."""

import sys

import pytest

from tests.drills import faults, rigs
from tests.support.servers import PostgreSQL

pytestmark = [pytest.mark.processes, pytest.mark.skipif(sys.platform != "linux", reason="the drills need Linux")]
ORDERS = 24


def name(fault):
    return fault.__name__


def survive(fault, rig, record_property):
    outcome = faults.strike(fault, rig, name(fault), ORDERS * (2 if fault is faults.crowd else 1))
    record_property("outcome", outcome)
    assert rig.ledger.faults(rig) == []
    assert outcome.missed_bounds(fault) == []


class TestOnPostgreSQLAndRedis:
    @pytest.fixture(scope="class")
    @classmethod
    def rig(cls, tmp_path_factory):
        with rigs.production(tmp_path_factory.mktemp("production")) as rig:
            yield rig

    @pytest.mark.parametrize("fault", faults.PRODUCTION, ids=name)
    def test_the_promise_holds(self, rig, fault, record_property):
        survive(fault, rig, record_property)


class TestEmbedded:
    @pytest.fixture(scope="class")
    @classmethod
    def rig(cls, tmp_path_factory):
        with rigs.embedded(tmp_path_factory.mktemp("embedded")) as rig:
            yield rig

    @pytest.mark.parametrize("fault", faults.EMBEDDED, ids=name)
    def test_the_promise_holds(self, rig, fault, record_property):
        survive(fault, rig, record_property)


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
