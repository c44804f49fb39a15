"""One step of a gamme, laid out on a line."""

from dataclasses import dataclass

from scheduling.insertion.geometry import MoveTemplate


@dataclass(frozen=True, slots=True)
class TankTiming:
    """One step in one tank. The tank must be free from `before` the soak until `after` it.

    Of that, `held` is the rest of the booked hold. What remains is room for a late move.
    """

    least: int
    most: int
    before: int
    held: int
    after: int


class Stage:
    """One step. `least` to `after` are the loosest of its berths'; `exits` is by tank, then by hoist."""

    def __init__(self, bath: str, berths: dict[int, TankTiming], hoist_stays: bool) -> None:
        self.bath, self.berths, self.hoist_stays = bath, berths, hoist_stays
        self.tanks = list(berths)
        self.least = min(berth.least for berth in berths.values())
        self.most = max(berth.most for berth in berths.values())
        self.before = min(berth.before for berth in berths.values())
        self.after = min(berth.after for berth in berths.values())
        self.exits: dict[int, dict[int, list[MoveTemplate]]] = {}
        self.quickest_exit = self.slowest_exit = 0

    def shapes(self) -> list[MoveTemplate]:
        return [shape for by_hoist in self.exits.values() for shapes in by_hoist.values() for shape in shapes]
