"""Detects repeating patterns in a sequence of gammes."""

from collections.abc import Sequence

from scheduling.line.model import Gamme

# The number of waiting orders that the policy looks at.
IN_SIGHT = 48
# A pattern must hold over the last EVIDENCE orders, or over the whole history if that is shorter but has MIN_HISTORY.
EVIDENCE, MIN_HISTORY = 24, 5
MAX_PATTERN = 12


def repeating_pattern(history: list[Gamme]) -> list[Gamme] | None:
    """The pattern that the end of the history repeats at least twice, if there is one."""
    for length in range(1, len(history) // 2 + 1 if len(history) >= MIN_HISTORY else 0):
        end = history[-max(EVIDENCE, 2 * length) :]
        if end[length:] == end[:-length]:
            return history[-length:]
    return None


def leading_run(gammes: Sequence[Gamme], fewest: int) -> tuple[Sequence[Gamme], int]:
    """The pattern that the start of a sequence repeats longest, and the loads that it covers. Empty if too few."""
    best: tuple[Sequence[Gamme], int] = ([], 0)
    for length in range(1, min(MAX_PATTERN, len(gammes) // 2) + 1):
        count = next((at for at in range(length, len(gammes)) if gammes[at] != gammes[at - length]), len(gammes))
        if count >= max(fewest + length - 1, 2 * length) and count > best[1]:
            best = (gammes[:length], count)
    return best
