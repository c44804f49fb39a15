"""How far a load has got, as named states, and the one table of which state may follow which."""

from django.db import models


class Progress(models.TextChoices):
    # With no plan.
    QUEUED = "queued"  # The worker will book or reject it.
    RETRYING = "retrying"  # The worker will book it or put it on hold, but never reject it: it has had a plan.
    HELD_NO_PLACE = "held_no_place"  # On hold: a repair or a replan found no way through the line.
    HELD_BEHIND_A_LOAD = "held_behind_a_load"  # On hold: a load that is off its plan has a tank that it needs.
    HELD_NO_RACK = "held_no_rack"  # On hold: its rack was not there for its start, twice.
    DISPLACED = "displaced"  # Its plan has made way for a repair or a replan, which has yet to reach it.
    UNPLANNED = "unplanned"  # Rejected, or cancelled before it started.
    # With a plan.
    BY_PLAN = "by_plan"  # Nothing is recorded, and it is taken to be where its plan says.
    AWAITED = "awaited"  # It has not started, and only a record can start it.
    OUTDATED = "outdated"  # It must not start: a repair or a replan has yet to keep or replace its plan.
    IN_LINE = "in_line"  # It has started, and only a record can move it on.
    FOLLOWING = "following"  # Its last record is an exit. It follows the rest of its plan, as late as that was.
    FINISHED = "finished"  # Its exit from its last step is recorded.
    TAKEN_OUT = "taken_out"  # It was taken out of the line by hand.


P = Progress
FOR_THE_WORKER = (P.QUEUED, P.RETRYING)
IN_THE_BACKLOG_OF_A_REPAIR = (P.OUTDATED, P.DISPLACED)
NOTHING_RECORDED = (P.BY_PLAN, P.AWAITED)
RECORDED = (P.IN_LINE, P.FOLLOWING, P.FINISHED)
OUT_ON_RECORD = (P.FINISHED, P.TAKEN_OUT)

# From each state, the others that a load may go to. Records can be voided, so a recorded state leads back to the rest.
TRANSITIONS: dict[Progress, tuple[Progress, ...]] = {
    P.QUEUED: (*NOTHING_RECORDED, P.HELD_NO_PLACE, P.HELD_BEHIND_A_LOAD, P.UNPLANNED),
    P.RETRYING: (*NOTHING_RECORDED, P.HELD_NO_PLACE, P.QUEUED, P.UNPLANNED),
    P.HELD_NO_PLACE: (*NOTHING_RECORDED, *FOR_THE_WORKER, P.UNPLANNED),
    P.HELD_BEHIND_A_LOAD: (*NOTHING_RECORDED, P.QUEUED, P.HELD_NO_PLACE, P.UNPLANNED),
    P.HELD_NO_RACK: (*NOTHING_RECORDED, *FOR_THE_WORKER, P.HELD_NO_PLACE, P.UNPLANNED),
    P.DISPLACED: (*NOTHING_RECORDED, P.QUEUED, P.HELD_NO_PLACE, P.UNPLANNED),
    P.UNPLANNED: (*NOTHING_RECORDED, P.QUEUED, P.HELD_NO_PLACE),
    P.BY_PLAN: (P.AWAITED, P.OUTDATED, *RECORDED, P.TAKEN_OUT, P.QUEUED, P.HELD_NO_PLACE, P.UNPLANNED),
    P.AWAITED: (P.BY_PLAN, P.OUTDATED, *RECORDED, *FOR_THE_WORKER, P.HELD_NO_PLACE, P.HELD_NO_RACK, P.UNPLANNED),
    P.OUTDATED: (*NOTHING_RECORDED, *RECORDED, P.DISPLACED, P.QUEUED, P.HELD_NO_PLACE, P.UNPLANNED),
    P.IN_LINE: (*NOTHING_RECORDED, *RECORDED, P.TAKEN_OUT),
    P.FOLLOWING: (*NOTHING_RECORDED, *RECORDED, P.TAKEN_OUT, P.QUEUED),
    P.FINISHED: (*NOTHING_RECORDED, *RECORDED),
    P.TAKEN_OUT: (*NOTHING_RECORDED, *RECORDED, P.QUEUED),
}


class ForbiddenTransition(RuntimeError):
    """A fault in the program: the table does not allow this change of state."""


def sources(target: Progress) -> list[Progress]:
    """The states from which a load may go to `target`. Staying in a state is always allowed."""
    return [state for state, targets in TRANSITIONS.items() if state == target or target in targets]
