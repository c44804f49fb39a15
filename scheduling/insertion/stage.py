"""One step of a gamme, laid out on a line."""

from dataclasses import dataclass

from scheduling.insertion.geometry import MoveTemplate


@dataclass(frozen=True, slots=True)
class TankTiming:
    """The soak limits of one step in one tank, and the time that the tank needs around the soak.

    The tank must be free for `before` ms before the soak and `after` ms after it. The first `held` ms of `after` are
    part of the booked hold, and the rest is room for a late move.
    """

    min_soak: int
    max_soak: int
    before: int
    held: int
    after: int


class Stage:
    """One step of a route: its `timings` by tank, and its moves out (`exits`) by tank and then by hoist.

    `min_soak`, `max_soak`, `before` and `after` are the loosest values among its tanks.
    """

    def __init__(self, bath: str, timings: dict[int, TankTiming], hoist_stays: bool) -> None:
        self.bath, self.timings, self.hoist_stays = bath, timings, hoist_stays
        self.tanks = list(timings)
        self.min_soak = min(timing.min_soak for timing in timings.values())
        self.max_soak = max(timing.max_soak for timing in timings.values())
        self.before = min(timing.before for timing in timings.values())
        self.after = min(timing.after for timing in timings.values())
        self.exits: dict[int, dict[int, list[MoveTemplate]]] = {}
        self.quickest_exit = self.slowest_exit = 0

    def templates(self) -> list[MoveTemplate]:
        """All the moves out of this step."""
        return [
            template for by_hoist in self.exits.values() for templates in by_hoist.values() for template in templates
        ]
