"""Tankline's side of the link to a line's PLC. See docs/link.md.

reporting       Takes a gateway's report: automatic or not, the hoists' faults and positions, events and loads.
events          Records the PLC's entries and exits.
hoist_faults    Keeps a hoist out of service while it reports a fault.
differences     Compares the PLC's loads with the records, and settles where they differ.
observed_moves  Keeps the latest moves, as the PLC timed them.
spans, fitting  Cut those into parts, and fit the line's move times and its tolerance to them.
measuring       Measures a line, shows the effect on its pace, and applies the result.
"""

from plant.services.link.differences import (
    Question,
    Remedy,
    corrections,
    question_for,
    trust_the_plc,
    trust_the_records,
)
from plant.services.link.events import Event
from plant.services.link.measuring import Measurement, apply, measure
from plant.services.link.observed_moves import MOVES_KEPT, store_moves
from plant.services.link.reporting import HoistReport, LoadReport, forget, report

__all__ = [
    "MOVES_KEPT",
    "Event",
    "HoistReport",
    "LoadReport",
    "Measurement",
    "Question",
    "Remedy",
    "apply",
    "corrections",
    "forget",
    "measure",
    "question_for",
    "report",
    "store_moves",
    "trust_the_plc",
    "trust_the_records",
]
