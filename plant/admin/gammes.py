"""The admin page of a gamme. Saving changed steps makes a new revision."""

import hashlib
from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from plant import limits
from plant.admin.base import EditForm, Inline, LineEditAdmin, column, duration_column, offer_baths
from plant.admin.fields import CodesField, TextField
from plant.models import Gamme, Line, Revision, Step, Tank
from plant.services.errors import Refused
from plant.services.setup import LineEdit, compare_revisions, describe_revision
from plant.services.state import cautions, recipes
from plant.values.codes import Codes
from plant.values.labels import wall_time
from plant.values.text import format_codes

WHAT_IT_IS = _("A gamme is a recipe: the baths that a load goes through, each with its least and greatest soak.")
WHAT_A_BAKE_IS = _("For high-strength steel, which must reach an oven soon after plating. Leave it empty for no bake.")


class GammeForm(EditForm):
    why = TextField(
        label=_("Why it is changed"),
        max_length=limits.REASON,
        required=False,
        widget=forms.TextInput({"size": 70}),
        help_text=_("A change of the steps or the bake makes a new revision. Load records name it, with this reason."),
    )


class StepInline(Inline):
    model = Step
    deletable = True
    min_num = 1
    fields = ["number", "bath", "min_ms", "max_ms", "target_ms", "drip_ms", "tanks", "hoist_stays", "critical"]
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
        line_id = obj.line_id if obj and obj.pk else _asked(request, "line")
        if isinstance(tanks := formset.form.base_fields.get("tanks"), CodesField):
            tanks.known = Codes("tank", Tank.objects.filter(line_id=line_id or 0).values_list("code", flat=True))
        return offer_baths(formset, line_id)

    def get_extra(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> int:
        return max(0, len(_copied_steps(request)) - 1)

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Step]:
        return super().get_queryset(request).select_related("bath")


class RevisionInline(Inline):
    model = Revision
    fk_name = "gamme"
    writable = False
    ordering = ["-number"]
    fields = ["shown_number", "shown_made", "created_by", "reason", "shown_steps"]
    shown_number = column(_("revision"), lambda revision: _revision_link(revision))
    shown_made = column(_("made at"), lambda revision: wall_time(revision.created_at, revision.gamme.line.zone))
    shown_steps = column(_("steps"), describe_revision)

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Revision]:
        return super().get_queryset(request).select_related("gamme__line")


