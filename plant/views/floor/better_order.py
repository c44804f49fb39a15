"""Pages to search for a better order of the waiting loads, to preview and apply it, and to print the loading list."""

from contextlib import suppress
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.utils.translation import ngettext
from django_htmx.http import HttpResponseClientRefresh

from plant import clock
from plant.models import Job, Order
from plant.roles import Role, requires
from plant.services.background import jobs
from plant.services.errors import Conflict
from plant.services.floor import better_order
from plant.services.state import forecasts, health, tracking
from plant.views.floor.repairs import LISTED, ProposalForm
from plant.views.forms import LineForm
from plant.views.lookups import actor, line_named, posted

# As many as fit in the address of their travellers.
LOADS_LISTED = 200


@requires(Role.SUPERVISOR)
def start(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = LineForm(request.POST if request.method == "POST" else None, line=line)
    if form.is_valid():
        with form.showing_refusals():
            return redirect("replan-search", code, better_order.start(line=line, actor=actor(request)).pk)
    open_ones = (Job.Status.QUEUED, Job.Status.RUNNING, Job.Status.PREVIEWED)
    last = better_order.searches().filter(line=line).defer("result").order_by("id").last()
    context = {
        "line": line,
        "form": form,
        "waiting": tracking.at_stage([line], Order.Stage.WAITING).count(),
        "stay_put_ms": better_order.stay_put_ms(line),
        "last": last if last and last.status in open_ones else None,
    }
    return render(request, "floor/better_order/start.html", context)


@requires(Role.SUPERVISOR)
def search(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    job = get_object_or_404(better_order.searches(), pk=pk, line__code=code)
    assert job.line is not None
    form = ProposalForm(posted(request) or {}, line=job.line)
    context: dict[str, Any] = {"line": job.line, "job": job, "form": form, "now": clock.now_ms()}
    if form.is_valid() and request.method == "POST" and (answer := _act(request, job, form)):
        return answer
    if job.busy:
        context["queue"] = health.queue_health(line=job.line)
    if getattr(request, "htmx", False):
        return render(request, "floor/better_order/progress.html", context) if job.busy else HttpResponseClientRefresh()
    if job.status == Job.Status.PREVIEWED:
        try:
            gain = better_order.preview(job=job)
        except Conflict as error:
            context["stale"] = str(error)
        else:
            changes = sorted(gain.proposal.changes, key=lambda change: change.first_move_ms)
            later = [change.later_ms or 0 for change in changes]
            context |= {
                "gain": gain,
                "proposal": gain.proposal,
                "changes": changes[:LISTED],
                "sooner": sum(ms < 0 for ms in later),
                "later": sum(ms > 0 for ms in later),
            }
    elif applied := better_order.applied(job):
        context |= {"gain": applied, "applied": True}
    return render(request, "floor/better_order/search.html", context)


def _act(request: HttpRequest, job: Job, form: ProposalForm) -> HttpResponse | None:
    """Does what the button says. None if that was refused, and the form has the reason."""
    here = redirect("replan-search", form.line.code, job.pk)
    if "stop" in request.POST:
        better_order.stop(job=job)
    elif "discard" in request.POST:
        with suppress(Conflict):
            jobs.cancel(job=job)
    elif "apply" in request.POST and job.status == Job.Status.PREVIEWED:
        with form.showing_refusals():
            token, reason = request.POST["apply"], form.cleaned_data["reason"]
            count = len(better_order.apply(job=job, actor=actor(request), reason=reason, token=token).moved)
            text = ngettext("%(count)s load has a new plan.", "%(count)s loads have new plans.", count)
            messages.success(request, text % {"count": count})
            return here
        # The second of two taps finds the plans changed by the first.
        job.refresh_from_db()
        return here if job.status != Job.Status.PREVIEWED else None
    return here


@requires(Role.VIEWER)
def loading_list(request: HttpRequest, code: str) -> HttpResponse:
    line, now_ms = line_named(code), clock.now_ms()
    waiting = tracking.at_stage([line], Order.Stage.WAITING)
    orders = list(waiting.select_related("plan", "revision__gamme").order_by("plan__start_ms", "id")[:LOADS_LISTED])
    context = {
        "line": line,
        "now": now_ms,
        "orders": orders,
        "count": waiting.count(),
        "behind_ms": view.behind_ms if (view := forecasts.Lookup(now_ms).of_line(line)) else 0,
    }
    return render(request, "floor/loading_list.html", context)


urlpatterns = [
    path("lines/<slug:code>/better-order/", start, name="replan-better"),
    path("lines/<slug:code>/better-order/<row:pk>/", search, name="replan-search"),
    path("lines/<slug:code>/orders/loading-list/", loading_list, name="order-loading-list"),
]
