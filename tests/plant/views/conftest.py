import pytest

from tests.support.plant import make_line


@pytest.fixture
def line(db, clock):
    return make_line()


@pytest.fixture
def supervisor(clock, signed_in):
    return signed_in("supervisor")
