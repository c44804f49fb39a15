"""The patterns that a row of gammes repeats."""

from collections.abc import Sequence

from scheduling.line.model import Gamme

# The waiting orders that the policy looks at.
IN_SIGHT = 48
# The orders over which a pattern must repeat to be taken for more than chance: this many, or all if fewer but enough.
EVIDENCE, FEWEST = 24, 5
LONGEST = 12


def repeating(history: list[Gamme]) -> list[Gamme] | None:
    """The pattern that the end of the history repeats at least twice, if there is one."""
    for length in range(1, len(history) // 2 + 1 if len(history) >= FEWEST else 0):
        end = history[-max(EVIDENCE, 2 * length) :]
        if end[length:] == end[:-length]:
            return history[-length:]
    return None


def run_of(gammes: Sequence[Gamme], fewest: int) -> tuple[Sequence[Gamme], int]:
    """The pattern that the start of a row repeats for longest, and for how many loads. Empty if for too few."""
    best: tuple[Sequence[Gamme], int] = ([], 0)
    for length in range(1, min(LONGEST, len(gammes) // 2) + 1):
        count = next((at for at in range(length, len(gammes)) if gammes[at] != gammes[at - length]), len(gammes))
        if count >= max(fewest + length - 1, 2 * length) and count > best[1]:
            best = (gammes[:length], count)
    return best
