import pytest
from django.contrib.auth import get_user_model
from django.core.management import CommandError, call_command

from plant.models import Token
from plant.roles import role_of
from plant.services import accounts

pytestmark = pytest.mark.django_db


def create_token(capsys, *args):
    call_command("create_token", *args)
    return capsys.readouterr().out.splitlines()[-1]


def test_create_token_makes_the_account_and_stores_no_secret(capsys):
    secret = create_token(capsys, "erp", "--role", "operator")
    token = accounts.find_token(secret)
    assert (token.user.username, role_of(token.user), token.user.has_usable_password()) == ("erp", "operator", False)
    assert secret[9:] not in str(Token.objects.values().get())


def test_a_lesser_token_does_not_demote_its_account(capsys):
    create_token(capsys, "chief", "--role", "supervisor")
    token = accounts.find_token(create_token(capsys, "chief", "--role", "viewer"))
    assert (token.role, role_of(token.user)) == ("viewer", "supervisor")


def test_a_bad_name_is_refused_and_makes_nothing():
    with pytest.raises(CommandError, match="valid username"):
        call_command("create_token", "two words", "--role", "viewer")
    assert not get_user_model().objects.exists()


def test_the_first_supervisor_gets_a_generated_password_once():
    name, password = accounts.create_first_supervisor()
    assert accounts.create_first_supervisor() is None
    user = get_user_model().objects.get(username=name)
    assert user.check_password(password) and role_of(user) == "supervisor"
