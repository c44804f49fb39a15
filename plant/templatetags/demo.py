"""The demo's own buttons."""

from django import template

from plant.demo import upsets
from plant.models import Hoist, Line
from plant.services.state.board import HoistNow

register = template.Library()


@register.simple_tag
def hoists_to_stall(line: Line, hoists: list[HoistNow]) -> list[tuple[Hoist, bool]]:
    """Each make-believe hoist of a line, and whether it is stalled. A real line has none."""
    floor = upsets.floors.get(line.code)
    return [(state.hoist, floor.is_stalled(state.hoist.code)) for state in hoists] if floor else []
