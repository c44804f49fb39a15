"""What the worker does for a running line unasked: racks that are not there, repairs, and the backlog of a repair."""

import logging
from functools import partial

from django.db import transaction
from django.db.models import Max

from plant import clock
from plant.models import Change, Line, Order, Progress
from plant.models.flags import OBSTACLES
from plant.services import locks, planning
from plant.services.errors import Conflict
from plant.services.floor import missing_racks, reschedule
from plant.services.floor.proposals import Proposal
from plant.services.floor.situation import NOTICE_MS
from plant.services.state import forecasts
from plant.services.state.forecasts import DRIFT_MS, LineForecast
from scheduling.forecast import Cause, grace_ms

logger = logging.getLogger(__name__)
ACTOR = "automatic repair"
# New plans must spare the critical soaks this much, and this share of their overrun, or else save a load.
WORTH_MS, WORTH_SHARE = 10_000, 0.25
# A line that is merely late is left alone for this long after a search.
REST_MS = 10_000
# By line: when a repair was last sought, what the line was like then, and when its last time had been recorded.
_sought: dict[int, tuple[int, object, int]] = {}


def watched_lines() -> list[int]:
    """The lines on which there may be something to do."""
    running = Line.objects.filter(stopped_ms=None, archived=False).values_list("id", flat=True)
    flagged = Order.objects.flagged().values_list("line", flat=True).distinct().order_by()
    return sorted({*flagged, *forecasts.lines_run_by_records(clock.now_ms())}.intersection(running))


def watch(line_id: int) -> None:
    view = forecasts.of_line(line_id)
    line = view.line
    if line.stopped_ms:
        return
    if not view.blocked_tanks and line.orders.flagged().filter(progress=Progress.HELD_BEHIND_A_LOAD).exists():
        with transaction.atomic():
            planning.revive(line_id=locks.lock_line(line_id).pk)
    if missing_racks.pass_over(view, ACTOR):
        view = forecasts.of_line(line_id)
    if line.repair == Line.Repair.AUTO:
        _repair_if_better(view)


def lines_to_catch_up() -> list[int]:
    return list(Line.objects.filter(catch_up_ms__lte=clock.now_ms()).values_list("id", flat=True))


def catch_up(line_id: int) -> None:
    with locks.claim_line(line_id) as claimed:
        if claimed and (line := Line.objects.filter(pk=line_id, catch_up_ms__lte=clock.now_ms()).first()):
            try:
                done = reschedule.catch_up(line=line, actor=ACTOR)
                logger.info("The backlog of line %s has followed, with %s new plans", line.code, len(done.changes))
            except Conflict as error:
                logger.warning("The backlog of line %s will be placed again: %r", line.code, str(error))


def _repair_if_better(view: LineForecast) -> None:
    line, stuck = view.line, _stuck(view)
    must = bool(stuck) or _queue_is_blocked(view)
    # New plans would be missed like the old ones by a floor that is not moving.
    moving = all(view.overdue_ms(key) <= grace_ms(view.layout) for key in view.places)
    drifted = moving and _has_drifted(view)
    if not (must or drifted or (moving and _avoidable_ms(view) >= WORTH_MS)) or not _is_new(view, (must, stuck)):
        return
    better = partial(_is_better, stuck=stuck, must=must, drifted=drifted)
    try:
        with planning.ahead_of_the_queue():
            changes = reschedule.repair(line=line, actor=ACTOR, acceptable=better).changes
        logger.info("Sought a repair of line %s, and replaced %s plans", line.code, len(changes))
    except Conflict as error:
        logger.warning("Line %s needs a supervisor: %r", line.code, str(error))


