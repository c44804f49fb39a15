"""Pages for outages, opening hours and closures. Each lists the affected orders before it saves."""

import re
from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.dates import WEEKDAYS
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

import scheduling
from plant import clock
from plant.models import Line, Order, Outage
from plant.roles import Role, requires
from plant.services import setup
from plant.services.state import inputs
from plant.values.codes import shown
from plant.values.times import parse_minute_of_day
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField, TextField, as_field_error
from plant.views.lookups import actor, line_named, posted

LISTED = 200


class TankField(forms.ModelChoiceField):
    def label_from_instance(self, tank: Any) -> str:
        return f"{tank.code} · {tank.bath.name or tank.bath.code}"


class PeriodForm(LineForm):
    start = MomentField(Sense.START, label=_("From"), required=False, help_text=_("Leave empty to start now."))
    end = MomentField(
        Sense.END, after="start", label=_("Until"), required=False, help_text=_("Leave empty if the end is not known.")
    )
    reason = TextField(label=_("Reason"), required=False)


class HoistOutageForm(PeriodForm):
    parked_m = forms.FloatField(
        label=_("Parked position, in metres"), required=False, help_text=_("Leave empty if the hoist is off the rail.")
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        hoists = self.line.hoists.filter(archived=False)
        self.fields["hoist"] = forms.ModelChoiceField(hoists, label=_("Hoist"), empty_label=_("Choose a hoist"))


class OutageForm(PeriodForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        tanks = self.line.tanks.filter(archived=False).select_related("bath")
        self.fields = {"tank": TankField(tanks, label=_("Tank"), empty_label=_("Choose a tank")), **self.fields}


class ClosureForm(LineForm):
    start = MomentField(Sense.START, label=_("From"), help_text=_("A date with no time means the start of that day."))
    end = MomentField(
        Sense.END, after="start", label=_("Until"), help_text=_("A date with no time means the end of that day.")
    )
    reason = TextField(label=_("Reason"), required=False)


class DayHoursField(TextField):
    """One weekday's opening hours, such as "06:00-12:00, 13:00-22:00"."""

    def __init__(self, weekday: int) -> None:
        self.weekday = weekday
        super().__init__(label=WEEKDAYS[weekday], required=False)

    def clean(self, value: Any) -> list[scheduling.Shift]:
        shifts = []
        for part in filter(None, (part.strip() for part in re.split("[,;]", super().clean(value)))):
            ends = re.split(r"\s*(?:[-–—]|\bto\b)\s*", part)
            if len(ends) != 2:
                message = _("%(text)s is not a period. Write it like 06:00-22:00, or leave a closed day empty.")
                raise forms.ValidationError(message % {"text": shown(part)})
            with as_field_error():
                minutes = [parse_minute_of_day(f"{end}:00" if end.isdigit() else end) for end in ends]
                shifts.append(scheduling.Shift(self.weekday, *minutes))
        return shifts


class HoursForm(LineForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for weekday, hours in weekly_hours(self.line).items():
            self.fields[f"day_{weekday}"] = DayHoursField(weekday)
            self.initial[f"day_{weekday}"] = ", ".join(hours)


def weekly_hours(line: Line) -> dict[int, list[str]]:
    hours: dict[int, list[str]] = {weekday: [] for weekday in WEEKDAYS}
    for weekday, *ends in line.shifts.values_list("weekday", "from_minute", "to_minute"):
        hours[weekday].append("–".join(f"{minute // 60:02}:{minute % 60:02}" for minute in ends))
    return hours


@requires(Role.VIEWER)
def availability(request: HttpRequest, code: str) -> HttpResponse:
    line, now_ms = line_named(code), clock.now_ms()
    hours = weekly_hours(line)
    flagged = Order.objects.flagged().filter(line=line).select_related("line", "plan")
    orders = list(flagged.order_by("plan__start_ms")[:LISTED])
    context = {
        "line": line,
        "now": now_ms,
        "listed": LISTED,
        "outages": inputs.outages_after(line, now_ms).select_related("tank__bath").order_by("start", "id")[:LISTED],
        "closures": line.closures.filter(end__gt=clock.from_ms(now_ms))[:LISTED],
        "week": [(WEEKDAYS[weekday], own) for weekday, own in hours.items()] if any(hours.values()) else [],
        "flagged": orders,
        "has_hoists": line.hoists.filter(archived=False).exists(),
    }
    return render(request, "setup/availability.html", context)


@requires(Role.SUPERVISOR)
def add_outage(request: HttpRequest, code: str) -> HttpResponse:
    kind = HoistOutageForm if "hoist" in request.GET else OutageForm
    form = kind(
        posted(request), line=line_named(code), initial={name: request.GET.get(name) for name in ("tank", "hoist")}
    )

    def act(confirm: bool) -> list[Order]:
        return setup.add_outage(actor=actor(request), confirm=confirm, **form.cleaned_data)[1]

    return _change(request, form, "setup/outage.html", act, _("The outage is saved."))


@requires(Role.SUPERVISOR)
def add_closure(request: HttpRequest, code: str) -> HttpResponse:
    form = ClosureForm(posted(request), line=line_named(code))

    def act(confirm: bool) -> list[Order]:
        return setup.add_closure(line=form.line, actor=actor(request), confirm=confirm, **form.cleaned_data)[1]

    return _change(request, form, "setup/closure.html", act, _("The closure is saved."))


@requires(Role.SUPERVISOR)
def hours(request: HttpRequest, code: str) -> HttpResponse:
    form = HoursForm(posted(request), line=line_named(code))

    def act(confirm: bool) -> list[Order]:
        shifts = [shift for day in form.cleaned_data.values() for shift in day]
        return setup.set_opening_hours(line=form.line, shifts=shifts, actor=actor(request), confirm=confirm)

    return _change(request, form, "setup/hours.html", act, _("The opening hours are saved."))


@requires(Role.SUPERVISOR)
@require_POST
def end_outage(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    outage = get_object_or_404(Outage, line__code=code, pk=pk)
    outage = setup.end_outage(outage=outage, actor=actor(request))
    if outage.withdrawn:
        messages.success(request, _("The outage of %(tank)s is withdrawn.") % {"tank": outage.equipment})
    else:
        messages.success(request, _("The outage of %(tank)s has ended.") % {"tank": outage.equipment})
    return redirect("availability", code)


@requires(Role.SUPERVISOR)
@require_POST
def remove_closure(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    # A repeated request finds no closure, and succeeds too.
    if closure := line_named(code).closures.filter(pk=pk).first():
        setup.remove_closure(closure=closure, actor=actor(request))
    messages.success(request, _("The closure is removed."))
    return redirect("availability", code)


def _change(
    request: HttpRequest, form: LineForm, template: str, act: Callable[[bool], list[Order]], done: Any
) -> HttpResponse:
    """Saves a change, or asks to confirm it. The posted `answer` is the button pressed: keep, repair or edit."""
    answer = request.POST.get("answer")
    if form.is_valid() and answer != "edit":
        with form.showing_refusals():
            affected = act(answer in ("keep", "repair", "rebook"))
            messages.success(request, done)
            if answer in ("repair", "rebook"):
                return redirect("repair", form.line.code)
            if affected:
                text = ngettext("%(count)s order is flagged.", "%(count)s orders are flagged.", len(affected))
                messages.warning(request, text % {"count": len(affected)})
            return redirect("availability", form.line.code)
    return render(request, template, {"line": form.line, "form": form})
