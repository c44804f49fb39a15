"""Recording when a load really entered or left a tank."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from plant import clock, limits
from plant.models import Actual, Order
from plant.roles import Role, requires
from plant.services import floor
from plant.services.state import tracking
from plant.values.labels import wall_time
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField, TextField
from plant.views.lookups import actor, order_numbered, posted


class ActualForm(LineForm):
    step = forms.IntegerField(label=_("Step"), min_value=1, max_value=limits.STEPS)
    kind = forms.ChoiceField(label=_("Event"), choices=Actual.Kind.choices)
    at = MomentField(
        Sense.PAST, label=_("Time"), required=False, help_text=_("Leave empty for now. Include seconds: 08:15:30.")
    )
    tank = TextField(
        limits.CODE,
        label=_("Tank"),
        required=False,
        help_text=_("Only for an entry into a tank other than the booked tank."),
    )
    void = forms.BooleanField(label=_("Void the recorded time: it did not happen"), required=False)
    correction = TextField(
        label=_("Why it is corrected"),
        required=False,
        help_text=_("Required to replace or void a recorded time. The old time stays on the load record."),
    )


@requires(Role.OPERATOR)
def actual(request: HttpRequest, pk: int) -> HttpResponse:
    """Records an entry or exit time. The In and Out buttons also post here, with the step and kind in `press`."""
    order, data = order_numbered(pk), posted(request)
    if data and "press" in data:
        data = data.copy()
        data["step"], _space, data["kind"] = request.POST["press"].partition(" ")
    form = ActualForm(data, line=order.line, initial=request.GET.dict())
    if (
        form.is_valid()
        and "press" in request.POST
        and _is_double_tap(order, form.cleaned_data["step"], form.cleaned_data["kind"])
    ):
        form.add_error(
            None, _("The load has only just gone in, so nothing is recorded. If the load really is out, confirm here.")
        )
    if form.is_valid():
        with form.showing_refusals():
            row, _created = floor.record(order=order, actor=actor(request), **form.cleaned_data)
            _report_actual(request, order, row)
            if request.POST.get("back") == "board":
                return redirect("board", order.line.code)
            return redirect("order", pk)
    return render(request, "floor/actual.html", {"line": order.line, "order": order, "form": form})


def _is_double_tap(order: Order, step: int, kind: str) -> bool:
    """True for an exit before half the least soak. The In button becomes Out, so this is likely a double tap."""
    place = tracking.of(order, clock.now_ms())
    if kind != Actual.Kind.EXIT or not (place and place.recorded and place.step == step):
        return False
    return 2 * (place.now_ms - place.since_ms) < order.revision.steps[step - 1]["min_ms"]


def _report_actual(request: HttpRequest, order: Order, row: Actual) -> None:
    values = {
        "order": order,
        "kind": row.get_kind_display(),
        "step": row.step,
        "time": wall_time(row.at, order.line.zone),
    }
    recorded = _("%(kind)s of %(order)s at step %(step)s is recorded: %(time)s.")
    messages.success(
        request, (_("%(kind)s of %(order)s at step %(step)s is voided.") if row.void else recorded) % values
    )
