"""The gammes that a new order may name."""

from collections.abc import Collection
from typing import Any

from django.utils.translation import gettext as _

from plant.models import Gamme, Line, Revision
from plant.services.errors import Problem
from plant.values.codes import suggestion

# Every order runs this, and the ORM takes longer to build a query than the database to answer it.
REVISIONS = """
SELECT r.id, r.gamme_id, r.number, g.code FROM plant_gamme g JOIN plant_revision r ON r.id = g.revision_id
WHERE g.line_id = %s AND NOT g.archived ORDER BY g.id
"""


def current_revisions(line: Line) -> dict[str, Revision]:
    """By code, for each gamme in service."""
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
