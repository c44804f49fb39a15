"""What the worker does for the floor unasked: automatic repairs, and orders that waited behind a late load."""

import logging

from django.db import transaction

from plant import clock
from plant.models import Line, Order, Progress
from plant.models.flags import OBSTACLES
from plant.services import locks, planning
from plant.services.errors import Conflict
from plant.services.floor import reschedule
from plant.services.floor.proposals import Proposal
from plant.services.state import tracking

logger = logging.getLogger(__name__)
ACTOR = "automatic repair"
# After a repair, or one that would have done harm, a line is left alone for this long.
REST_MS = 10_000
_tried_ms: dict[int, int] = {}


def watch() -> None:
    now_ms = clock.now_ms()
    held = Order.objects.pending().filter(progress=Progress.HELD_BEHIND_A_LOAD, flags__isnull=False)
    for line in Line.objects.filter(pk__in=held.values("line")):
        with transaction.atomic():
            locks.lock_line(line.pk)
            if not tracking.taken_tanks(tracking.survey([line], now_ms)):
                planning.revive(line_id=line.pk)
    for line in Line.objects.filter(repair=Line.Repair.AUTO, stopped_ms=None, archived=False):
        if not 0 <= now_ms - _tried_ms.get(line.pk, 0) < REST_MS and _upset(line, now_ms):
            with locks.claim_line(line.pk) as claimed:
                if claimed:
                    _tried_ms[line.pk] = now_ms
                    _repair(line)


def _upset(line: Line, now_ms: int) -> bool:
    if any(place.off_plan and not place.abandoned for place in tracking.survey([line], now_ms)):
        return True
    flagged = Order.objects.flagged().filter(line=line, plan__isnull=False)
    return flagged.filter(flags__has_any_keys=OBSTACLES).exists()


def _repair(line: Line) -> None:
    try:
        # Previewed first, so that a repair which is not made never holds the line lock.
        if harmless(reschedule.repair(line=line, actor=ACTOR, preview=True)):
            done = reschedule.repair(line=line, actor=ACTOR, acceptable=harmless)
            logger.info("Repaired line %s, replacing %s plans", line.code, len(done.changes))
    except Conflict as error:
        logger.warning("Line %s needs a supervisor: %r", line.code, str(error))


def harmless(proposal: Proposal) -> bool:
    """A load that would be spoilt, or could not go on, is a supervisor's to decide."""
    return bool(proposal.changes) and not (proposal.spoilt or proposal.stranded)
