"""Keeps a line's latest moves as its PLC timed them, for measuring the line."""

from collections.abc import Sequence

from django.db import transaction

from plant.models import Line, ObservedMove
from plant.services.link.reporting import check_codes

MOVES_KEPT = 10_000
# A hoist cannot begin the same move twice within this time.
SAME_WITHIN_MS = 1000


def store_moves(*, line: Line, moves: Sequence[ObservedMove]) -> int:
    """Stores those that are no repeats, forgets the oldest, and returns how many were new."""
    check_codes(line, "moves", moves, hoist=["hoist"], tank=["from_tank", "to_tank"])
    if not moves:
        return 0
    starts = [move.start_ms for move in moves]
    near = line.observed_moves.filter(start_ms__range=(min(starts) - SAME_WITHIN_MS, max(starts) + SAME_WITHIN_MS))
    known: dict[object, list[int]] = {}
    for move in near:
        known.setdefault(_way(move), []).append(move.start_ms)
    new = []
    for move in moves:
        alike = known.setdefault(_way(move), [])
        if all(abs(start_ms - move.start_ms) > SAME_WITHIN_MS for start_ms in alike):
            alike.append(move.start_ms)
            move.line = line
            new.append(move)
    if new:
        surplus = list(line.observed_moves.order_by("-start_ms").values_list("id", flat=True)[MOVES_KEPT - len(new) :])
        with transaction.atomic():
            ObservedMove.objects.filter(pk__in=surplus).delete()
            ObservedMove.objects.bulk_create(new)
    return len(new)


def _way(move: ObservedMove) -> object:
    return move.hoist, move.from_tank, move.to_tank, move.lowered_ms is None
