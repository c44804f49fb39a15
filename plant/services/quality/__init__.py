"""Keeps each load's quality record: breaches, holds, decisions, bakes and certificates. See docs/quality.md.

`state.quality` has the rules that only read. `orders.rework` enters the orders that a decision needs.
"""

from plant.services.quality.assessing import assess, assess_one, begin_another_run
from plant.services.quality.bakes import awaits_its_bake, record_bake, scan_means_the_oven
from plant.services.quality.certificates import NotReady, content, in_the_way, is_out_of_date, issue
from plant.services.quality.decisions import check_quantity_is_free, decide, hold, hold_traced, state_of, take_back
from plant.services.quality.watching import after_migrate, judge_stored_loads, look_at, watch

__all__ = [
    "NotReady",
    "after_migrate",
    "assess",
    "assess_one",
    "awaits_its_bake",
    "begin_another_run",
    "check_quantity_is_free",
    "content",
    "decide",
    "hold",
    "hold_traced",
    "in_the_way",
    "is_out_of_date",
    "issue",
    "judge_stored_loads",
    "look_at",
    "record_bake",
    "scan_means_the_oven",
    "state_of",
    "take_back",
    "watch",
]
