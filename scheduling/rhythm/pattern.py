"""`Rhythm`, a pattern of plans that can repeat for ever, and `Mix`, the gammes that it serves."""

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
    """The best known pace of a mix, and the pattern that achieves it. Paces are in milliseconds per load.

    The `slots` repeat every `period_ms`. Without slots, `pace_ms` is the pace of looking ahead or of earliest finishes.
    `earliest_ms` is the pace of earliest finishes. `bound_ms` is a lower bound, and `limit` names what sets it, as
    `Figures.bottleneck` does. `proved` means that no cycle of one turn of the mix is faster.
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
        """True if the pace is proved or within 4% of the bound, so that looking ahead could gain little."""
        return self.proved or self.pace_ms <= 1.04 * self.bound_ms


def mix_of(gammes: Iterable[Gamme]) -> Mix:
    counts = Counter(gammes)
    common = gcd(*counts.values())
    in_order = sorted(counts, key=lambda gamme: (gamme.code, repr(gamme)))
    return tuple(gamme for gamme in in_order for _ in range(counts[gamme] // common))


def is_short(mix: Mix) -> bool:
    """True if the mix is small enough to search for a pattern."""
    return len(mix) <= MOST_LOADS and sum(len(gamme.steps) for gamme in mix) <= MOST_STEPS


def bare(line: Line) -> Line:
    """The line without the settings that do not affect its rhythms, for use as a cache key."""
    return replace(line, time_zone="UTC", shifts=(), closures=(), horizon_ms=MAX_HORIZON_MS, policy="throughput")


def repeats(
    slots: Sequence[tuple[Gamme, Plan]], period_ms: int, origin_ms: int, from_ms: int, only: Gamme | None = None
) -> Iterator[tuple[Gamme, Plan]]:
    """Yield for ever the slots that start at `from_ms` or later, of all gammes or of `only` one."""
    for period in count((from_ms - origin_ms - slots[-1][1].start_ms) // period_ms):
        shift_ms = origin_ms + period * period_ms
        for gamme, plan in slots:
            if plan.start_ms + shift_ms >= from_ms and only in (None, gamme):
                yield gamme, shifted(plan, shift_ms)
