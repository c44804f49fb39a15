"""Accounts, their roles and their API tokens."""

import hashlib
import secrets
from typing import Any

from django.contrib.auth import SESSION_KEY
from django.contrib.auth.models import Group, User
from django.contrib.sessions.models import Session
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from plant.models import Token
from plant.roles import Role, covers, has_role, note_groups, role_of
from plant.services.errors import Refused

# Gives one row for each of the account's groups. Raw SQL, because every API request runs it, and through the ORM it
# took a quarter of a POST's time.
TOKEN_HOLDER = """
SELECT u.*, t.id AS token_id, t.role AS token_role, g.name AS group_name
FROM plant_token t JOIN auth_user u ON u.id = t.user_id
LEFT JOIN auth_user_groups m ON m.user_id = u.id LEFT JOIN auth_group g ON g.id = m.group_id
WHERE t.digest = %s AND t.revoked_at IS NULL AND u.is_active
"""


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
        if (held := role_of(user)) and not covers(role, held):
            message = f"The account {username} has the {held} role, and would lose it. Give the {role} another name."
            raise Refused(message, field="username")
        set_role(user=user, role=role)
    return User.objects.get(pk=user.pk)


def set_role(*, user: User, role: Role) -> None:
    user.groups.set([Group.objects.get_or_create(name=role.value)[0]])
    if role != Role.SUPERVISOR:
        User.objects.filter(pk=user.pk).update(is_superuser=False)


def end_access(instance: User, update_fields: Any = None, raw: bool = False, **kwargs: Any) -> None:
    """Ends an account's sessions and revokes its tokens when it is switched off or on. Runs before each save."""
    if raw or instance.pk is None or (update_fields is not None and "is_active" not in update_fields):
        return
    if User.objects.filter(pk=instance.pk).exclude(is_active=instance.is_active).exists():
        revoke_tokens(tokens=Token.objects.filter(user=instance))
        sessions = Session.objects.filter(expire_date__gt=timezone.now()).iterator()
        own = [session.pk for session in sessions if session.get_decoded().get(SESSION_KEY) == str(instance.pk)]
        Session.objects.filter(pk__in=own).delete()


def supervisors() -> list[User]:
    """The supervisors who can sign in with a password."""
    users = User.objects.prefetch_related("groups")
    return [user for user in users if user.has_usable_password() and has_role(user, Role.SUPERVISOR)]


def create_first_supervisor() -> tuple[str, str] | None:
    """Creates a supervisor and returns its name and password. Returns None if a supervisor can already sign in."""
    with transaction.atomic():
        if supervisors() or User.objects.filter(username="supervisor", is_active=False).exists():
            return None
        user = ensure_account(username="supervisor", role=Role.SUPERVISOR)
        password = secrets.token_urlsafe(12)
        user.set_password(password)
        user.save()
    return user.username, password


def create_token(*, username: str, role: Role) -> str:
    with transaction.atomic():
        return issue(Token(user=ensure_account(username=username, role=role), role=role))


def issue(token: Token) -> str:
    """Saves a new token, and returns its secret, which is stored nowhere."""
    secret = "tl_" + secrets.token_urlsafe(32)
    token.prefix, token.digest = secret[:9], _digest(secret)
    token.save()
    return secret


def find_token(secret: str) -> Token | None:
    """The valid token with this secret, or None. Only its id, role and account are loaded, so do not save it."""
    rows: list[Any] = list(User.objects.raw(TOKEN_HOLDER, [_digest(secret)]))
    if not rows:
        return None
    user = rows[0]
    note_groups(user, {row.group_name for row in rows})
    return Token(pk=user.token_id, role=user.token_role, user=user)


def revoke_tokens(*, tokens: QuerySet[Token]) -> int:
    return tokens.filter(revoked_at=None).update(revoked_at=timezone.now())


def _digest(secret: str) -> str:
    # A fast hash is enough: the secret holds 256 random bits.
    return hashlib.sha256(secret.encode()).hexdigest()
