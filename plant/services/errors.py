"""The errors that services raise. Pages, the API and commands all show their messages."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass

from django.db import InterfaceError, OperationalError

from plant.models import Order


@dataclass(frozen=True)
class Problem:
    message: str
    field: str | None = None
    code: str = "invalid"
    index: int | None = None  # of the item, where several were sent


class Refused(Exception):
    """The input is wrong. Nothing was written."""

    def __init__(self, message: str = "", *, field: str | None = None, problems: Sequence[Problem] = ()) -> None:
        self.problems = list(problems) or [Problem(str(message), field, self.code)]
        super().__init__(" ".join(problem.message for problem in self.problems[:10]))

    code = "invalid"


class Conflict(Refused):
    """The input is well formed, but does not fit what is stored."""

    code = "conflict"


class NeedsConfirmation(Conflict):
    """The action touches these orders. Repeat it with `confirm=True` once the user has seen them."""

    code = "needs_confirmation"

    def __init__(self, message: str, *, orders: Sequence[Order]) -> None:
        super().__init__(message, field="confirm")
        self.orders = list(orders)


def name_orders(references: Sequence[str], most: int = 20) -> str:
    return ", ".join(references[:most]) + (f" (+{len(references) - most})" if len(references) > most else "")


class Busy(Refused):
    """Nothing is wrong with the request, and it may be sent again."""

    code = "unavailable"


def is_temporary(error: BaseException | None) -> bool:
    """Whether a database error may pass by itself. A statement that is wrong or too complex never will."""
    cause = error and error.__cause__
    misunderstood = getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR
    too_complex = (getattr(cause, "sqlstate", None) or "").startswith("54")
    return isinstance(error, OperationalError | InterfaceError) and not (misunderstood or too_complex)