def _is_better(proposal: Proposal, *, stuck: set[int], must: bool, drifted: bool) -> bool:
    """Whether a repair is clearly better than going on. docs/floor.md has these rules as a table."""
    before, after = proposal.harm_going_on_ms.values(), proposal.harm_ms.values()
    spared_ms, saved = sum(before) - sum(after), sum(map(bool, before)) - sum(map(bool, after))
    still_stuck = stuck - {change.order.pk for change in proposal.changes}
    still_stuck |= {change.order.pk for change in proposal.stranded if change.in_process}
    if len(still_stuck) != len(stuck):
        return len(still_stuck) < len(stuck)
    # New plans must keep the tolerance that the forecast has used up.
    added_ms = -spared_ms - proposal.floor.layout.tolerance_ms
    if not stuck and ((must and added_ms <= WORTH_MS) or (drifted and added_ms <= 0 and saved >= 0)):
        return True
    worth = spared_ms >= WORTH_MS and not any(change.in_process for change in proposal.stranded)
    return worth and (saved > 0 or (saved == 0 and spared_ms >= WORTH_SHARE * sum(before)))


def _is_new(view: LineForecast, trouble: object) -> bool:
    """Whether a search could find what the last one did not. If so, this notes that one is being made."""
    line, now_ms = view.line, view.now_ms
    records = (place.order.last_actual for place in view.located)
    recorded_ms = max((clock.to_ms(record.recorded_at) for record in records if record), default=0)
    state = line.stamp, trouble, [outage.start_ms <= now_ms for outage in view.outages]
    sought_ms, sought_state, sought_recorded_ms = _sought.get(line.pk, (0, None, 0))
    if state == sought_state and (recorded_ms == sought_recorded_ms or 0 <= now_ms - sought_ms < REST_MS):
        return False
    _sought[line.pk] = now_ms, state, recorded_ms
    return _has_news(line, recorded_ms, now_ms)


def _stuck(view: LineForecast) -> set[int]:
    """The ids of the loads in the line that will not get through by the forecast."""
    return {
        key
        for key, place in view.places.items()
        if place.step and not place.abandoned and (key in view.result.obstacles or place.needs_a_record)
    }


def _queue_is_blocked(view: LineForecast) -> bool:
    """Whether a load that has not started is flagged, has been overtaken, or could not follow its plan."""
    causes = {key: obstacle.cause for key, obstacle in view.result.obstacles.items()}
    waiting = [key for key, place in view.places.items() if not place.step]
    if any(view.places[key].needs_a_record or causes.get(key) == Cause.OVERTAKEN for key in waiting):
        return True
    # A load in the line keeps its flag for an outage that is over, and no repair can remove that.
    flagged = view.line.orders.flagged().filter(flags__has_any_keys=OBSTACLES).exclude(progress=Progress.OUTDATED)
    return flagged.at_stage(Order.Stage.WAITING).exists()


def _has_drifted(view: LineForecast) -> bool:
    """Whether the line is moving, and its next loads are far behind their promises or would not get through."""
    moving = any(place.step and not place.abandoned for place in view.places.values())
    late_for = (Cause.CLOSED, Cause.TANK_OUTAGE, Cause.HOIST_OUTAGE, Cause.NO_CARRIER)
    return moving and (view.behind_ms > DRIFT_MS or any(o.cause in late_for for o in view.result.obstacles.values()))


def _avoidable_ms(view: LineForecast) -> int:
    """The time past critical limits that is forecast, and is far enough ahead for new plans to change."""
    soonest_ms = view.now_ms + NOTICE_MS
    return sum(
        max(0, transfer.start_ms - max(transfer.latest_ms, soonest_ms))
        for transfer in view.result.transfers
        if transfer.latest_ms is not None and transfer.ends_critical_soak
    )


def _has_news(line: Line, recorded_ms: int, now_ms: int) -> bool:
    """Whether anything has happened since the last repair. While nothing moves, nothing is written."""
    last = line.changes.filter(action=Change.Action.REPAIRED).order_by("-at", "-id").first()
    if last is None or recorded_ms > clock.to_ms(last.at) or line.updated_at >= last.at:
        return True
    others = line.changes.filter(id__gt=last.pk).exclude(action__in=(Change.Action.FLAGGED, Change.Action.CLEARED))
    ended = line.outages.filter(end__lte=clock.from_ms(now_ms)).aggregate(at=Max("end"))["at"]
    return others.exists() or bool(ended and ended > last.at)
