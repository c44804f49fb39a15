"""What goes wrong by chance on the simulated line."""

import random
from dataclasses import dataclass, field

HOUR_MS = 3_600_000


@dataclass
class Upsets:
    """Each lift begins up to `jitter_ms` late, and each lift or lowering takes up to a share `scatter` more or less.

    A share `snags` of the moves hang in the air for 10 to 30 s, and as many racks come 20 to 120 s late. Each hoist
    has `faults` an hour, of 30 to 120 s. The PLC's clock is `clock_error_ms` ahead.
    """

    jitter_ms: int = 0
    scatter: float = 0
    snags: float = 0
    faults: float = 0
    clock_error_ms: int = 0
    chance: random.Random = field(default_factory=random.Random)

    def delay_ms(self, hoist: int) -> int:
        """How late a hoist is for a lift that has just been commanded for the first time."""
        return self.chance.randint(0, self.jitter_ms)

    def scattered(self, ms: int) -> int:
        return round(ms * (1 + self.chance.uniform(-self.scatter, self.scatter)))

    def snag_ms(self) -> int:
        return self.chance.randint(10_000, 30_000) if self.chance.random() < self.snags else 0

    def rack_delay_ms(self) -> int:
        return self.chance.randint(20_000, 120_000) if self.chance.random() < self.snags else 0

    def fault_ms(self, within_ms: int) -> int:
        """The length of a fault that begins within this time, or 0."""
        return self.chance.randint(30_000, 120_000) if self.chance.random() < self.faults * within_ms / HOUR_MS else 0
