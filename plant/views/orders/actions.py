"""Actions on one order: cancel it, take it out of the line, mark it as not started, or rebook it."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from plant import clock
from plant.models import Order
from plant.roles import Role, requires
from plant.services import floor, orders
from plant.services.errors import Refused
from plant.services.state import timeline, tracking
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField, TextField
from plant.views.lookups import actor, line_named, order_numbered, posted


class CancelForm(LineForm):
    reason = TextField(label=_("Why is it cancelled?"))
    way = forms.ChoiceField(
        label=_("What should happen to the load?"),
        required=False,
        widget=forms.RadioSelect,
        choices=[
            ("stay", _("The load stays in its tank until someone takes it out")),
            ("carry", _("The load is carried out through the steps ticked below and the last step")),
        ],
    )
    through = forms.TypedMultipleChoiceField(
        label=_("Steps on the way out"), coerce=int, required=False, widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, *args: Any, order: Order, begun: int, **kwargs: Any) -> None:
        super().__init__(*args, line=order.line, **kwargs)
        names, steps = timeline.bath_names(order.line), list(enumerate(order.revision.steps, 1))[begun:-1]
        self.fields["through"].choices = [(n, f"{n} · {names[step['bath']]}") for n, step in steps]  # type: ignore[attr-defined]


class ReasonForm(LineForm):
    reason = TextField(label=_("Why"), required=False)


class RebookForm(LineForm):
    not_before = MomentField(
        Sense.START, label=_("Not before"), required=False, help_text=_("Leave empty to start as soon as possible.")
    )
    deadline = MomentField(Sense.END, after="not_before", label=_("Deadline"), required=False)
    reason = TextField(label=_("Why is it rebooked?"), required=False)


@requires(Role.SUPERVISOR)
def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    place = tracking.among_others(order, clock.now_ms())
    form = CancelForm(posted(request), order=order, begun=place.step if place else 0)
    if form.is_valid():
        way, common = form.cleaned_data["way"], {"actor": actor(request), "reason": form.cleaned_data["reason"]}
        with form.showing_refusals():
            if way == "carry":
                orders.carry_out(order=order, through=form.cleaned_data["through"], **common)
            else:
                orders.cancel(order=order, confirm=way == "stay" or "confirm" in request.POST, **common)
            messages.success(request, _("%(order)s is cancelled.") % {"order": order})
            return redirect("order", pk)
        if form.needs_confirmation:
            form.add_error("way", _("The load is in the line. Choose what should happen to it."))
    return render(
        request, "orders/actions/cancel.html", {"line": order.line, "order": order, "form": form, "place": place}
    )


@requires(Role.SUPERVISOR)
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    return _confirmed(request, pk, orders.remove, "orders/actions/remove.html", _("%(order)s is out of the line."))


@requires(Role.SUPERVISOR)
def not_started(request: HttpRequest, pk: int) -> HttpResponse:
    return _confirmed(
        request, pk, orders.not_started, "orders/actions/not_started.html", _("%(order)s is queued again.")
    )


@requires(Role.OPERATOR)
@require_POST
def rack_there(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    try:
        floor.rack_is_there(order=order, actor=actor(request))
        messages.success(request, _("%(order)s is queued again.") % {"order": order})
    except Refused as refusal:
        messages.error(request, str(refusal))
    return redirect("order", pk)


def _confirmed(request: HttpRequest, pk: int, service: Callable[..., Order], template: str, done: Any) -> HttpResponse:
    order = order_numbered(pk)
    form = ReasonForm(posted(request), line=order.line)
    if form.is_valid():
        with form.showing_refusals():
            service(order=order, actor=actor(request), **form.cleaned_data)
            messages.success(request, done % {"order": order})
            return redirect("order", pk)
    return render(request, template, {"line": order.line, "order": order, "form": form})


@requires(Role.SUPERVISOR)
def rebook(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    dates = {"not_before": order.not_before, "deadline": order.deadline}
    form = RebookForm(posted(request), line=order.line, initial=dates)
    if form.is_valid():
        with form.showing_refusals():
            # Ignore a repeated submission, which would discard the plan that the first one produced.
            if request.POST.get("attempt", str(order.attempt)) == str(order.attempt):
                orders.rebook(order=order, actor=actor(request), **form.cleaned_data)
                messages.success(request, _("%(order)s is sent for rebooking.") % {"order": order})
            else:
                messages.info(
                    request, _("%(order)s was rebooked a moment ago. Nothing was changed.") % {"order": order}
                )
            return redirect("order", pk)
    return render(request, "orders/actions/rebook.html", {"line": order.line, "order": order, "form": form})


@requires(Role.SUPERVISOR)
@require_POST
def rebook_flagged(request: HttpRequest, code: str) -> HttpResponse:
    _report_rebooked(request, orders.rebook_flagged(line=line_named(code), actor=actor(request)))
    return redirect("board" if request.POST.get("back") == "board" else "availability", code)


def _report_rebooked(request: HttpRequest, orders: list[Order]) -> None:
    if orders:
        text = ngettext(
            "%(count)s order is sent for rebooking.", "%(count)s orders are sent for rebooking.", len(orders)
        )
        messages.success(request, text % {"count": len(orders)})
    else:
        messages.info(request, _("No order was rebooked. Orders that have started keep their plans."))
