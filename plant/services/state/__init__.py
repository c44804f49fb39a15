"""A line as it stands, read for pages, routes and the solver. Nothing here writes."""

from plant.services.state import (
    board,
    cautions,
    clearance,
    health,
    hoists,
    inputs,
    order_search,
    overview,
    pictures,
    recipes,
    records,
    timeline,
    whereabouts,
)

__all__ = [
    "board",
    "cautions",
    "clearance",
    "health",
    "hoists",
    "inputs",
    "order_search",
    "overview",
    "pictures",
    "recipes",
    "records",
    "timeline",
    "whereabouts",
]
