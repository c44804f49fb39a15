import pytest
from django.contrib.auth.models import User
from django.test import Client

from plant.edge import clients
from plant.roles import Role
from plant.services import accounts

PASSWORD = "a rack of hinges"


@pytest.fixture
def sign_in(db, clock):
    for role in Role:
        user = accounts.ensure_account(username=role.value, role=role)
        user.set_password(PASSWORD)
        user.save()

    def attempt(password=PASSWORD, username="operator", client=None, **meta):
        return (client or Client()).post("/login/", {"username": username, "password": password}, **meta)

    return attempt


def test_five_failures_lock_out_even_the_right_password_for_a_quarter_of_an_hour(sign_in, clock):
    assert [sign_in("wrong").status_code for _ in range(5)] == [200, 200, 200, 200, 429]
    clock.shift(14 * 60)
    locked = sign_in()
    assert (locked.status_code, locked["Retry-After"]) == (429, "900")
    assert "Too many failed sign-ins" in locked.text
    clock.shift(2 * 60)
    assert sign_in().status_code == 302


def test_a_lockout_spares_other_accounts_and_other_machines(sign_in):
    for _ in range(5):
        sign_in("wrong")
    assert sign_in(username="viewer").status_code == 302
    assert sign_in(REMOTE_ADDR="127.0.0.2").status_code == 302


@pytest.mark.parametrize(("proxies", "elsewhere"), [(0, 429), (1, 302)])
def test_a_client_cannot_choose_the_address_that_is_locked_out(sign_in, settings, proxies, elsewhere):
    settings.PROXIES = proxies
    for number in range(5):
        sign_in("wrong", HTTP_X_FORWARDED_FOR=f"127.0.1.{number}, 127.0.0.7")
    assert sign_in(HTTP_X_FORWARDED_FOR="127.0.1.9, 127.0.0.7").status_code == 429
    assert sign_in(HTTP_X_FORWARDED_FOR="127.0.0.8").status_code == elsewhere


@pytest.mark.parametrize(
    ("header", "address"),
    [("127.0.0.7:5000", "127.0.0.7"), ("[::1]:5000", "::1"), ("::1", "::1"), ("junk", "127.0.0.1"), ("", "127.0.0.1")],
)
def test_the_forwarded_address_is_read_as_proxies_write_it(rf, settings, header, address):
    settings.PROXIES = 1
    assert clients.address(rf.get("/", HTTP_X_FORWARDED_FOR=header)) == address


@pytest.mark.parametrize("username", ["a\0b", "x" * 5000, ""])
def test_an_impossible_name_is_just_a_failed_sign_in(sign_in, username):
    assert sign_in(username=username).status_code == 200


@pytest.mark.parametrize(("role", "hours"), [("supervisor", 12), ("operator", 12), ("viewer", 30 * 24)])
def test_a_session_expires_however_much_it_is_used(sign_in, clock, role, hours):
    client = Client()
    sign_in(username=role, client=client)
    clock.shift(hours * 3600 - 60)
    assert client.get("/password/").status_code == 200
    clock.shift(120)
    assert client.get("/password/")["Location"].startswith("/login/")


def test_a_new_database_has_no_account(db):
    assert not User.objects.exists()


def test_the_content_security_policy_allows_nothing_inline_or_foreign(client, db):
    policy = client.get("/login/")["Content-Security-Policy"]
    assert {source for rule in policy.split(";") for source in rule.split()[1:]} == {"'self'", "'none'", "data:"}
    assert "frame-ancestors 'none'" in policy
