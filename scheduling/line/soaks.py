"""The soaks that may be planned for a step, given its limits, its target and the line's tolerance (rules 11 and 12)."""

from typing import NamedTuple

from scheduling.line.limits import FOREVER_MS
from scheduling.line.model import Gamme


class Soaks(NamedTuple):
    """A step's plannable soak times. `exposed` if a move that is late within the tolerance could spoil the load."""

    min_soak: int
    max_soak: int
    exposed: bool


def plannable(gamme: Gamme, index: int, tolerance_ms: int, crossing_ms: int = 0) -> Soaks:
    """The shortest and longest soak that may be planned for a step.

    A late move in shortens a soak, and a late move out lengthens it. A shuttle's crossing acts as a least soak.
    """
    step = gamme.steps[index]
    shortest, target = max(step.min_ms, crossing_ms), step.target_ms or 0
    least = shortest + (tolerance_ms if index else 0)
    if step.max_ms is None:
        return Soaks(max(least, target), FOREVER_MS, False)
    most = step.max_ms - (tolerance_ms if index < len(gamme.steps) - 1 else 0)
    if least > most:
        fixed = max((shortest + step.max_ms) // 2, target)
        return Soaks(fixed, fixed, True)
    return Soaks(max(least, target), max(most, target), target > most)
