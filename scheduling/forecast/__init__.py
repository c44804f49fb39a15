"""When each remaining transfer will happen: the booked order, at times that follow the floor. See docs/floor.md.

loads       What goes in and comes out: a `LiveLoad`, and a `Forecast` of `Transfer`s.
network     The booked order as inequalities between the starts of transfers.
times       The forward and backward passes over that network.
obstacles   The loads that cannot go all their way, and where they wait.
live        `forecast`, the entry point.
late_run    `run_late`: runs finished plans by the forecast, with moves that are late at random.
"""

from scheduling.forecast.live import ANSWER_LIFE_MS, REPORTING_MS, forecast, grace_ms, memory_ms
from scheduling.forecast.loads import Cause, Forecast, LiveLoad, Obstacle, Transfer, Wait

__all__ = [
    "ANSWER_LIFE_MS",
    "REPORTING_MS",
    "Cause",
    "Forecast",
    "LiveLoad",
    "Obstacle",
    "Transfer",
    "Wait",
    "forecast",
    "grace_ms",
    "memory_ms",
]
