"""A revision of a gamme beside the one before it."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from plant.models import Revision
from plant.roles import Role, requires
from plant.services.setup import compare_revisions
from plant.views.lookups import line_named


@requires(Role.VIEWER)
def revision(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    line = line_named(code)
    new = get_object_or_404(Revision.objects.select_related("gamme"), gamme__line=line, pk=pk)
    revisions = list(new.gamme.revisions.defer("steps").order_by("-number"))
    old = new.gamme.revisions.filter(number__lt=new.number).order_by("number").last()
    context = {"line": line, "old": old, "new": new, "rows": compare_revisions(old, new), "revisions": revisions}
    return render(request, "quality/revision.html", context)
