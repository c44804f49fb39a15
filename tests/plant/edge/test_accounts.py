import pytest
from django.contrib.auth.models import User
from django.test import Client

from plant.roles import Role
from plant.services import accounts

pytestmark = pytest.mark.django_db


def test_an_account_that_is_switched_on_again_has_lost_its_sessions_and_tokens(signed_in):
    other, client, user = signed_in("viewer"), signed_in("operator"), User.objects.latest("id")
    secret = accounts.create_token(username=user.username, role=Role.VIEWER)
    for user.is_active in (False, True):
        user.save()
    assert (client.get("/").status_code, other.get("/").status_code) == (302, 200)
    assert accounts.find_token(secret) is None


def test_a_viewers_long_session_ends_with_a_promotion(signed_in):
    client = signed_in("viewer")
    assert client.get("/").status_code == 200
    accounts.set_role(user=User.objects.get(), role=Role.SUPERVISOR)
    assert client.get("/").status_code == 302


def with_password():
    name, password = accounts.create_first_supervisor()
    client = Client()
    client.post("/login/", {"username": name, "password": password})
    return client, password


def test_the_last_supervisor_keeps_a_password():
    client, _password = with_password()
    url = f"/admin/auth/user/{User.objects.get().pk}/password/"
    assert "only supervisor" in client.post(url, {"usable_password": "false", "unset-password": "1"}).text
    assert accounts.supervisors()


def test_wrong_old_passwords_lock_as_wrong_sign_ins_do():
    client, password = with_password()
    new = dict.fromkeys(("new_password1", "new_password2"), "a long new phrase")
    codes = [client.post("/password/", new | {"old_password": old}).status_code for old in (*"abcde", password)]
    assert codes == [200, 200, 200, 200, 429, 429]
    assert User.objects.get().check_password(password)
