import pytest

from plant.services.reports import audit


@pytest.fixture
def audited(db, clock):
    yield
    assert audit().faults == []
