import pytest

from tests.support.link import reporter


@pytest.fixture
def report(api, clock):
    return reporter(api("gateway"))
