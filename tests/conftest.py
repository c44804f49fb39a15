import os
from datetime import UTC, datetime

import pytest
from django.db import connection
from django.test import Client
from hypothesis import settings as hypothesis_settings

from plant.cli import collect_seldom

collect_seldom()
hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")

MISSING_PROGRAM = "program missing: "


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every program, so there a skip for want of one is a failure."""
    report = yield
    if report.skipped and os.environ.get("TANKLINE_TEST_REQUIRE_PROGRAMS") and MISSING_PROGRAM in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = report.longrepr[2]
    return report


@pytest.fixture(scope="session", autouse=True)
def flush_past_the_guards():
    """Emptying the tables between tests is a deletion like any other. The flush reinstalls the guards."""
    from plant import guards

    operations = type(connection.ops)
    flush = operations.execute_sql_flush

    def unguarded(self, sql_list):
        guards.drop_triggers(self.connection.alias)
        flush(self, sql_list)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(operations, "execute_sql_flush", unguarded)
        yield


@pytest.fixture
def clock(time_machine):
    """Frozen at Monday 2030-01-07 06:00 UTC. Move it with `clock.shift(seconds)` or `clock.move_to(...)`."""
    time_machine.move_to(datetime(2030, 1, 7, 6, tzinfo=UTC), tick=False)
    return time_machine


@pytest.fixture
def signed_in(db):
    """`signed_in("operator")` is a client with that role's session."""
    from plant.roles import Role
    from plant.services import accounts

    def make(role="supervisor"):
        client = Client()
        user = accounts.ensure_account(username=role, role=Role(role))
        client.force_login(user, "django.contrib.auth.backends.ModelBackend")
        return client

    return make


@pytest.fixture
def api(db):
    """`api("operator")` is a JSON client with that role's token."""
    from rest_framework.test import APIClient

    from plant.roles import Role
    from plant.services import accounts

    def make(role="supervisor"):
        client = APIClient()
        client.default_format = "json"
        client.credentials(HTTP_AUTHORIZATION=f"Bearer {accounts.create_token(username=role, role=Role(role))}")
        return client

    return make
