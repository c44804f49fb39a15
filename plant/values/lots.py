"""Splits a lot into loads, and names the loads."""

from dataclasses import dataclass

from plant import limits
from scheduling import InvalidInput


@dataclass(frozen=True, slots=True)
class Split:
    loads: int | None = None
    per_load: int | None = None

    def quantities(self, total: int | None) -> list[int | None]:
        """The quantity of each load. With `per_load`, all but the last are full; otherwise they share evenly."""
        loads = self.loads
        if total and self.per_load:
            needed = -(-total // self.per_load)
            if loads not in (None, needed):
                raise InvalidInput(f"{total:,} parts at {self.per_load:,} a load make {needed:,} loads, not {loads:,}.")
            loads = needed
        if loads is None:
            raise InvalidInput("Give the number of loads, or the quantity and the parts per load.")
        if not 1 <= loads <= limits.LOADS:
            raise InvalidInput(f"This makes {loads:,} loads, and a lot has from 1 to {limits.LOADS:,}.")
        if total is None:
            return [self.per_load] * loads
        if total < loads:
            raise InvalidInput(f"{total:,} parts cannot fill {loads:,} loads. Give the quantity of the whole lot.")
        if self.per_load:
            return [min(self.per_load, total - n * self.per_load) for n in range(loads)]
        return [total // loads + (n < total % loads) for n in range(loads)]


def load_reference(lot: str, number: int) -> str:
    return f"{lot}-{number:02}"
