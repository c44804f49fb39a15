import pytest

from tests.support.browser import chromium, visit
from tests.support.plant import make_line

__all__ = ["chromium", "visit"]


@pytest.fixture
def line(transactional_db, clock):
    return make_line()
