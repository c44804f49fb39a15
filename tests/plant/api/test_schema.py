"""Schemathesis sends generated requests, valid and not, to every operation of the schema."""

import os
import re

import pytest
import schemathesis
from django.core.signals import request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections
from drf_spectacular.generators import SchemaGenerator
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.specs.openapi import checks

from plant.roles import Role
from plant.services import accounts, setup
from plant.services.reports import audit
from tests.support.plant import at, book, make_line, work

CHECKS = [
    schemathesis.checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
SCHEMA = SchemaGenerator().get_schema(public=True)
OPERATIONS = [(path, method) for path, methods in SCHEMA["paths"].items() for method in methods]
EXAMPLES = int(os.environ.get("TANKLINE_TEST_EXAMPLES", 12))


@pytest.fixture
def real(db, clock):
    """Values that exist, so that requests get past the look-ups. They replace generated ones half of the time."""
    line = make_line(hoists=[(0, 20)])
    order = book(line, not_before=at("08:00"))
    book(line, "late", deadline=at("06:01"))
    outage, _ = setup.add_outage(tank=line.tanks.last(), actor="test")
    closure, _ = setup.add_closure(line=line, start=at("20:00"), end=at("21:00"), actor="test")
    rows = {"orders": order, "outages": outage, "closures": closure, "hoists": line.hoists.get()}
    rows |= {"gammes": line.gammes.get(), "baths": line.baths.first(), "tanks": line.tanks.first()}
    rows |= {"bookings": order.live_bookings[0], "moves": order.live_moves[0], "changes": line.changes.first()}
    # As Django's own test client does: the test's transaction must outlive each request.
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield line, {name: row.pk for name, row in rows.items()}
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


def make_real(values, known):
    if isinstance(values, list):
        return [make_real(value, known) for value in values]
    if isinstance(values, dict):
        return {key: known[key] if key in known else make_real(value, known) for key, value in values.items()}
    if isinstance(values, str) and re.match(r"\d{4}-\d\d-\d\dT", values):
        return "2030-01" + values[7:]
    return values


@pytest.mark.parametrize(("path", "method"), OPERATIONS)
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(real, path, method):
    line, ids = real
    known = {"line": line.code, "code": line.code, "gamme": "G", "tank": "A1", "id": ids.get(path.split("/")[3], 1)}
    schema = schemathesis.openapi.from_dict(SCHEMA)
    schema.app = get_wsgi_application()
    operation = schema[path][method.upper()]
    headers = {"Authorization": f"Bearer {accounts.create_token(username='erp', role=Role.SUPERVISOR)}"}

    @given(
        st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]), st.booleans()
    )
    @settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))
    def ask(case, realistic):
        if realistic:
            case.path_parameters, case.query, case.body = make_real(
                [case.path_parameters, case.query, case.body], known
            )
        case.call_and_validate(headers=headers, checks=CHECKS, base_url="http://localhost")

    ask()
    work(line)
    assert audit().faults == []
