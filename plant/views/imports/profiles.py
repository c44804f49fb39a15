"""Seeing, editing and deleting a line's import profiles."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _

from plant.files.headings import ORDERS
from plant.models import Profile
from plant.roles import Role, requires
from plant.services import imports
from plant.services.errors import Refused
from plant.values.codes import fold
from plant.views.imports.answers import field_choices, joined, parted


@requires(Role.OPERATOR)
def profile(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    found = get_object_or_404(Profile.objects.select_related("line"), pk=pk, line__code=code)
    shown: dict[str, Any] = {name: getattr(found, name) for name in ("name", "columns", "values", "date_order")}
    error = ""
    if request.POST.get("answer") == "delete":
        imports.delete_profile(profile=found)
        messages.success(request, _("The profile %(name)s is deleted. Its orders stay.") % {"name": found.name})
        return redirect("import-orders", code)
    if request.POST.get("answer") == "save":
        shown = _posted(request.POST)
        try:
            imports.edit_profile(profile=found, **shown)
        except Refused as refusal:
            error = str(refusal)
        else:
            messages.success(request, _("The profile %(name)s is saved.") % {"name": found.name})
            return redirect("import-orders", code)
    answered = set(map(fold, shown["columns"]))
    columns = shown["columns"] | {name: "" for name in found.headings if fold(name) not in answered}
    context = {
        "line": found.line,
        "profile": found,
        "shown": shown,
        "error": error,
        "columns": [(name, *parted(answer), parted(answer)[0] in ORDERS.dates) for name, answer in columns.items()],
        "values": [(key, text, answer) for key, answers in shown["values"].items() for text, answer in answers.items()],
        "fields": field_choices(ORDERS),
    }
    return render(request, "imports/profile.html", context)


def _posted(posted: Any) -> dict[str, Any]:
    """Each row carries its own heading or value, since an import may have added rows meanwhile."""
    columns = zip(*map(posted.getlist, ("heading", "field", "clock")), strict=False)
    values: dict[str, dict[str, str]] = {}
    for key, text, answer in zip(*map(posted.getlist, ("key", "value", "said")), strict=False):
        if answer.strip():
            values.setdefault(key, {})[text] = answer.strip()
    return {
        "name": posted.get("name", ""),
        "columns": {heading: joined(field, clock) for heading, field, clock in columns if field},
        "values": values,
        "date_order": posted.get("date_order", ""),
    }
