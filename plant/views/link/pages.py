"""The page of a line's PLC link: its state, and the differences that a supervisor settles."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from plant import clock
from plant.models import Line, Link
from plant.roles import Role, requires
from plant.services import link
from plant.services.errors import Refused
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField
from plant.views.link import measuring
from plant.views.lookups import actor, line_named


class AnswerForm(LineForm):
    """What the records need in order to follow the PLC."""

    at = MomentField(Sense.PAST)
    step = forms.TypedChoiceField(label=gettext_lazy("It is at step"), coerce=int)

    def __init__(self, data: QueryDict | None, line: Line, question: link.Question) -> None:
        super().__init__(data, line=line)
        self.fields["at"].label = _("It went in at") if question.remedy == link.Remedy.ENTERED else _("It came out at")
        self.fields["at"].widget.attrs["placeholder"] = "hh:mm:ss"
        self.fields["step"].choices = [(step, step) for step in question.steps]  # type: ignore[attr-defined]
        needed = {"at": question.needs_a_time, "step": len(question.steps) > 1}
        self.fields = {name: field for name, field in self.fields.items() if needed[name]}


@requires(Role.VIEWER)
def page(request: HttpRequest, code: str) -> HttpResponse:
    line, now_ms = line_named(code), clock.now_ms()
    stored = Link.objects.filter(line=line).first()
    context: dict[str, object] = {"line": line, "link": stored, "moves": line.observed_moves.count()}
    if stored:
        positions, hoists = stored.positions_at(now_ms), line.hoists.filter(archived=False)
        context |= {
            "state": stored.state_at(now_ms),
            "is_up": stored.is_up_at(now_ms),
            "hoists": [(each.code, positions.get(each.code), stored.fault_of(each.code)) for each in hoists],
        }
    return render(request, "link/link.html", context)


@requires(Role.SUPERVISOR)
def settle(request: HttpRequest, code: str) -> HttpResponse:
    """`key` in the address names the difference, and `right` in the form the side that is right."""
    line, key, right = line_named(code), request.GET.get("key", ""), request.POST.get("right")
    try:
        question = link.question_for(line, key)[1]
        if right == "tankline":
            link.trust_the_records(line=line, key=key, actor=actor(request))
            return redirect("link", code)
    except Refused as error:
        messages.error(request, str(error))
        return redirect("link", code)
    form = AnswerForm(request.POST if right == "plc" else None, line, question)
    if form.is_valid():
        with form.showing_refusals():
            link.trust_the_plc(line=line, key=key, actor=actor(request), **form.cleaned_data)
            messages.success(request, _("That difference is settled."))
            return redirect("link", code)
    return render(request, "link/settle.html", {"line": line, "question": question, "form": form})


@requires(Role.SUPERVISOR)
@require_POST
def forget(request: HttpRequest, code: str) -> HttpResponse:
    try:
        link.forget(line=line_named(code), actor=actor(request))
    except Refused as error:
        messages.error(request, str(error))
    return redirect("link", code)


urlpatterns = [
    path("lines/<slug:code>/link/", page, name="link"),
    path("lines/<slug:code>/link/settle/", settle, name="link-settle"),
    path("lines/<slug:code>/link/forget/", forget, name="link-forget"),
    path("lines/<slug:code>/link/measure/", measuring.page, name="link-measure"),
    path("lines/<slug:code>/link/measure/apply/", measuring.apply, name="link-apply"),
]
