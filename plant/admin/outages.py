"""The admin page of outages. An outage is withdrawn, never deleted."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from plant.admin.base import EditForm, LineEditAdmin, column
from plant.admin.fields import PeriodForm
from plant.models import Line, Outage
from plant.services.setup import LineEdit
from plant.values.labels import wall_time


class OutageForm(EditForm, PeriodForm):
    def line(self) -> Line | None:
        if self.instance.pk:
            return self.instance.line
        equipment = self.cleaned_data.get("tank") or self.cleaned_data.get("hoist")
        return equipment.line if equipment else None


@admin.register(Outage)
class OutageAdmin(LineEditAdmin):
    form = OutageForm
    list_display = ["equipment", "line", "shown_start", "shown_end", "reason", "withdrawn", "created_by"]
    list_filter = ["line", "withdrawn"]
    list_select_related = ["line", "tank", "hoist"]
    search_fields = ["tank__code", "hoist__code", "reason"]
    ordering = ["-id"]
    fields = ["tank", "hoist", "parked_m", "start", "end", "reason", "withdrawn"]
    equipment = column(_("tank or hoist"), lambda outage: outage.equipment)
    shown_start = column(_("start"), lambda outage: wall_time(outage.start, outage.line.zone))
    shown_end = column(_("end"), lambda outage: wall_time(outage.end, outage.line.zone))

    def line_of(self, obj: Outage) -> Line:
        return obj.equipment.line

    def save_in(self, edit: LineEdit, obj: Outage) -> None:
        edit.save_outage(obj)

    def get_readonly_fields(self, request: HttpRequest, obj: Outage | None = None) -> list[str]:
        return ["tank", "hoist"] if obj else []

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        rows = db_field.related_model.objects.filter(archived=False).select_related("line").order_by("line__code", "id")
        field: Any = super().formfield_for_foreignkey(db_field, request, queryset=rows, **kwargs)
        field.label_from_instance = lambda row: f"{row.line.code} / {row.code}"
        return field
