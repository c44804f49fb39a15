"""The page that lists one hoist's next moves."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from plant.roles import Role, requires
from plant.services.state import dispatch, forecasts, timeline
from plant.views.lookups import line_named


@requires(Role.VIEWER)
def hoist(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    line = line_named(code)
    hoist = get_object_or_404(line.hoists, pk=pk)
    most = 8 if "wall" in request.GET else 20
    view = forecasts.of_line(line.pk, within_ms=dispatch.horizon_ms(line, [hoist], most))
    coming = dispatch.next_moves(view, [hoist], most)[pk]
    context = {
        "line": line,
        "hoist": hoist,
        "outage": timeline.outages_during(line, view.now_ms, view.now_ms + 1).filter(hoist=hoist).first(),
        "others": line.hoists.filter(archived=False),
        "moves": coming.cleared,
        "withheld": coming.withheld,
        "baths": {
            code: name or bath for code, name, bath in line.tanks.values_list("code", "bath__name", "bath__code")
        },
        "now": view.now_ms,
        "wall": "wall" in request.GET,
    }
    return render(request, "floor/hoist.html", context)
