"""Base classes for the admin pages: access by role, typed values, and saving a form as one line edit."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from plant.admin.duration_changes import LargeChange, changed_durations
from plant.admin.fields import typed_field
from plant.models import Bath, Line
from plant.roles import Role, has_role
from plant.services.errors import NeedsConfirmation, Refused, name_orders
from plant.services.setup import LineEdit
from plant.values.durations import format_duration

MOST_WARNINGS = 5


class ByRole:
    """Grants access by role, in place of Django's permissions. Rows are archived, not deleted, unless `deletable`."""

    read_role = Role.VIEWER
    writable = True
    deletable = False

    def has_module_permission(self, request: HttpRequest) -> bool:
        return has_role(request.user, self.read_role)

    def history_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        """Checks the role first. Django's own view would reveal whether the row exists."""
        if not self.has_view_permission(request):
            raise PermissionDenied
        return super().history_view(request, *args, **kwargs)  # type: ignore[misc]

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return has_role(request.user, self.read_role)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.writable and has_role(request.user, Role.SUPERVISOR)

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_change_permission(request)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.deletable and self.has_change_permission(request)


class Typed:
    """Uses form fields that accept durations and times as people write them."""

    def formfield_for_dbfield(self, db_field: models.Field, request: HttpRequest, **kwargs: Any) -> Any:
        return typed_field(db_field) or super().formfield_for_dbfield(db_field, request, **kwargs)  # type: ignore[misc]

    def readable(self, request: HttpRequest, names: Any) -> list[str]:
        """For read-only users, replaces each field by its formatted `shown_` column, if it has one."""
        if has_role(request.user, Role.SUPERVISOR):
            return list(names)
        return [f"shown_{name}" if hasattr(self, f"shown_{name}") else name for name in names]


class Inline(ByRole, Typed, admin.TabularInline):
    extra = 0

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.readable(request, self.fields)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return [name for name in dir(self) if name.startswith("shown_")]


class CodedInline(Inline):
    """An inline whose saved codes cannot be changed, because the history refers to them."""

    class form(forms.ModelForm):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            if self.instance.pk and "code" in self.fields:
                self.fields["code"].disabled = True


class ReadOnlyAdmin(ByRole, admin.ModelAdmin):
    writable = False
    ordering = ["-id"]
    list_per_page = 50
    show_full_result_count = False

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.fields or self.list_display


class EditForm(forms.ModelForm):
    confirm = forms.BooleanField(label=_("Save, and flag these orders"), required=False)
    sure = forms.BooleanField(label=_("Yes, that is what I mean"), required=False)
    refusal: Refused | None = None

    def clean(self) -> dict[str, Any] | None:
        if self.refusal:
            self.add_error(None, str(self.refusal))
        return super().clean()


class LineEditAdmin(ByRole, Typed, admin.ModelAdmin):
    """Saves a form and its inlines as one line edit. A refusal undoes it all, and shows the form again as typed."""

    form = EditForm
    change_form_template = "admin/plant/edit_form.html"

    def line_of(self, obj: Any) -> Line:
        return obj.line

    def warnings(self, obj: Any) -> list[str]:
        """The warnings to show about the stored object."""
        return []

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        if kwargs["change"] and request.method == "GET":
            context["warnings"] = self.warnings(kwargs["obj"])
        return super().render_change_form(request, context, *args, **kwargs)

    def choose_line(self, request: HttpRequest, title: Any, then: Callable[[Line], str]) -> HttpResponse:
        lines = {line: then(line) for line in Line.objects.filter(archived=False)}
        if len(lines) == 1:
            return redirect(*lines.values())
        context = {**self.admin_site.each_context(request), "title": title, "lines": lines}
        return TemplateResponse(request, "admin/plant/choose_line.html", context)

    def save_in(self, edit: LineEdit, obj: Any) -> None:
        obj.save()

    def review(self, request: Any, form: Any) -> None:
        """Called once the edit is checked. It may still refuse it."""

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        request.line_edit = LineEdit(self.line_of(obj), request.user.get_username(), form.cleaned_data.get("why", ""))
        self.save_in(request.line_edit, obj)

    def save_related(self, request: Any, form: Any, formsets: Any, change: bool) -> None:
        durations = changed_durations(form, formsets)
        super().save_related(request, form, formsets, change)
        if change and (large := [each for each in durations if each.is_large]):
            request.large_change = LargeChange(large)
            if request.POST.get("sure") != request.large_change.digest:
                raise request.large_change
        edit = request.line_edit
        edit.finish(confirm=form.cleaned_data["confirm"])
        self.review(request, form)
        if change and durations:
            messages.info(request, _("Read as: %(values)s.") % {"values": "; ".join(map(str, durations))})
        # With "save and continue", the form itself shows the warnings.
        if "_continue" not in request.POST:
            for text in self.warnings(self.model.objects.get(pk=form.instance.pk))[:MOST_WARNINGS]:
                messages.warning(request, text)
        if edit.hit:
            names = name_orders([order.reference for order in edit.hit])
            messages.warning(request, _("Flagged, and waiting to be rebooked: %(orders)s.") % {"orders": names})

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        """Redirects to the line's history, which also lists changes made by imports, pages and the API."""
        obj = self.get_object(request, unquote(object_id))
        if obj is None:
            raise Http404
        return redirect("history", self.line_of(obj).code)

    def changeform_view(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            return super().changeform_view(request, *args, **kwargs)
        except Refused as refusal:
            request.refusal = refusal
            return super().changeform_view(request, *args, **kwargs)

    def get_form(self, request: Any, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        form: Any = super().get_form(request, obj, change, **kwargs)
        form.refusal = getattr(request, "refusal", None)
        if large_change := getattr(request, "large_change", None):
            label, box = (
                EditForm.base_fields["sure"].label,
                forms.CheckboxInput({"value": large_change.digest}, lambda _value: form.refusal is not large_change),
            )
            form.base_fields["sure"] = forms.BooleanField(label=label, required=False, widget=box)
        return form

    def get_fieldsets(self, request: Any, obj: Any = None) -> Any:
        fieldsets = [
            (title, {**options, "fields": self.readable(request, options["fields"])})
            for title, options in super().get_fieldsets(request, obj)
        ]
        asked = ["sure"] if hasattr(request, "large_change") else []
        asked += ["confirm"] if isinstance(getattr(request, "refusal", None), NeedsConfirmation) else []
        return [(None, {"fields": asked}), *fieldsets] if asked else fieldsets


def column(label: Any, show: Callable[[Any], Any]) -> Any:
    """A computed column or read-only field."""
    return admin.display(description=label)(lambda self, obj: show(obj))


def link(label: Any, route: str, key: Callable[[Any], Any], text: Callable[[Any], Any]) -> Any:
    """A column that links to a page outside the admin."""
    return column(label, lambda obj: format_html('<a href="{}">{}</a>', reverse(route, args=[key(obj)]), text(obj)))


def offer_baths(formset: Any, line_id: int | None) -> Any:
    """Limits an inline's choice of bath to one line's baths, with one query for all its rows."""
    if field := formset.form.base_fields.get("bath"):
        field.queryset = Bath.objects.filter(line_id=line_id) if line_id else Bath.objects.none()
        labels = [(bath.pk, f"{bath.code} – {bath.name}" if bath.name else bath.code) for bath in field.queryset]
        field.choices = [("", field.empty_label), *labels]
    return formset


def duration_column(model: type[models.Model], name: str) -> Any:
    label = model._meta.get_field(name).verbose_name  # type: ignore[union-attr]
    return column(label, lambda row: "–" if getattr(row, name) is None else format_duration(getattr(row, name)))
