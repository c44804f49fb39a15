"""A pattern of plans that can repeat for ever, and the mixes for which one is sought."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import gcd

from scheduling.line.limits import MAX_HORIZON_MS
from scheduling.line.model import Gamme, Line
from scheduling.line.plan import Plan, shifted

MOST_LOADS = 6
MOST_STEPS = 100
# Gammes in their lowest proportions and in order of code: A, A, B.
Mix = tuple[Gamme, ...]


@dataclass(frozen=True)
class Rhythm:
    """Paces are milliseconds a load. `limit` sets the bound, and is named as the bottleneck of `Figures` is.

    The `slots` repeat every `period_ms`. With none, the pace is that of looking ahead, or `earliest_ms`: that of
    earliest finishes.
    It is `proved` if no cycle of one turn of the mix is faster.
    """

    mix: Mix
    pace_ms: int
    earliest_ms: int
    bound_ms: int
    limit: tuple[str, str]
    proved: bool = False
    period_ms: int = 0
    slots: tuple[tuple[Gamme, Plan], ...] = ()

    @property
    def is_settled(self) -> bool:
        """Whether looking ahead could gain next to nothing on it."""
        return self.proved or self.pace_ms <= 1.04 * self.bound_ms


def mix_of(gammes: Iterable[Gamme]) -> Mix:
    counts = Counter(gammes)
    common = gcd(*counts.values())
    in_order = sorted(counts, key=lambda gamme: (gamme.code, repr(gamme)))
    return tuple(gamme for gamme in in_order for _ in range(counts[gamme] // common))


def is_short(mix: Mix) -> bool:
    """Whether a pattern is worth seeking."""
    return len(mix) <= MOST_LOADS and sum(len(gamme.steps) for gamme in mix) <= MOST_STEPS


def bare(line: Line) -> Line:
    """All of a line that its rhythms depend on."""
    return replace(line, time_zone="UTC", shifts=(), closures=(), horizon_ms=MAX_HORIZON_MS, policy="throughput")


def repeats(
    slots: Sequence[tuple[Gamme, Plan]], period_ms: int, origin_ms: int, from_ms: int, only: Gamme | None = None
) -> Iterator[tuple[Gamme, Plan]]:
    """Without end, the slots that start from this time on."""
    for period in count((from_ms - origin_ms - slots[-1][1].start_ms) // period_ms):
        shift_ms = origin_ms + period * period_ms
        for gamme, plan in slots:
            if plan.start_ms + shift_ms >= from_ms and only in (None, gamme):
                yield gamme, shifted(plan, shift_ms)
