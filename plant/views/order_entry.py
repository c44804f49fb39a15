"""Entering an order, with a quote before it is confirmed."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

import scheduling
from plant import clock, limits
from plant.models import Line
from plant.roles import Role, requires
from plant.services import orders
from plant.views.forms import LineForm, MomentField, TextField
from plant.views.lookups import actor, address, line_named, posted


class QuoteForm(LineForm):
    gamme = forms.ChoiceField(label=_("Gamme"))
    not_before = MomentField(label=_("Not before"), required=False, help_text=_("Empty is as soon as possible."))
    deadline = MomentField(label=_("Deadline"), required=False, help_text=_("A load that would end later is rejected."))

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        gammes = self.line.gammes.filter(archived=False, revision__isnull=False).order_by("code")
        self.gammes = [
            (code, f"{code} · {name}" if name else code) for code, name in gammes.values_list("code", "name")
        ]
        # With several, none is chosen beforehand: a load run through the wrong recipe is scrap.
        choices = self.gammes if len(self.gammes) == 1 else [("", gettext("Choose a gamme")), *self.gammes]
        self.fields["gamme"] = forms.ChoiceField(label=_("Gamme"), choices=choices)


class OrderForm(QuoteForm):
    reference = TextField(limits.REFERENCE, label=_("Reference"), help_text=_("Your own number for this load."))
    part = TextField(limits.PART, label=_("Part"), required=False)
    quantity = forms.IntegerField(label=_("Quantity"), required=False, min_value=1, max_value=limits.QUANTITY)
    note = TextField(limits.NOTE, lines=True, label=_("Note"), required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reference"].widget.attrs["autofocus"] = True


@requires(Role.OPERATOR)
def new(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = OrderForm(posted(request), line=line, initial={"gamme": request.GET.get("gamme")})
    if form.is_valid():
        with form.showing_refusals():
            accepted = orders.accept(order=orders.NewOrder(line=line, **form.cleaned_data), actor=actor(request))
            text = _("%(order)s is entered.") if accepted.created else _("%(order)s is already entered, once.")
            messages.success(request, text % {"order": accepted.order})
            if "another" in request.POST:
                return redirect(address("order-new", line.code, gamme=form.cleaned_data["gamme"]))
            return redirect("order", accepted.order.pk)
    return render(request, "orders/new.html", {"line": line, "form": form})


@requires(Role.OPERATOR)
def quote(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = QuoteForm(request.GET, line=line)
    context: dict[str, Any] = {"line": line, "form": form, "asked": bool(request.GET.get("gamme"))}
    if form.is_valid():
        with form.showing_refusals():
            answer = orders.quote(line=line, **form.cleaned_data)
            context |= {"quote": answer, "searches": line.policy != Line.Policy.EARLIEST}
            if isinstance(answer.result, scheduling.Plan):
                context["plan"] = answer.result
                asked = form.cleaned_data["not_before"]
                context["from_now"] = asked and clock.to_ms(asked) < answer.request.not_before_ms
    return render(request, "orders/quote.html", context)
