"""What each hoist does next, and what a gateway is told."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max, Q

from plant import clock
from plant.models import Hoist, Line, Move
from plant.services import locks
from plant.services.state import dispatch, tracking


class Withheld(NamedTuple):
    move: Move
    why: str


@dataclass(frozen=True)
class NextMoves:
    """`cleared` has the move under way, if any, then those that follow. `withheld` has the rest."""

    cleared: list[Move]
    withheld: list[Withheld]


@dataclass(frozen=True)
class Promise:
    """No order booked after this answer adds a transfer before `firm_until_ms`. `version` changes with any plan."""

    line: Line
    now_ms: int
    firm_until_ms: int
    version: str

    @property
    def stopped(self) -> bool:
        return self.line.stopped_ms is not None


def next_moves(line: Line, hoists: Sequence[Hoist], most: int, now_ms: int) -> dict[int, NextMoves]:
    """By hoist id."""
    rows = Move.objects.select_related(
        "hoist", "from_tank", "to_tank", "plan__order__plan", "plan__order__line", "plan__line"
    )
    live, coming = Move.objects.live_by_time().filter(end_ms__gt=line.stopped_ms or now_ms).order_by("end_ms"), Q(pk=0)
    for hoist in hoists:
        coming |= Q(pk__in=live.filter(hoist=hoist).values("id")[:most])
    moves = list(rows.filter(coming).order_by("end_ms"))
    until_ms = max([now_ms, *(move.end_ms for move in moves)])
    places = tracking.survey([line], now_ms, ahead_ms=until_ms - now_ms)
    verdict = dispatch.clear(line, places, now_ms, until_ms)
    cleared = {transfer.key for transfer in verdict.cleared}
    carried = {(place.order.pk, place.step - 1) for place in places if place.moving and not place.off_plan}
    # A move that is late within the tolerance is still to be made, though its booked time is over.
    behind = [place.order.plan_id or 0 for place in places if place.late_ms or place.moving]
    late = rows.live().filter(plan__in=[0, *behind], end_ms__lte=line.stopped_ms or now_ms).order_by("end_ms")
    answers = {hoist.pk: NextMoves([], []) for hoist in hoists}
    for move in (*late, *moves):
        key, answer = (move.plan.order_id, move.step), answers.get(move.hoist_id, NextMoves([], []))
        if (key in cleared or key in carried) and len(answer.cleared) < most:
            answer.cleared.append(move)
        elif key in verdict.withheld and len(answer.withheld) < most:
            answer.withheld.append(Withheld(move, verdict.withheld[key]))
    return answers


def promise(line_id: int) -> Promise:
    # The time is read under the lock, so that an order that is being booked is either seen, or booked after it.
    with transaction.atomic():
        line, now_ms = locks.lock_line(line_id), clock.now_ms()
        last = [rows.aggregate(last=Max("id"))["last"] or 0 for rows in (line.plans, line.changes)]
    return Promise(line, now_ms, now_ms + line.lead_ms, f"{line.stamp.hex[:8]}-{last[0]}-{last[1]}")


def next_transfers(line: Line, within_ms: int, now_ms: int) -> list[dispatch.Transfer]:
    places = tracking.survey([line], now_ms, ahead_ms=within_ms)
    return dispatch.clear(line, places, now_ms, now_ms + within_ms).cleared
