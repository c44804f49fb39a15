"""What each hoist does next."""

from plant import clock
from plant.models import Hoist, Move


def next_moves(*, hoist: Hoist, most: int = 20) -> list[Move]:
    """The move under way, if any, then those that follow."""
    moves = Move.objects.live_by_time().filter(hoist=hoist, end_ms__gt=clock.now_ms())
    return list(moves.select_related("hoist", "from_tank", "to_tank", "plan__order").order_by("end_ms")[:most])
