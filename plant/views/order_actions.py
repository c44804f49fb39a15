"""Cancelling, rebooking, and recording what really happened."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from plant import clock, limits
from plant.models import Actual, Order
from plant.roles import Role, requires
from plant.services import floor, orders
from plant.values.labels import wall_time
from plant.views.forms import LineForm, MomentField, TextField
from plant.views.lookups import actor, line_named, order_numbered, posted


class CancelForm(LineForm):
    reason = TextField(label=_("Why is it cancelled?"))


class RebookForm(LineForm):
    not_before = MomentField(label=_("Not before"), required=False, help_text=_("Empty is as soon as possible."))
    deadline = MomentField(label=_("Deadline"), required=False)
    reason = TextField(label=_("Why is it rebooked?"), required=False)


class ActualForm(LineForm):
    step = forms.IntegerField(label=_("Step"), min_value=1, max_value=limits.STEPS)
    kind = forms.ChoiceField(label=_("Event"), choices=Actual.Kind.choices)
    at = MomentField(label=_("Time"), required=False, help_text=_("Empty is now. Seconds count: 08:15:30."))
    correction = TextField(
        label=_("Why it is corrected"),
        required=False,
        help_text=_("Needed to replace a recorded time, which stays on the load record."),
    )


@requires(Role.SUPERVISOR)
def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    form = CancelForm(posted(request), line=order.line)
    if form.is_valid():
        with form.showing_refusals():
            orders.cancel(order=order, actor=actor(request), confirm="confirm" in request.POST, **form.cleaned_data)
            messages.success(request, _("%(order)s is cancelled.") % {"order": order})
            return redirect("order", pk)
    context = {"line": order.line, "order": order, "form": form, "begun": orders.steps_begun(order, clock.now_ms())}
    return render(request, "orders/cancel.html", context)


@requires(Role.SUPERVISOR)
def rebook(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    dates = {"not_before": order.not_before, "deadline": order.deadline}
    form = RebookForm(posted(request), line=order.line, initial=dates)
    if form.is_valid():
        with form.showing_refusals():
            # Sent again, the form would throw away the plan that its first sending has just got.
            if request.POST.get("attempt", str(order.attempt)) == str(order.attempt):
                orders.rebook(order=order, actor=actor(request), **form.cleaned_data)
                messages.success(request, _("%(order)s is sent for rebooking.") % {"order": order})
            else:
                messages.info(
                    request, _("%(order)s had just been rebooked, so it is left as it is.") % {"order": order}
                )
            return redirect("order", pk)
    return render(request, "orders/rebook.html", {"line": order.line, "order": order, "form": form})


@requires(Role.SUPERVISOR)
@require_POST
def rebook_flagged(request: HttpRequest, code: str) -> HttpResponse:
    report_rebooked(request, orders.rebook_flagged(line=line_named(code), actor=actor(request)))
    return redirect("board" if request.POST.get("back") == "board" else "availability", code)


def report_rebooked(request: HttpRequest, orders: list[Order]) -> None:
    if orders:
        text = ngettext(
            "%(count)s order is sent for rebooking.", "%(count)s orders are sent for rebooking.", len(orders)
        )
        messages.success(request, text % {"count": len(orders)})
    else:
        messages.info(request, _("No order was rebooked: one that has started keeps its plan."))


@requires(Role.OPERATOR)
def actual(request: HttpRequest, pk: int) -> HttpResponse:
    """The In and Out buttons post here too, with `press` naming the step and the kind."""
    order, data = order_numbered(pk), posted(request)
    if data and "press" in data:
        data = data.copy()
        data["step"], _space, data["kind"] = request.POST["press"].partition(" ")
    form = ActualForm(data, line=order.line, initial=request.GET.dict())
    if form.is_valid():
        with form.showing_refusals():
            row, _created = floor.record(order=order, actor=actor(request), **form.cleaned_data)
            _report_actual(request, order, row)
            if request.POST.get("back") == "board":
                return redirect("board", order.line.code)
            return redirect("order", pk)
    return render(request, "orders/actual.html", {"line": order.line, "order": order, "form": form})


def _report_actual(request: HttpRequest, order: Order, row: Actual) -> None:
    values = {
        "order": order,
        "kind": row.get_kind_display(),
        "step": row.step,
        "time": wall_time(row.at, order.line.zone),
    }
    messages.success(request, _("%(kind)s of %(order)s at step %(step)s is recorded: %(time)s.") % values)
