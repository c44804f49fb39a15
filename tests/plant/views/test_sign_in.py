import pytest

from plant.roles import Role
from plant.services import accounts


@pytest.mark.parametrize(("wanted", "reached"), [("/password/", "/password/"), ("//elsewhere.invalid/", "/")])
def test_sign_in_leads_back_to_the_page_wanted_but_not_to_another_site(db, client, wanted, reached):
    user = accounts.ensure_account(username="viewer", role=Role.VIEWER)
    user.set_password("a-long-password")
    user.save()
    assert client.post("/login/", {"username": "viewer", "password": "a-long-password", "next": wanted}).url == reached
