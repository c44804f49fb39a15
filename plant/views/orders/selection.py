"""Cancelling, restoring and correcting a selection: one order, several ticked orders, or a lot."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext

from plant import clock
from plant.models import Line, Lot, Order
from plant.roles import Role, has_role, requires
from plant.services import orders
from plant.services.state import tracking
from plant.views.forms import CountField, IdField, IdsField, LineForm, TextField
from plant.views.lookups import actor, line_named, posted
from plant.views.orders.actions import ReasonForm
from plant.views.orders.entry import FactsForm


class SelectionForm(forms.Form):
    order = IdsField()
    lot = IdField()


@dataclass(frozen=True)
class Selection:
    line: Line
    lot: Lot | None
    orders: list[Order]

    @property
    def ids(self) -> list[int]:
        return [order.pk for order in self.orders]

    @property
    def back(self) -> str:
        if self.lot:
            return reverse("lot", args=[self.lot.pk])
        return reverse("order", args=self.ids) if len(self.orders) == 1 else reverse("orders", args=[self.line.code])


def selected(request: HttpRequest, code: str) -> Selection:
    """The orders named in the query string, by `lot` or by one or more `order` values."""
    line, form = line_named(code), SelectionForm(request.GET)
    if not form.is_valid():
        raise Http404
    ids, lot = form.cleaned_data["order"], form.cleaned_data["lot"]
    lot = lot and get_object_or_404(line.lots, pk=lot)
    rows = Order.objects.with_plan().filter(**{"lot": lot} if lot else {"pk__in": [0, *ids]})
    found = [order for order in rows.order_by("id") if order.line_id == line.pk]
    if not lot and len(found) != len(set(ids)):
        raise Http404
    return Selection(line, lot, found)


class CancelForm(LineForm):
    reason = TextField(label=_("Why are they cancelled?"))
    started = forms.ChoiceField(
        label=_("What should happen to the loads in the line?"),
        required=False,
        widget=forms.RadioSelect,
        choices=[
            ("finish", _("They finish their gammes, and are not cancelled")),
            ("stay", _("They are cancelled too, and stay in their tanks until someone takes them out")),
        ],
    )


class CorrectionForm(FactsForm):
    """Corrects the selected orders. Only edited fields are applied, so each order keeps its other values."""

    quantity = CountField(label=_("Quantity"), min_value=0)
    reason = TextField(label=_("Why"), required=False)

    def __init__(self, request: HttpRequest, chosen: Selection) -> None:
        super().__init__(posted(request), line=chosen.line)
        facts = [
            {name: getattr(order, name) for name in FactsForm.base_fields} | {"gamme": order.revision.gamme.code}
            for order in chosen.orders
        ]
        if chosen.lot:
            facts = [each | {"quantity": orders.Loads(chosen.lot, chosen.orders).total} for each in facts]
        self.waiting = all(not order.has_started for order in chosen.orders)
        if self.waiting and has_role(request.user, Role.SUPERVISOR):
            self.offer_gammes(required=False)
        for name in self.fields.keys() - {"reason"}:
            field, values = self.fields[name], {each[name] for each in facts}
            field.show_hidden_initial = True
            if len(values) == 1:
                self.initial[name] = values.pop()
            else:
                field.widget.attrs["placeholder"] = _("Values differ. Leave empty to keep them")
        if chosen.lot:
            self.fields["quantity"].label = _("Quantity of the whole lot")
            self.fields["quantity"].help_text = _("It is split again among the loads that have not started.")
        elif len(facts) > 1:
            self.fields["quantity"].label = _("Quantity of each load")

    def clean(self) -> dict[str, Any]:
        if "gamme" not in self.fields and self.data.get("gamme", "") != self.data.get("initial-gamme", ""):
            self.add_error(None, _("Only a supervisor can change the gamme, and only before the load starts."))
        return self.cleaned_data


@requires(Role.SUPERVISOR)
def cancel(request: HttpRequest, code: str) -> HttpResponse:
    chosen = selected(request, code)
    form = CancelForm(posted(request), line=chosen.line)
    if form.is_valid():
        started = form.cleaned_data["started"]
        with form.showing_refusals():
            done = orders.cancel_many(
                **_service_arguments(request, chosen, form),
                confirm=started == "stay",
                leave_started=started == "finish",
            )
            text = ngettext("%(count)s order is cancelled.", "%(count)s orders are cancelled.", len(done))
            return _report(request, chosen, done, text)
        if form.needs_confirmation:
            form.add_error("started", _("Choose what should happen to these loads."))
    begun = {place.order for place in tracking.survey([chosen.line], clock.now_ms()) if place.step}
    targets = [order for order in chosen.orders if order.status != Order.Status.CANCELLED and not order.is_over]
    return _page(request, "cancel_many", chosen, form, targets, started=[order for order in targets if order in begun])


@requires(Role.SUPERVISOR)
def restore(request: HttpRequest, code: str) -> HttpResponse:
    chosen = selected(request, code)
    form = ReasonForm(posted(request), line=chosen.line)
    blocked = {
        order: orders.why_it_stays_cancelled(order) for order in chosen.orders if order.status == Order.Status.CANCELLED
    }
    targets = [order for order, why in blocked.items() if not why]
    if form.is_valid():
        with form.showing_refusals():
            done = orders.restore(
                **_service_arguments(request, chosen, form) | {"ids": [order.pk for order in targets]}
            )
            text = ngettext("%(count)s order is brought back.", "%(count)s orders are brought back.", len(done))
            return _report(request, chosen, done, text)
    return _page(
        request, "restore", chosen, form, targets, blocked={order: why for order, why in blocked.items() if why}
    )


@requires(Role.OPERATOR)
def correct(request: HttpRequest, code: str) -> HttpResponse:
    chosen = selected(request, code)
    form = CorrectionForm(request, chosen)
    if form.is_valid():
        with form.showing_refusals():
            values = {name: form.cleaned_data[name] for name in form.changed_data}
            if chosen.lot:
                may_cancel = has_role(request.user, Role.SUPERVISOR)
                done = orders.correct_lot(lot=chosen.lot, actor=actor(request), may_cancel=may_cancel, **values)
            else:
                done = orders.correct(**values | _service_arguments(request, chosen, form))
            text = ngettext("%(count)s order is corrected.", "%(count)s orders are corrected.", len(done))
            return _report(request, chosen, done, text)
    return _page(request, "correct", chosen, form, chosen.orders)


def _service_arguments(request: HttpRequest, chosen: Selection, form: LineForm) -> dict[str, Any]:
    return {"line": chosen.line, "ids": chosen.ids, "actor": actor(request), "reason": form.cleaned_data["reason"]}


def _report(request: HttpRequest, chosen: Selection, done: list[Order], text: str) -> HttpResponse:
    if not done:
        messages.info(request, _("Nothing was changed."))
    else:
        left = len({*chosen.orders} - {*done})
        rest = ngettext("%(count)s is left as it was.", "%(count)s are left as they were.", left) % {"count": left}
        messages.success(request, text % {"count": len(done)} + (f" {rest}" if left else ""))
    return redirect(chosen.back)


def _page(
    request: HttpRequest, name: str, chosen: Selection, form: LineForm, targets: list[Order], **context: object
) -> HttpResponse:
    context |= {"line": chosen.line, "chosen": chosen, "form": form, "targets": targets}
    return render(request, f"orders/actions/{name}.html", context)
