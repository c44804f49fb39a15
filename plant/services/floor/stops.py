"""Stopping a line. Resuming it is a repair."""

from django.db import transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Change, Line, Link
from plant.services import locks
from plant.services.errors import Conflict


def stop(*, line: Line, actor: str, reason: str = "") -> Line:
    """Stops a line: the moves under way finish, and no other starts. Stopping again changes nothing."""
    now_ms = clock.now_ms()
    with transaction.atomic():
        line = locks.lock_line(line.pk)
        if line.stopped_ms is None:
            line.stopped_ms, line.stop_reason = now_ms, reason
            _save(line, actor, Change.Action.STOPPED, reason)
    return line


def start_again(line: Line, actor: str, reason: str) -> None:
    link = Link.objects.filter(line=line, watch_only=False, automatic=False).first()
    if link and link.is_up_at(clock.now_ms()):
        raise Conflict(_("The PLC is not in automatic. Switch it to automatic, and then resume the line."))
    line.stopped_ms, line.stop_reason = None, ""
    _save(line, actor, Change.Action.RESUMED, reason)


def _save(line: Line, actor: str, action: Change.Action, reason: str) -> None:
    line.save(update_fields=["stopped_ms", "stop_reason", "updated_at"])
    Change.objects.create(line=line, actor=actor, action=action, subject=_("Line"), reason=reason)
    locks.restamp(line)
