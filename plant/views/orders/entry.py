"""Entering an order or a lot, with a quote before it is confirmed."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

import scheduling
from plant import clock, limits
from plant.models import Line, Order
from plant.roles import Role, requires
from plant.services import orders
from plant.services.state import lots
from plant.values.lots import Split
from plant.values.typed_times import Sense
from plant.views.forms import CountField, LineForm, MomentField, TextField
from plant.views.lookups import actor, address, line_named, posted


class FactsForm(LineForm):
    """The details of an order that can be corrected later."""

    customer = TextField(label=_("Customer"), required=False)
    part = TextField(limits.PART, label=_("Part"), required=False)
    quantity = CountField(label=_("Quantity"))
    wanted_by = MomentField(
        Sense.END,
        after="not_before",
        label=_("Wanted by"),
        required=False,
        help_text=_("A late order is booked, with a warning. A date with no time means the end of that day."),
    )
    priority = forms.IntegerField(
        label=_("Priority"),
        required=False,
        min_value=-limits.PRIORITY,
        max_value=limits.PRIORITY,
        help_text=_("Higher goes first in a repair or a replan. Ordinary orders have 0."),
    )
    note = TextField(limits.NOTE, lines=True, label=_("Note"), required=False)

    def clean_priority(self) -> int:
        return self.cleaned_data["priority"] or 0

    def offer_gammes(self, *, required: bool) -> None:
        gammes = self.line.gammes.filter(archived=False, revision__isnull=False).order_by("code")
        self.gammes = [
            (code, f"{code} · {name}" if name else code) for code, name in gammes.values_list("code", "name")
        ]
        # Preselect a gamme only if there is just one: a load run through the wrong gamme is scrap.
        choices = self.gammes if required and len(self.gammes) == 1 else [("", gettext("Choose a gamme")), *self.gammes]
        self.fields["gamme"] = forms.ChoiceField(
            label=_("Gamme"), choices=choices, required=required, help_text=_("The recipe: its baths and soak times.")
        )


class QuoteForm(FactsForm):
    not_before = MomentField(
        Sense.START, label=_("Not before"), required=False, help_text=_("Leave empty to start as soon as possible.")
    )
    deadline = MomentField(
        Sense.END,
        after="not_before",
        label=_("Deadline"),
        required=False,
        help_text=_("A load that would end later is rejected."),
    )
    per_load = CountField(label=_("Parts a load"), help_text=_("Splits the quantity into a lot of several loads."))
    loads = CountField(limits.LOADS, label=_("Loads"), help_text=_("Or give the number of racks or barrels."))
    field_order = ["not_before"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.offer_gammes(required=True)

    def split(self) -> Split | None:
        """How to split the quantity into loads; None if it fits on one load."""
        given = self.cleaned_data
        split = Split(given["loads"], given["per_load"])
        if split == Split():
            return None
        one = len(orders.quantities(self.line, given["gamme"], "", given["quantity"], split)) == 1
        return None if one and (given["quantity"] or not given["per_load"]) else split


class OrderForm(QuoteForm):
    reference = TextField(limits.REFERENCE, label=_("Reference"), help_text=_("Your own number for this load or job."))

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reference"].widget.attrs["autofocus"] = True


@requires(Role.OPERATOR)
def new(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = OrderForm(posted(request), line=line, initial=request.GET.dict())
    taken = None
    if form.is_valid():
        reference = form.cleaned_data["reference"]
        with form.showing_refusals():
            values = {name: value for name, value in form.cleaned_data.items() if name not in ("loads", "per_load")}
            accepted = orders.accept(
                order=orders.NewOrder(line=line, split=form.split(), **values), actor=actor(request)
            )
            order = accepted.order
            _report(request, order, reference, len(accepted.rows))
            if "another" in request.POST and accepted.created:
                return redirect(address("order-new", line.code, gamme=values["gamme"], customer=values["customer"]))
            return redirect("order", order.pk) if order.reference == reference else redirect("lot", order.lot_id)
        taken = line.orders.filter(reference=reference).first()
    return render(request, "orders/new.html", {"line": line, "form": form, "taken": taken})


def _report(request: HttpRequest, order: Order, reference: str, created: int) -> None:
    if created:
        text = _("%(name)s is entered, as %(count)s loads.") if created > 1 else _("%(name)s is entered.")
        messages.success(request, text % {"name": reference, "count": created})
    elif order.status == Order.Status.CANCELLED:
        text = _("Nothing was entered: %(name)s already exists, and was cancelled. A supervisor can bring it back.")
        messages.warning(request, text % {"name": reference})
    elif order.status == Order.Status.REJECTED or order.is_over:
        messages.warning(
            request,
            _("Nothing was entered: %(name)s already exists, and is finished or rejected.") % {"name": reference},
        )
    else:
        messages.info(request, _("%(name)s is already entered. No duplicate was made.") % {"name": reference})


@requires(Role.OPERATOR)
def quote(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = QuoteForm(request.GET, line=line)
    context: dict[str, Any] = {"line": line, "form": form, "asked": bool(request.GET.get("gamme"))}
    if form.is_valid():
        given = form.cleaned_data
        context["usual"] = lots.usual_per_load(line, given["gamme"], given["part"])
        with form.showing_refusals():
            split = form.split()
            shares = orders.quantities(line, given["gamme"], "", given["quantity"], split) if split else [None]
            answer = orders.quote(
                line=line,
                gamme=given["gamme"],
                not_before=given["not_before"],
                deadline=given["deadline"],
                loads=len(shares),
            )
            context |= {"quote": answer, "searches": line.policy != Line.Policy.EARLIEST, "shares": shares}
            if isinstance(answer.result, scheduling.Plan):
                wanted, asked = given["wanted_by"], given["not_before"]
                context["plan"] = answer.result
                context["from_now"] = asked and clock.to_ms(asked) < answer.request.not_before_ms
                context["overdue_ms"] = wanted and max(0, answer.result.end_ms - clock.to_ms(wanted))
    return render(request, "orders/quote.html", context)
