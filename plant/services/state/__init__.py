"""A line as it stands, read for pages, routes and the solver. Nothing here writes."""

from plant.services.state import (
    board,
    cautions,
    health,
    hoists,
    inputs,
    order_search,
    overview,
    recipes,
    records,
    timeline,
)

__all__ = [
    "board",
    "cautions",
    "health",
    "hoists",
    "inputs",
    "order_search",
    "overview",
    "recipes",
    "records",
    "timeline",
]
