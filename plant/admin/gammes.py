"""Editing a gamme. Saving other steps makes a new revision."""

from typing import Any

from django.contrib import admin
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils.translation import gettext_lazy as _

from plant.admin.base import Inline, LineEditAdmin, column, duration_column, offer_baths
from plant.admin.fields import CodesField
from plant.models import Gamme, Line, Revision, Step, Tank
from plant.services.setup import LineEdit, describe_steps
from plant.services.state import cautions
from plant.values.codes import Codes
from plant.values.labels import wall_time
from plant.values.text import format_codes


class StepInline(Inline):
    model = Step
    deletable = True
    min_num = 1
    fields = ["number", "bath", "min_ms", "max_ms", "target_ms", "drip_ms", "tanks", "hoist_stays"]
    verbose_name_plural = _("steps (a row without a number goes last)")
    shown_min_ms = duration_column(Step, "min_ms")
    shown_max_ms = duration_column(Step, "max_ms")
    shown_target_ms = duration_column(Step, "target_ms")
    shown_tanks = column(_("only in tanks"), lambda step: format_codes(step.tanks) or "–")
    shown_drip_ms = duration_column(Step, "drip_ms")

    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        formset = super().get_formset(request, obj, **kwargs)
        if number := formset.form.base_fields.get("number"):
            number.required = False
        line_id = obj.line_id if obj and obj.pk else _asked_line(request)
        if isinstance(tanks := formset.form.base_fields.get("tanks"), CodesField):
            tanks.known = Codes("tank", Tank.objects.filter(line_id=line_id or 0).values_list("code", flat=True))
        return offer_baths(formset, line_id)

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Step]:
        return super().get_queryset(request).select_related("bath")


class RevisionInline(Inline):
    model = Revision
    fk_name = "gamme"
    writable = False
    ordering = ["-number"]
    fields = ["number", "shown_made", "created_by", "shown_steps"]
    shown_made = column(_("made at"), lambda revision: wall_time(revision.created_at, revision.gamme.line.zone))
    shown_steps = column(_("steps"), lambda revision: describe_steps(revision.solver_steps))

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Revision]:
        return super().get_queryset(request).select_related("gamme__line")


@admin.register(Gamme)
class GammeAdmin(LineEditAdmin):
    list_display = ["code", "name", "line", "revision", "archived"]
    list_filter = ["line", "archived"]
    list_select_related = ["line", "revision"]
    search_fields = ["code", "name"]
    fields = ["line", "code", "name", "archived"]

    def warnings(self, obj: Gamme) -> list[str]:
        return cautions.of_gamme(obj, cautions.present_layout(obj.line))

    def get_inlines(self, request: HttpRequest, obj: Gamme | None) -> Any:
        return [StepInline, RevisionInline] if obj and obj.pk else [StepInline]

    def get_readonly_fields(self, request: HttpRequest, obj: Gamme | None = None) -> list[str]:
        return ["line", "code"] if obj else []

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        lines = Line.objects.filter(pk=_asked_line(request) or 0)
        return super().formfield_for_foreignkey(db_field, request, queryset=lines, empty_label=None, **kwargs)

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        """The line comes first, since it decides which baths the steps can use."""
        if _asked_line(request) or not self.has_add_permission(request):
            return super().add_view(request, request.get_full_path(), extra_context)
        lines = list(Line.objects.filter(archived=False))
        if len(lines) == 1:
            return redirect(f"{request.path}?line={lines[0].pk}")
        context = {**self.admin_site.each_context(request), "title": _("Add a gamme to which line?"), "lines": lines}
        return TemplateResponse(request, "admin/plant/gamme/choose_line.html", context)

    def save_in(self, edit: LineEdit, obj: Gamme) -> None:
        # Another edit may have made a revision since the form read this one.
        obj.save(update_fields=["name", "archived", "updated_at"] if obj.pk else None)

    def save_formset(self, request: HttpRequest, form: Any, formset: Any, change: bool) -> None:
        if formset.model is not Step:
            return super().save_formset(request, form, formset, change)
        formset.save(commit=False)
        rows = [
            row for row in formset.forms if row not in formset.deleted_forms and (row.instance.pk or row.has_changed())
        ]
        # A row given a number that is taken goes before the row that had it.
        rows.sort(
            key=lambda row: (row.instance.number is None, row.instance.number or 0, "number" not in row.changed_data)
        )
        form.instance.steps.all().delete()
        for number, row in enumerate(rows, 1):
            row.instance.number = number
        Step.objects.bulk_create(row.instance for row in rows)
        return None


def _asked_line(request: HttpRequest) -> int | None:
    text = request.GET.get("line", "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 18 else None
