"""Holding loads, deciding on them, recording a bake, and making up a lot's shortfall."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from plant import limits
from plant.models import Breach, Decision, Lot, Order
from plant.roles import Role, requires
from plant.services import orders, quality
from plant.services.errors import Refused, name_orders
from plant.services.state.quality import breaches, lists, standing
from plant.values.typed_times import Sense
from plant.views.forms import CountField, IdField, LineForm, MomentField, TextField
from plant.views.lookups import actor, line_named, order_numbered, posted
from plant.views.orders.selection import Selection, selected

Kind = Decision.Kind
# A decision is one transaction, under the lock that the line's own records need.
DECIDED_AT_ONCE = 100


class WhyForm(LineForm):
    reason = TextField(limits.REASON, label=_("Why"))


class HoldForm(WhyForm):
    wrong_tank = forms.ChoiceField(label=_("Did it go into a wrong tank?"), required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        tanks = [
            (tank.code, f"{tank} · {tank.bath.name or tank.bath}") for tank in self.line.tanks.select_related("bath")
        ]
        self.fields["wrong_tank"].choices = [("", _("No")), *tanks]  # type: ignore[attr-defined]


class DecisionForm(WhyForm):
    kind = forms.ChoiceField(
        label=_("Decision"),
        widget=forms.RadioSelect,
        choices=[
            (Kind.RELEASE, _("Release: the parts are fit for use. The certificate shows this as a concession")),
            (Kind.REWORK, _("Rework: run the parts again, as a new order")),
            (Kind.SCRAP, _("Scrap")),
        ],
    )
    quantity = CountField(label=_("Quantity"), help_text=_("Leave empty for all the parts that are counted above."))
    gamme = forms.ChoiceField(label=_("Gamme of the rework"), required=False)
    seen = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        gammes = self.line.gammes.filter(archived=False, revision__isnull=False).order_by("code")
        others = [(gamme.code, f"{gamme} · {gamme.name}" if gamme.name else gamme.code) for gamme in gammes]
        self.fields["gamme"].choices = [("", _("The gamme that was ordered")), *others]  # type: ignore[attr-defined]

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        return given if given.get("kind") == Kind.REWORK else given | {"gamme": ""}


class BakeForm(LineForm):
    at = MomentField(Sense.PAST, label=_("It went into the oven at"), required=False, help_text=_("Empty is now."))
    correction = TextField(label=_("Why is the recorded time wrong?"), required=False)


@requires(Role.OPERATOR)
def hold(request: HttpRequest, code: str) -> HttpResponse:
    chosen = selected(request, code)
    form = HoldForm(posted(request), line=chosen.line)
    targets = [order for order in chosen.orders if order.has_started]
    if form.is_valid():
        with form.showing_refusals():
            ids = [order.pk for order in targets]
            if count := len(quality.hold(line=chosen.line, ids=ids, actor=actor(request), **form.cleaned_data)):
                text = ngettext("%(count)s load is held.", "%(count)s loads are held.", count)
                messages.success(request, text % {"count": count})
            else:
                messages.info(request, _("Nothing was changed."))
            return redirect(chosen.back)
    return render(request, "quality/hold.html", _context(chosen, form, targets))


@requires(Role.SUPERVISOR)
def decide(request: HttpRequest, code: str) -> HttpResponse:
    chosen = _held_together(request, code) if "hold" in request.GET else selected(request, code)
    stands = {order: standing.of(order) for order in chosen.orders}
    # Among several loads, a decision is only for the held ones: a ticked good load must not be scrapped with them.
    targets = [o for o, each in stands.items() if each.undecided or (len(stands) == 1 and (each.left or request.POST))]
    initial = {"seen": quality.state_of(targets), "kind": request.GET.get("decision")}
    form = DecisionForm(posted(request), line=chosen.line, initial=initial)
    back = reverse("quality", args=[code]) if "hold" in request.GET or "list" in request.GET else chosen.back
    if request.method == "POST" and not targets:
        messages.info(request, _("Nothing was changed: none of these loads is held any longer."))
        return redirect(back)
    if form.is_valid():
        with form.showing_refusals():
            ids = [order.pk for order in targets]
            _report(request, orders.decide(line=chosen.line, ids=ids, actor=actor(request), **form.cleaned_data))
            return redirect(back)
        form.data = request.POST.dict() | {"seen": initial["seen"]}
    loads = [(order, stands[order]) for order in targets]
    return render(
        request,
        "quality/decide.html",
        _context(chosen, form, targets)
        | {"loads": loads, "back": back, "more": "hold" in request.GET and len(loads) == DECIDED_AT_ONCE},
    )


def _held_together(request: HttpRequest, code: str) -> Selection:
    """The first loads that were held in one step with the breach `hold`, and are still held."""
    line = line_named(code)
    try:
        first = get_object_or_404(Breach, order__line=line, pk=IdField().clean(request.GET["hold"]))
    except forms.ValidationError:
        raise Http404 from None
    alike = lists.held(line).filter(breach_rows__found_at=first.found_at, breach_rows__reason=first.reason)
    rows = Order.objects.with_plan().prefetch_related(*standing.ROWS).filter(pk__in=alike.values("id"))
    return Selection(line, None, list(rows.order_by("id")[:DECIDED_AT_ONCE]))


def _report(request: HttpRequest, decisions: list[Decision]) -> None:
    words = {"orders": name_orders([str(each.order) for each in decisions], 5), "what": decisions[0].get_kind_display()}
    text = "%(orders)s: %(what)s." % (words | ({"what": decisions[0]} if len(decisions) == 1 else {}))
    if reworks := [str(each.rework) for each in decisions if each.rework]:
        text += " " + _("The rework is entered as %(orders)s.") % {"orders": name_orders(reworks, 5)}
    messages.success(request, text)


def _context(chosen: Selection, form: LineForm, targets: list[Order]) -> dict[str, Any]:
    left_out = [order for order in chosen.orders if order not in targets]
    return {"line": chosen.line, "chosen": chosen, "form": form, "targets": targets, "left_out": left_out}


@requires(Role.SUPERVISOR)
def take_back(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    order = order_numbered(pk)
    decision = get_object_or_404(order.decision_rows, number=min(number, 32_767))
    form = WhyForm(posted(request), line=order.line)
    if form.is_valid():
        with form.showing_refusals():
            orders.take_back(order=order, number=number, actor=actor(request), **form.cleaned_data)
            messages.success(request, _("The decision is taken back."))
            return redirect("order", pk)
    context = {"line": order.line, "order": order, "form": form, "decision": decision}
    return render(request, "quality/take_back.html", context)


@requires(Role.OPERATOR)
def bake(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    stored = breaches.latest_bake(order)
    form = BakeForm(posted(request), line=order.line, initial={"at": stored and stored.at})
    if stored is None:
        del form.fields["correction"]
    if form.is_valid():
        with form.showing_refusals():
            void = "void" in request.POST
            if quality.record_bake(order=order, actor=actor(request), void=void, **form.cleaned_data)[1]:
                messages.success(request, _("The bake is voided.") if void else _("The bake is recorded."))
            else:
                messages.info(request, _("Nothing was changed."))
            return redirect("order", pk)
    return render(request, "quality/bake.html", {"line": order.line, "order": order, "form": form, "stored": stored})


@requires(Role.SUPERVISOR)
@require_POST
def make_up(request: HttpRequest, pk: int) -> HttpResponse:
    try:
        added = orders.make_up(lot=get_object_or_404(Lot, pk=pk), actor=actor(request))
        messages.success(request, _("Entered: %(orders)s.") % {"orders": name_orders([*map(str, added)], 5)})
    except Refused as refusal:
        messages.error(request, str(refusal))
    return redirect("lot", pk)
