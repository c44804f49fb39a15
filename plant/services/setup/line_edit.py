"""The line edit: every change to a line, its gammes, hours or outages is made inside `editing`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Change, Gamme, Layout, Line, Order, Outage, Plan, Step
from plant.services import locks, planning, quality
from plant.services.errors import NeedsConfirmation, Refused, name_orders
from plant.services.setup import conflicts, history
from plant.services.state import inputs, timeline, tracking


class LineEdit:
    """One edit of a line. Creating it locks the line, and `finish` checks and logs the changes made to its rows.

    After that, `changes` lists the differences, and `hit` lists the booked orders that the edit flagged.
    """

    def __init__(self, line: Line, actor: str, reason: str = "") -> None:
        self.actor, self.reason = actor, reason
        self.changes: list[Change] = []
        self.hit: list[Order] = []
        self._failed_tanks: set[str] = set()
        new = line.pk is None
        if new:
            line.save()
        self.line: Line = locks.lock_line(line.pk)
        self._had_hoists = list(self.line.hoists.filter(archived=False))
        self._tracking = self.line.tracking
        self._before = {} if new else history.describe_line(self.line)

    def set_steps(self, gamme: Gamme, steps: Sequence[scheduling.Step]) -> None:
        """Replaces the steps of a saved gamme. Steps that differ make a new revision."""
        baths = {bath.code: bath for bath in self.line.baths.all()}
        if unknown := [step.bath for step in steps if step.bath not in baths]:
            raise Refused(_("The line has no bath “%(code)s”.") % {"code": unknown[0]}, field="steps")
        gamme.steps.all().delete()
        Step.objects.bulk_create(
            Step(gamme=gamme, number=number, **asdict(step) | {"bath": baths[step.bath]})
            for number, step in enumerate(steps, 1)
        )

    def save_outage(self, outage: Outage) -> None:
        """Saves a new, changed or withdrawn outage."""
        if outage.end is not None and clock.to_ms(outage.end) <= clock.to_ms(outage.start):
            raise Refused(_("The end must be after the start."), field="end")
        old = Outage.objects.filter(pk=outage.pk).first() if outage.pk else None
        before, after = (
            timeline.describe_period(state, self.line) if state and not state.withdrawn else ""
            for state in (old, outage)
        )
        outage.created_by = outage.created_by or self.actor
        outage.after_plan_id = Plan.objects.aggregate(last=Max("id"))["last"] or 0
        outage.save()
        self._failed_tanks |= {outage.tank.code} if outage.tank else set()
        self._note(str(outage), before, after)

    def finish(self, *, confirm: bool) -> None:
        line = self.line = Line.objects.get(pk=self.line.pk)
        now_ms = clock.now_ms()
        self._keep_a_hoist()
        try:
            geometry = inputs.solver_line(line)
            self._check_baths()
            self._freeze_gammes(geometry)
            for outage in inputs.outages_after(line, now_ms).filter(tank=None):
                scheduling.check_outage(geometry, inputs.solver_outage(outage))
        except scheduling.InvalidInput as error:
            raise Refused(str(error)) from error
        self._freeze_layout(geometry, now_ms)
        after = history.describe_line(line)
        gammes = {history.gamme_subject(gamme.code): gamme for gamme in line.gammes.all()}
        for subject in self._before | after:
            self._note(subject, self._before.get(subject, ""), after.get(subject, ""), gammes.get(subject))
        Change.objects.bulk_create(self.changes)
        if line.tracking != self._tracking:
            planning.retrack(line, now_ms)
        self.hit = planning.reflag(line, geometry, now_ms, self.actor)
        if self.hit and not confirm:
            message = _("This is in the way of booked orders: %(orders)s. They keep their plans, and will be flagged.")
            raise NeedsConfirmation(
                message % {"orders": name_orders([order.reference for order in self.hit])}, orders=self.hit
            )
        if self.changes:
            Line.objects.filter(pk=line.pk).update(updated_at=clock.from_ms(now_ms))
        if self._failed_tanks:
            # The worker does the same for the loads that have left the line.
            quality.assess([p.order.pk for p in tracking.survey([line], now_ms) if p.tank in self._failed_tanks])
        locks.restamp(line)
        planning.revive(line_id=line.pk)

    def _note(self, subject: str, before: str, after: str, gamme: Gamme | None = None) -> None:
        if before != after:
            action = (
                Change.Action.CHANGED if before and after else Change.Action.ADDED if after else Change.Action.REMOVED
            )
            self.changes.append(
                Change(
                    line=self.line,
                    gamme=gamme,
                    actor=self.actor,
                    action=action,
                    subject=subject,
                    before=before,
                    after=after,
                    reason=self.reason,
                )
            )

    def _keep_a_hoist(self) -> None:
        if self._had_hoists and not self.line.hoists.filter(archived=False).exists():
            message = _(
                "This would archive the line's last hoist (%(codes)s), and every transfer would then be planned as "
                "instant. List its replacement too. For a line that is now worked by hand, set up a new line."
            )
            raise Refused(message % {"codes": ", ".join(map(str, self._had_hoists))}, field="hoists")

    def _check_baths(self) -> None:
        for tank in self.line.tanks.filter(archived=False).select_related("bath"):
            if tank.bath.archived or tank.bath.line_id != self.line.pk:
                message = _("Tank %(tank)s holds the bath %(bath)s, which is not in service on this line.")
                raise Refused(message % {"tank": tank, "bath": tank.bath}, field="bath")

    def _freeze_gammes(self, geometry: scheduling.Line) -> None:
        for gamme in self.line.gammes.filter(archived=False).select_related("revision").prefetch_related("steps__bath"):
            edited = inputs.edited_gamme(gamme)
            scheduling.check_gamme(geometry, edited)
            gamme.bake.check(gamme.code, len(edited.steps))
            if (old := gamme.revision) is None or (old.solver_steps, old.bake) != (edited.steps, gamme.bake):
                gamme.revision = gamme.revisions.create(
                    number=old.number + 1 if old else 1,
                    steps=[asdict(step) for step in edited.steps],
                    reason=self.reason,
                    created_by=self.actor,
                    **gamme.bake._asdict(),
                )
                gamme.save(update_fields=["revision", "updated_at"])

    def _freeze_layout(self, geometry: scheduling.Line, now_ms: int) -> None:
        data = inputs.layout_data(geometry)
        latest = self.line.layouts.order_by("id").last()
        if latest and latest.data == data:
            return
        if latest:
            # An older layout may lack newer fields and still describe the same line.
            if (old := inputs.layout_line(latest.data)) == geometry:
                return
            conflicts.refuse_invalidating(self.line, old, geometry, now_ms)
        Layout.objects.create(line=self.line, since_ms=now_ms, data=data)


@contextmanager
def editing(*, line: Line, actor: str, confirm: bool = False, reason: str = "") -> Iterator[LineEdit]:
    """Edits a line in one transaction. An unsaved line is created.

    Change the line's own fields on `edit.line`, and save that. Raises Refused if the result breaks a rule, and
    NeedsConfirmation if it would flag booked orders.
    """
    with transaction.atomic():
        edit = LineEdit(line, actor, reason)
        yield edit
        edit.finish(confirm=confirm)
