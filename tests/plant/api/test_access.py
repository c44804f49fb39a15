import pytest
from django.contrib.auth.models import User
from django.core.management import call_command

from plant.models import Token
from plant.roles import Role
from plant.services import accounts
from tests.support.plant import at, book, make_line

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
ORDER = {"line": "small", "gamme": "G", "reference": "WO-9"}


@pytest.mark.parametrize(
    ("role", "expected"), [("viewer", [200, 403, 403]), ("operator", [200, 202, 403]), ("supervisor", [200, 202, 200])]
)
def test_each_role_reads_enters_and_cancels_as_far_as_it_may(api, role, expected):
    order, client = book(make_line(), not_before=at("08:00")), api(role)
    calls = [client.get("/api/v1/orders/"), client.post("/api/v1/orders/", ORDER)]
    calls.append(client.post(f"/api/v1/orders/{order.pk}/cancel/"))
    assert [response.status_code for response in calls] == expected


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer wrong", "Token abc", "Bearer é"])
def test_no_valid_token_is_a_401(client, header):
    response = client.get("/api/v1/orders/", headers={"authorization": header})
    assert (response.status_code, response["WWW-Authenticate"]) == (401, "Bearer")
    assert response.json()["errors"][0]["field"] is None


@pytest.mark.parametrize(
    ("end", "status"),
    [
        (lambda: accounts.revoke_tokens(tokens=Token.objects.all()), 401),
        (lambda: User.objects.update(is_active=False), 401),
        (lambda: accounts.set_role(user=User.objects.get(), role=Role.VIEWER), 403),
        (lambda: User.objects.get().groups.clear(), 403),
        (lambda: Token.objects.update(role="viewer"), 403),
    ],
)
def test_a_token_ends_with_its_revocation_or_its_account(api, end, status):
    make_line()
    client = api("operator")
    assert client.post("/api/v1/orders/", ORDER).status_code == 202
    end()
    assert client.post("/api/v1/orders/", ORDER).status_code == status


def test_a_browser_session_is_no_token(signed_in):
    assert signed_in().get("/api/v1/orders/").status_code == 401


def test_an_unknown_route_answers_in_the_error_shape(api):
    response = api().post("/api/v1/orders", ORDER)
    assert response.status_code == 404 and "slash" in response.json()["errors"][0]["message"]


def test_the_schema_is_valid_and_its_page_is_served_locally(signed_in, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert "/api/v1/orders/{id}/cancel/" in (tmp_path / "schema.yaml").read_text()
    page = signed_in("viewer").get("/api/v1/docs/").content.decode()
    assert "swagger-ui-bundle.js" in page and "https://" not in page