@admin.register(Gamme)
class GammeAdmin(LineEditAdmin):
    list_display = ["code", "name", "line", "revision", "archived"]
    list_filter = ["line", "archived"]
    list_select_related = ["line", "revision"]
    search_fields = ["code", "name"]
    fieldsets = [
        (None, {"description": WHAT_IT_IS, "fields": ["line", "code", "name", "archived"]}),
        (_("Bake"), {"description": WHAT_A_BAKE_IS, "fields": ["bake_within_ms", "bake_from_step"]}),
    ]
    form = GammeForm
    shown_bake_within_ms = duration_column(Gamme, "bake_within_ms")

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        fieldsets = super().get_fieldsets(request, obj)
        asks = obj and obj.revision_id and self.has_change_permission(request)
        return [(None, {"fields": ["why"]}), *fieldsets] if asks else fieldsets

    def review(self, request: Any, form: Any) -> None:
        """Shows a person the old steps beside the new, and asks why. A script that posts the form is not asked."""
        gamme = Gamme.objects.select_related("revision").get(pk=form.instance.pk)
        old, new = form.instance.revision, gamme.revision
        if old and new and old != new and "reviewed" in request.POST:
            rows = compare_revisions(old, new)
            digest = hashlib.sha256(repr(rows).encode()).hexdigest()[:16]
            request.comparison = {"old": old, "new": new, "rows": rows, "digest": digest}
            if request.POST["reviewed"] != digest or not form.cleaned_data["why"]:
                raise Refused(gettext("Nothing is saved yet. Check the change below, say why, and save again."))

    def warnings(self, obj: Gamme) -> list[str]:
        warnings = cautions.of_gamme(obj, cautions.present_layout(obj.line))
        if obj.revision and obj.bake_within_ms and obj.bake_from_step is None:
            text = gettext("This is read as: %(rule)s. If plating ends at another step, name that step.")
            warnings.append(text % {"rule": obj.revision.bake_text})
        if count := len(recipes.on_former_revisions(obj.line, obj.pk)):
            text = ngettext(
                "%(count)s load that has not started keeps the old revision.",
                "%(count)s loads that have not started keep the old revision.",
                count,
            )
            url = f"{reverse('replan', args=[obj.line.code])}?gamme={obj.pk}&newest_revision=on"
            offer = _("Replan on revision %(number)s…") % {"number": obj.revision}
            warnings.insert(0, format_html('{} <a href="{}">{}</a>', text % {"count": count}, url, offer))
        return warnings

    def get_inlines(self, request: HttpRequest, obj: Gamme | None) -> Any:
        return [StepInline, RevisionInline] if obj and obj.pk else [StepInline]

    def get_readonly_fields(self, request: HttpRequest, obj: Gamme | None = None) -> list[str]:
        return [*(["line", "code"] if obj else []), "shown_bake_within_ms"]

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        lines = Line.objects.filter(pk=_asked(request, "line") or 0)
        return super().formfield_for_foreignkey(db_field, request, queryset=lines, empty_label=None, **kwargs)

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        """Asks for the line first, since it decides which baths the steps can use."""
        if _asked(request, "line") or not self.has_add_permission(request):
            return super().add_view(request, request.get_full_path(), extra_context)
        return self.choose_line(request, _("Add a gamme to which line?"), lambda line: f"{request.path}?line={line.pk}")

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        if kwargs["change"] and self.has_add_permission(request):
            gamme = kwargs["obj"]
            context["copy_url"] = f"{reverse('admin:plant_gamme_add')}?line={gamme.line_id}&copy={gamme.pk}"
            context |= {"reviews": True, "comparison": getattr(request, "comparison", None)}
        return super().render_change_form(request, context, *args, **kwargs)

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        original = Gamme.objects.filter(pk=_asked(request, "copy") or 0).first()
        copy = {"code": f"{original.code}-copy", "name": original.name} if original else {}
        return super().get_changeform_initial_data(request) | copy

    def get_formset_kwargs(self, request: HttpRequest, obj: Any, inline: Any, prefix: str) -> dict[str, Any]:
        kwargs = super().get_formset_kwargs(request, obj, inline, prefix)
        return kwargs | {"initial": _copied_steps(request)} if isinstance(inline, StepInline) else kwargs

    def save_in(self, edit: LineEdit, obj: Gamme) -> None:
        # Another edit may have made a revision since the form read this one.
        obj.save(update_fields=["name", "archived", *obj.bake._fields, "updated_at"] if obj.pk else None)

    def save_formset(self, request: HttpRequest, form: Any, formset: Any, change: bool) -> None:
        if formset.model is not Step:
            return super().save_formset(request, form, formset, change)
        formset.save(commit=False)
        rows = [
            row for row in formset.forms if row not in formset.deleted_forms and (row.instance.pk or row.has_changed())
        ]
        # A row that is given an existing number goes before the row that had that number.
        rows.sort(
            key=lambda row: (row.instance.number is None, row.instance.number or 0, "number" not in row.changed_data)
        )
        form.instance.steps.all().delete()
        for number, row in enumerate(rows, 1):
            row.instance.number = number
        Step.objects.bulk_create(row.instance for row in rows)
        return None


def _revision_link(revision: Revision) -> str:
    return format_html(
        '<a href="{}">{}</a>', reverse("revision", args=[revision.gamme.line.code, revision.pk]), revision
    )


def _copied_steps(request: HttpRequest) -> list[dict[str, Any]]:
    """The steps of the gamme being copied. Only on GET: Django skips a posted row that equals its initial data."""
    if request.method != "GET" or not (pk := _asked(request, "copy")):
        return []
    return [*Step.objects.filter(gamme=pk, gamme__line=_asked(request, "line")).values(*map(str, StepInline.fields))]


def _asked(request: HttpRequest, name: str) -> int | None:
    text = request.GET.get(name, "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 18 else None
