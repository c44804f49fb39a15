"""What a gateway is told, and what each hoist does next, by the forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple

from django.conf import settings
from django.db import connection
from django.db.models import Q

from plant import clock
from plant.models import Hoist, Line, Move, Order
from plant.services import locks
from plant.services.state import forecasts
from plant.services.state.forecasts import LineForecast
from scheduling.forecast import Transfer

# The line's last plan and change, and when that plan was booked. Every poll asks, so it is plain SQL.
LATEST = """
SELECT (SELECT MAX(id) FROM plant_plan WHERE line_id = %(line)s),
    (SELECT MAX(id) FROM plant_change WHERE line_id = %(line)s),
    (SELECT booked_ms FROM plant_plan WHERE id = (SELECT MAX(id) FROM plant_plan WHERE line_id = %(line)s))
"""


@dataclass(frozen=True)
class Promise:
    """No order booked after this answer adds a transfer before `firm_until_ms`. `version` changes with any plan."""

    forecast: LineForecast
    firm_until_ms: int
    version: str

    @property
    def now_ms(self) -> int:
        return self.forecast.now_ms

    @property
    def stopped(self) -> bool:
        return self.forecast.line.stopped_ms is not None


def promise(line_id: int, within_ms: int) -> Promise:
    """The forecast for a gateway. It takes no lock, so it also allows for an order that is being booked right now."""
    now_ms = clock.now_ms()
    with locks.snapshot(), connection.cursor() as cursor:
        cursor.execute(LATEST, {"line": line_id})
        plan_id, change_id, booked_ms = cursor.fetchone()
        first = Order.objects.pending().filter(line=line_id, flags__isnull=True).order_by("id")
        queued_at = first.values_list("queued_at", flat=True).first()
        view = forecasts.of_line(line_id, now_ms, within_ms=within_ms)
    line, booking_ms = view.line, now_ms
    if queued_at and line.stopped_ms is None:
        # A worker may have read its clock at any time since the order was queued and the last plan was written.
        booking_ms = min(now_ms, max(clock.to_ms(queued_at), booked_ms or 0, now_ms - 1000 * settings.SOLVER_LIMIT_S))
    return Promise(view, round(booking_ms) + line.lead_ms, f"{line.stamp.hex[:8]}-{plan_id or 0}-{change_id or 0}")


class Withheld(NamedTuple):
    move: Move
    why: str


@dataclass(frozen=True)
class NextMoves:
    """`cleared` has the move under way, if any, then those that follow. `withheld` has those not to be made.

    A cleared move has the forecast's times in place of its own, and also `booked_start_ms` and `under_way`.
    """

    cleared: list[Move]
    withheld: list[Withheld]


def horizon_ms(line: Line, hoists: Sequence[Hoist], most: int) -> int:
    """How far ahead the forecast must reach to have the next few moves of each hoist."""
    now_ms = clock.now_ms()
    live = Move.objects.live_by_time().filter(end_ms__gt=line.stopped_ms or now_ms).order_by("end_ms")
    ends = [ms for hoist in hoists for ms in live.filter(hoist=hoist).values_list("end_ms", flat=True)[:most]]
    return max([now_ms, *ends]) - now_ms


def next_moves(view: LineForecast, hoists: Sequence[Hoist], most: int) -> dict[int, NextMoves]:
    """By hoist id."""
    result = view.result
    under_way = [result.made[load.key][-1] for load in view.loads if load.moving]
    withheld = sorted((each for own in result.withheld.values() for each in own), key=lambda each: each.booked_ms)

    def of_hoist(hoist: Hoist, transfers: Sequence[Transfer]) -> list[Transfer]:
        return [each for each in transfers if each.move and each.move.hoist == hoist.code][:most]

    chosen = {
        hoist.pk: (of_hoist(hoist, [*under_way, *result.transfers]), of_hoist(hoist, withheld)) for hoist in hoists
    }
    rows = _rows(view, [each for both in chosen.values() for some in both for each in some])
    return {
        pk: NextMoves(
            [_retimed(rows[each], each, each in under_way) for each in cleared if each in rows],
            [Withheld(rows[each], view.places[each.load.key].why) for each in held if each in rows],
        )
        for pk, (cleared, held) in chosen.items()
    }


def _rows(view: LineForecast, transfers: Sequence[Transfer]) -> dict[Transfer, Move]:
    wanted = {(view.places[each.load.key].order.plan_id, each.from_step): each for each in transfers}
    steps: dict[int | None, list[int]] = {}
    for plan_id, step in wanted:
        steps.setdefault(plan_id, []).append(step)
    rows = Move.objects.select_related("hoist", "from_tank", "to_tank", "plan__order__plan", "plan__order__line")
    rows = rows.select_related("plan__line").defer("plan__line__travel_ms", "plan__order__line__travel_ms")
    own = [Q(plan=plan_id, step__in=numbers) for plan_id, numbers in steps.items()]
    found = (row for at in range(0, len(own), 200) for row in rows.filter(reduce(or_, own[at : at + 200])))
    return {wanted[row.plan_id, row.step]: row for row in found}


def _retimed(row: Move, transfer: Transfer, under_way: bool) -> Move:
    stay_ms = row.stay_ms
    if transfer.step.hoist_stays and transfer.soak_ms is not None:
        stay_ms = transfer.soak_ms
    vars(row).update(booked_start_ms=row.start_ms, under_way=under_way)
    row.start_ms, row.end_ms, row.stay_ms = (
        transfer.due_ms if under_way else transfer.start_ms,
        transfer.end_ms,
        stay_ms,
    )
    return row
