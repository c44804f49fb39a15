"""Measures a line from its latest moves, shows what that would do to its pace, and applies it."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet
from django.utils.translation import gettext as _

import scheduling
from plant import clock, limits
from plant.models import Change, FlagCode, Line, Order
from plant.models.flags import flag
from plant.services import planning, setup
from plant.services.errors import Conflict, Refused, name_orders
from plant.services.link import fitting
from plant.services.link.spans import with_values
from plant.services.state import inputs, recipes, tracking

GAMMES_PACED = 6


class Pace(NamedTuple):
    """The time from one load to the next when each gets its earliest finish, and the least that any plan could take.

    If the line could not run the gamme, `problem` says why.
    """

    earliest_ms: int = 0
    bound_ms: int = 0
    problem: str = ""


@dataclass(frozen=True)
class Measurement:
    """It is made of the `count` moves up to the one stored as `last_id`, so that it can be made again."""

    line: Line
    layout: scheduling.Line
    gammes: list[scheduling.Gamme]
    fit: fitting.Fit
    count: int
    last_id: int

    @cached_property
    def _proposal(self) -> tuple[scheduling.Line, str]:
        try:
            return with_values(self.layout, self.fit.values) if self.fit.differs else self.layout, ""
        except scheduling.InvalidInput as error:
            return self.layout, str(error)

    @property
    def with_times(self) -> scheduling.Line:
        """The line with the measured times. It is unchanged if they agree with its own, or have a `problem`."""
        return self._proposal[0]

    @property
    def problem(self) -> str:
        return self._proposal[1]

    @cached_property
    def with_tolerance(self) -> scheduling.Line:
        """The same, with the tolerance that the scatter needs."""
        needed_s = None if self.problem else self.fit.tolerance_s
        if needed_s is None:
            return self.with_times
        return replace(self.with_times, tolerance_ms=min(round(1000 * needed_s), limits.TOLERANCE_MS))

    @property
    def digest(self) -> str:
        """Changes with the line and with what is proposed for it."""
        return hashlib.sha256(repr((self.layout, self.with_tolerance)).encode()).hexdigest()[:16]

    def paces(self) -> dict[str, list[Pace]]:
        """For the first few gammes: as the line is set, with the times, and with the tolerance too."""
        lines = self.layout, self.with_times, self.with_tolerance
        return {gamme.code: [_pace(line, gamme) for line in lines] for gamme in self.gammes[:GAMMES_PACED]}


def _pace(line: scheduling.Line, gamme: scheduling.Gamme) -> Pace:
    try:
        scheduling.check_gamme(line, gamme)
        # With no budget there is no search for a better pattern, which could take a minute.
        rhythm = scheduling.best_rhythm(replace(line, budget_ms=0), [gamme])
    except scheduling.InvalidInput as error:
        return Pace(problem=str(error))
    return Pace(rhythm.earliest_ms, rhythm.bound_ms)


def measure(*, line: Line, most: int, last_id: int | None = None) -> Measurement | None:
    """From the latest `most` moves. None if there is none, or the line has no hoist."""
    layout, rows = inputs.current_layout(line), line.observed_moves.order_by("-start_ms", "-id")
    moves = list((rows.filter(pk__lte=last_id) if last_id else rows)[:most])[::-1]
    if not moves or layout.transport is None:
        return None
    gammes = list(inputs.solver_gammes(each.pk for each in recipes.current_revisions(line).values()).values())
    drips = defaultdict(set)
    for step in (step for gamme in gammes for step in gamme.steps[:-1]):
        drips[step.bath].add(step.drip_ms)
    drips_ms = {tank.code: min(drips[tank.bath]) for tank in layout.tanks if len(drips[tank.bath]) == 1}
    fit = fitting.fit(layout, moves, drips_ms)
    return Measurement(line, layout, gammes, fit, len(moves), max(move.pk for move in moves))


def in_the_line(line: Line) -> list[Order]:
    return [place.order for place in tracking.survey([line], clock.now_ms()) if place.step]


def booked_to_start(line: Line) -> QuerySet[Order]:
    return tracking.at_stage([line], Order.Stage.WAITING).filter(plan__isnull=False)


def apply(*, measurement: Measurement, tolerance: bool, actor: str) -> int:
    """Sets the measured times, and the `tolerance` if asked. Returns how many orders are booked again.

    No plan fits other move times than its own, so they need a line with no load in it, and new plans for the rest.
    """
    new, old = measurement.with_tolerance if tolerance else measurement.with_times, measurement.layout
    if new == old:
        raise Refused(measurement.problem or _("The line is already set as it was measured."))
    with setup.editing(line=measurement.line, actor=actor, confirm=True) as edit:
        line, waiting = edit.line, []
        if inputs.current_layout(line) != old:
            raise Conflict(_("The line has changed since it was measured. Check the figures again."))
        why = _("Measured from %(count)s moves") % {"count": measurement.count}
        if measurement.with_times != old:
            if inside := in_the_line(line):
                message = _(
                    "These loads are in the line, on plans with the present times: %(orders)s. Let them finish."
                )
                raise Conflict(message % {"orders": name_orders([order.reference for order in inside])})
            waiting = list(booked_to_start(line).order_by("id"))
            changes = [planning.change_of(order, actor, Change.Action.REBOOKED, why) for order in waiting]
            # The end of the edit takes them off hold. The worker rejects no such order, even behind an outage.
            held = [planning.Outcome(o.pk, o.attempt + 1, flag(FlagCode.NO_PLACE, reason=why)) for o in waiting]
            planning.supersede(line, changes, held)
        _write(line, new, old)
        line.changes.create(actor=actor, action=Change.Action.CHANGED, subject=_("Move times"), after=why)
    return len(waiting)


def _write(line: Line, new: scheduling.Line, old: scheduling.Line) -> None:
    for name in ("lift_ms", "lower_ms", "speed_m_s", "ramp_ms", "travel_ms"):
        setattr(line, name, getattr(new.transport, name))
    if new.tolerance_ms != old.tolerance_ms:
        line.tolerance_ms = new.tolerance_ms
    line.save()
    changed = {tank.code: tank for tank in set(new.tanks) - set(old.tanks)}
    for row in line.tanks.filter(code__in=changed):
        row.lift_ms, row.lower_ms = changed[row.code].lift_ms, changed[row.code].lower_ms
        row.save()
