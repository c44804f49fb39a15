"""Limits how many files a web process reads at once, since each may take a few hundred MB."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from django.utils.translation import gettext as _

from plant.services.errors import Busy

_free = threading.BoundedSemaphore(2)


@contextmanager
def reading(wait_s: float = 10) -> Iterator[None]:
    if not _free.acquire(timeout=wait_s):
        raise Busy(_("Other files are being imported. Nothing was changed. Try again shortly."))
    try:
        yield
    finally:
        _free.release()
