import pytest

from plant.services.reports import audit
from tests.support.plant import at


@pytest.fixture
def audited(db, clock):
    yield
    assert audit().faults == []


@pytest.fixture
def ask(api):
    client = api()

    def ask(path, status=200, **body):
        reading = path.startswith("?")
        answer = client.get(f"/api/v1/{path[1:]}") if reading else client.post(f"/api/v1/{path}", body)
        assert answer.status_code == status, answer.json()
        return answer.json()

    return ask


@pytest.fixture
def then(clock):
    return lambda time: clock.move_to(at(time), tick=False)
