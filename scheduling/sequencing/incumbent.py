"""The best plans so far. Only what the checker passes gets there."""

import logging
from collections.abc import Sequence

from scheduling.checker import Ledger, check_plan
from scheduling.line.model import Outage
from scheduling.line.plan import Plan
from scheduling.sequencing.batch import Batch, Plans

logger = logging.getLogger(__name__)


class Incumbent:
    """Holds `plans`, at first the given ones, and a ledger of them among the bookings."""

    def __init__(self, batch: Batch, booked: Sequence[Plan], outages: Sequence[Outage]) -> None:
        self._batch, self._ledger = batch, Ledger(batch.line)
        for outage in outages:
            self._ledger.add_outage(outage)
        for plan in (*booked, *filter(None, batch.given)):
            self._ledger.book(plan)
        self.plans, self.rank = batch.given.copy(), batch.rank(batch.given)

    def offer(self, plans: Plans, *, if_equal: bool = False) -> bool:
        """Take these plans if they are better. True if they were taken."""
        rank = self._batch.rank(plans)
        if rank > self.rank or (rank == self.rank and not if_equal):
            return False
        if fault := self._exchange(plans):
            logger.error("The search for the best order broke a rule, and those plans are dropped: %s", fault)
            return False
        self.rank = rank
        return True

    def restore_given(self) -> None:
        """Give each load its given plan back, if that fits and costs nothing."""
        batch = self._batch
        for load, old in enumerate(batch.given):
            new = self.plans[load]
            if old and new and old != new and batch.penalty(load, old.end_ms) <= batch.penalty(load, new.end_ms):
                self._ledger.release(new)
                fits = old.end_ms <= self.rank[1].finish_ms and not self._ledger.check(old)
                self._ledger.book(new)
                if fits:
                    self.offer([*self.plans[:load], old, *self.plans[load + 1 :]], if_equal=True)

    def _exchange(self, plans: Plans) -> str:
        """Put these plans in the place of the present ones, or else return the checker's first complaint."""
        batch, ledger = self._batch, self._ledger
        changed = [load for load, plan in enumerate(plans) if plan is not self.plans[load]]
        old, new = [plan for load in changed if (plan := self.plans[load])], list[Plan]()
        for each in reversed(old):
            ledger.release(each)
        for load in changed:
            if plan := plans[load]:
                if faults := check_plan(batch.line, batch.request_to_check(load), plan) or ledger.check(plan):
                    for each in new:
                        ledger.release(each)
                    for each in old:
                        ledger.book(each)
                    return faults[0].text
                ledger.book(plan)
                new.append(plan)
        self.plans = plans.copy()
        return ""
