"""A line as it stands, read for pages, routes and the solver. Nothing here writes."""

from plant.services.state import (
    board,
    cautions,
    dispatch,
    due,
    forecasts,
    health,
    inputs,
    lots,
    order_search,
    overview,
    pictures,
    recipes,
    records,
    station,
    timeline,
    tracking,
)

__all__ = [
    "board",
    "cautions",
    "dispatch",
    "due",
    "forecasts",
    "health",
    "inputs",
    "lots",
    "order_search",
    "overview",
    "pictures",
    "recipes",
    "records",
    "station",
    "timeline",
    "tracking",
]
