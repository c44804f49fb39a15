"""The gammes that a new order may name, and the orders that a new revision leaves behind."""

from collections.abc import Collection
from typing import Any

from django.db.models import F
from django.utils.translation import gettext as _

from plant.models import Gamme, Line, Order, Revision
from plant.services.errors import Problem
from plant.services.state import tracking
from plant.values.codes import suggestion

# Every order runs this, and the ORM takes longer to build a query than the database to answer it.
REVISIONS = """
SELECT r.id, r.gamme_id, r.number, g.code FROM plant_gamme g JOIN plant_revision r ON r.id = g.revision_id
WHERE g.line_id = %s AND NOT g.archived ORDER BY g.id
"""


def current_revisions(line: Line) -> dict[str, Revision]:
    """The newest revision of each gamme in service, by its code."""
    rows: list[Any] = list(Revision.objects.raw(REVISIONS, [line.pk]))
    for revision in rows:
        revision.gamme = Gamme(pk=revision.gamme_id, line=line, code=revision.code)
    return {revision.code: revision for revision in rows}


def check_target(line: Line, gamme: str, revisions: Collection[str]) -> Problem | None:
    if line.archived:
        return Problem(_("The line “%(line)s” is archived.") % {"line": line.code}, "line", "archived")
    if gamme in revisions:
        return None
    message = _("The line “%(line)s” has no gamme “%(gamme)s” in service.") % {"line": line.code, "gamme": gamme}
    return Problem(message + suggestion(gamme, revisions), "gamme", "unknown")


def on_former_revisions(line: Line, gamme_id: int) -> list[int]:
    """The ids of this gamme's orders that have not started, booked or pending, and keep an older revision."""
    waiting = tracking.at_stage([line], Order.Stage.WAITING).values("id")
    ids = waiting.union(Order.objects.pending().filter(line=line).values("id"), all=True)
    orders = Order.objects.filter(pk__in=ids, revision__gamme=gamme_id).exclude(revision=F("revision__gamme__revision"))
    return list(orders.order_by("id").values_list("id", flat=True))
