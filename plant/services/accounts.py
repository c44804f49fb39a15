"""Accounts, their roles and their API tokens."""

import hashlib
import secrets

from django.contrib.auth.models import Group, User
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from plant.models import Token
from plant.roles import Role, has_role
from plant.services.errors import Refused


def ensure_account(*, username: str, role: Role) -> User:
    """Makes the account if it is missing, with no password, and raises its role if that is lower."""
    user = User.objects.filter(username=username).first()
    if user is None:
        user = User(username=username)
        user.set_unusable_password()
        try:
            user.full_clean()
        except ValidationError as error:
            raise Refused(" ".join(error.messages), field="username") from error
        user.save()
    if not user.is_active:
        raise Refused(f"The account {username} is switched off.", field="username")
    if not has_role(user, role):
        user.groups.set([Group.objects.get_or_create(name=role.value)[0]])
    return User.objects.get(pk=user.pk)


def create_first_supervisor() -> tuple[str, str] | None:
    """The name and generated password of a new supervisor, or None if someone can already sign in as one."""
    with transaction.atomic():
        if any(user.has_usable_password() and has_role(user, Role.SUPERVISOR) for user in User.objects.all()):
            return None
        if User.objects.filter(username="supervisor", is_active=False).exists():
            return None
        user = ensure_account(username="supervisor", role=Role.SUPERVISOR)
        password = secrets.token_urlsafe(12)
        user.set_password(password)
        user.save()
    return user.username, password


def create_token(*, username: str, role: Role) -> str:
    """Returns the secret, which is stored nowhere."""
    secret = "tl_" + secrets.token_urlsafe(32)
    with transaction.atomic():
        user = ensure_account(username=username, role=role)
        Token.objects.create(user=user, role=role, prefix=secret[:9], digest=_digest(secret))
    return secret


def find_token(secret: str) -> Token | None:
    tokens = Token.objects.select_related("user").filter(digest=_digest(secret), revoked_at=None, user__is_active=True)
    return next(iter(tokens), None)


def revoke_tokens(*, tokens: QuerySet[Token]) -> int:
    return tokens.filter(revoked_at=None).update(revoked_at=timezone.now())


def _digest(secret: str) -> str:
    # A fast hash is enough: the secret holds 256 random bits.
    return hashlib.sha256(secret.encode()).hexdigest()
