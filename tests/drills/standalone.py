"""Sets Django up on a throw-away database, for a program that runs `tests.drills.floor` outside pytest.

Import it before anything that needs a model.
"""

import logging
import os
from contextlib import contextmanager
from datetime import UTC, datetime

import django
import time_machine

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from django.db import connection, transaction  # noqa: E402
from django.test.utils import setup_test_environment  # noqa: E402
from rest_framework.test import APIClient  # noqa: E402

from plant import clock  # noqa: E402
from plant.roles import Role  # noqa: E402
from plant.services import accounts  # noqa: E402

logging.disable(logging.WARNING)
setup_test_environment()
connection.creation.create_test_db(verbosity=0)
client = APIClient()
client.default_format = "json"
client.credentials(HTTP_AUTHORIZATION=f"Bearer {accounts.create_token(username='gateway', role=Role.SUPERVISOR)}")
MONDAY = datetime(2030, 1, 7, 6, tzinfo=UTC)


@contextmanager
def trial(start=None):
    """Gives the frozen clock. Afterwards the clock and the database are as they were, so trials may be nested."""
    with time_machine.travel(start or clock.from_ms(clock.now_ms()), tick=False) as traveller, transaction.atomic():
        yield traveller
        transaction.set_rollback(True)
