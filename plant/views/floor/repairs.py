"""Pages to stop a line, and to preview and apply a resume, a repair or a replan."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext
from django.views.decorators.http import require_POST

from plant import clock
from plant.models import Line, Order
from plant.roles import Role, requires
from plant.services import floor
from plant.services.state import recipes, timeline, tracking
from plant.values.typed_times import Sense
from plant.views.forms import IdField, IdsField, LineForm, MomentField, TextField
from plant.views.lookups import actor, line_named, posted

LISTED = 200


class ProposalForm(LineForm):
    reason = TextField(label=gettext_lazy("Why"), required=False)


class ReplanForm(ProposalForm):
    """Options of a replan. `first`, `order` and `lot` name orders to plan first. `gamme` limits it to one gamme."""

    first = IdsField()
    order = IdsField()
    lot = IdField()
    gamme = IdField()
    newest_revision = forms.BooleanField(
        label=gettext_lazy("Move the loads to the newest revisions of their gammes"), required=False
    )


class RepairForm(ProposalForm):
    """Corrects where the loads are. Each load has a position and a time field; empty fields change nothing."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.places = tracking.by_time_left(tracking.survey([self.line], clock.now_ms()))
        names, tanks = (
            timeline.bath_names(self.line),
            list(self.line.tanks.filter(archived=False).values_list("code", "bath__code")),
        )
        for place in self.places:
            choices = [
                (f"{number} {tank}", f"{number} · {tank} · {names[bath]}")
                for number, step in enumerate(place.order.revision.steps, 1)
                for tank, bath in tanks
                if bath == step["bath"]
            ]
            where = forms.ChoiceField(choices=[("", _("As shown")), *choices], required=False)
            where.widget.attrs["aria-label"] = _("Where %(order)s really is") % {"order": place.order}
            since = MomentField(Sense.PAST, required=False)
            since.zone = self.line.time_zone
            since.widget.attrs |= {
                "aria-label": _("When %(order)s arrived there") % {"order": place.order},
                "placeholder": "hh:mm:ss",
            }
            self.fields |= {f"where_{place.order.pk}": where, f"since_{place.order.pk}": since}

    def rows(self) -> list[tuple[tracking.Place, Any, Any]]:
        return [(place, self[f"where_{place.order.pk}"], self[f"since_{place.order.pk}"]) for place in self.places]

    def clean(self) -> dict[str, Any]:
        self.positions = []
        for place in self.places:
            where, since = (self.cleaned_data.get(f"{name}_{place.order.pk}") for name in ("where", "since"))
            step, _space, tank = (where or f"{place.step} {place.tank}").partition(" ")
            if where and not since and int(step) != place.step:
                self.add_error(f"since_{place.order.pk}", _("Enter the time when the load arrived there."))
            elif where or since:
                since = since or clock.from_ms(min(place.since_ms, place.now_ms))
                self.positions.append(floor.Position(place.order.pk, int(step), tank, since))
        shown = {str(place.order.pk) for place in self.places}
        if any(self.data[name] and name[6:] not in shown for name in self.data if name[:6] in ("where_", "since_")):
            self.add_error(None, _("A load whose position you gave is no longer in the line. Check the list again."))
        return self.cleaned_data


@requires(Role.OPERATOR)
@require_POST
def stop(request: HttpRequest, code: str) -> HttpResponse:
    floor.stop(line=line_named(code), actor=actor(request))
    return redirect("board", code)


@requires(Role.SUPERVISOR)
def repair(request: HttpRequest, code: str) -> HttpResponse:
    """Previews or applies a repair. On a stopped line, applying it also resumes the line."""
    line = line_named(code)
    given = request.POST.copy()
    # The button for a load that was moved out of a failed tank fills in that load's position.
    order, _space, where = given.get("moved", "").partition(" ")
    if where:
        given[f"where_{order}"] = where
    form = RepairForm(given, line=line)
    # If the line was stopped after the preview, confirming the repair must not resume the line.
    resuming = request.POST.get("resuming") == "1" if "apply" in request.POST else line.stopped_ms is not None
    service = floor.resume if resuming else floor.repair
    act = partial(service, positions=form.positions) if form.is_valid() else None
    return _preview_or_apply(request, line, form, act, "floor/repair.html")


@requires(Role.SUPERVISOR)
def replan(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form, act, context = ReplanForm(posted(request) or request.GET, line=line), None, {}
    if form.is_valid():
        given = form.cleaned_data
        ids = [*given["first"], *given["order"]]
        named = Order.objects.filter(**{"lot": given["lot"]} if given["lot"] else {"pk__in": [0, *ids]})
        rows = list(named.select_related("line", "plan", "lot").order_by("id"))
        # Skip orders that have started. If none is left, pass them all, so that the service explains the refusal.
        first = [order for order in rows if order.status != Order.Status.CANCELLED and not order.has_started]
        only = recipes.on_former_revisions(line, given["gamme"]) if given["gamme"] else None
        act = partial(
            floor.replan,
            first=[order.pk for order in first or rows] or ids,
            orders=only,
            newest_revision=given["newest_revision"],
        )
        context = {"first": first, "lot": rows[0].lot if given["lot"] and rows else None, "only": only}
    return _preview_or_apply(request, line, form, act, "floor/replan.html", **context)


def _preview_or_apply(
    request: HttpRequest,
    line: Line,
    form: LineForm,
    act: Callable[..., floor.Proposal] | None,
    template: str,
    **context: object,
) -> HttpResponse:
    """Applies the proposal if the user confirmed it. Otherwise shows a new preview, with any refusal above it."""
    proposal = None
    if act:
        act = partial(act, line=line, actor=actor(request), reason=form.cleaned_data["reason"])
        if "apply" in request.POST:
            with form.showing_refusals():
                _report(request, line, act(token=request.POST["apply"] or "none"))
                return redirect("board", line.code)
        with form.showing_refusals():
            proposal = act(preview=True)
    changes = (
        sorted(proposal.changes, key=lambda c: not (c.breaches or c.problem or c.misses_deadline)) if proposal else []
    )
    context |= {"line": line, "form": form, "now": clock.now_ms(), "proposal": proposal, "changes": changes[:LISTED]}
    return render(request, template, context)


def _report(request: HttpRequest, line: Line, proposal: floor.Proposal) -> None:
    count = len(proposal.changes) - len(proposal.stranded)
    text = ngettext("%(count)s load has a new plan.", "%(count)s loads have new plans.", count) % {"count": count}
    resumed = _("The line runs again.") + " " if line.stopped_ms else ""
    messages.success(request, resumed + (text if count else _("No plan was replaced.")))
    if proposal.backlog_follows and proposal.changes:
        messages.info(request, _("The rest of the backlog follows in a moment."))
    if count := len(proposal.stranded):
        text = ngettext(
            "%(count)s load cannot continue, and is flagged.",
            "%(count)s loads cannot continue, and are flagged.",
            count,
        )
        messages.warning(request, text % {"count": count})
