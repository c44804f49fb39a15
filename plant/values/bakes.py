"""The bake that a gamme asks for, against hydrogen embrittlement."""

from collections.abc import Sequence
from typing import NamedTuple

from scheduling import InvalidInput, Step


class BakeRule(NamedTuple):
    """The fields of a gamme that are about its bake, by their stored names."""

    bake_within_ms: int | None = None
    bake_from_step: int | None = None

    def check(self, gamme: str, steps: int) -> None:
        if self.bake_within_ms == 0:
            raise InvalidInput(
                f"The time for the bake of gamme {gamme} must be above zero. Leave it empty for no bake."
            )
        if self.bake_from_step is not None and self.bake_within_ms is None:
            raise InvalidInput(f"Gamme {gamme} names a last plating step, but no time for its bake.")
        if self.bake_from_step is not None and not 1 <= self.bake_from_step <= steps:
            raise InvalidInput(f"The last plating step of gamme {gamme} must be from 1 to {steps}.")


def plating_step(steps: Sequence[Step]) -> int:
    """The number of the longest step that has a greatest soak, the last of equals. That is usually the plating."""
    return max((step.max_ms is not None, step.min_ms, number) for number, step in enumerate(steps, 1))[2]
