"""Outages. One that is no longer wanted is withdrawn, not deleted."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from plant.admin.base import EditForm, LineEditAdmin, column
from plant.admin.fields import PeriodForm
from plant.models import Line, Outage, Tank
from plant.services.setup import LineEdit
from plant.values.labels import wall_time


class OutageForm(EditForm, PeriodForm):
    def line(self) -> Line | None:
        tank = self.instance.tank if self.instance.pk else self.cleaned_data.get("tank")
        return tank.line if tank else None


@admin.register(Outage)
class OutageAdmin(LineEditAdmin):
    form = OutageForm
    list_display = ["tank", "line", "shown_start", "shown_end", "reason", "withdrawn", "created_by"]
    list_filter = ["tank__line", "withdrawn"]
    list_select_related = ["tank__line"]
    search_fields = ["tank__code", "reason"]
    ordering = ["-id"]
    fields = ["tank", "start", "end", "reason", "withdrawn"]
    line = column(_("line"), lambda outage: outage.tank.line)
    shown_start = column(_("start"), lambda outage: wall_time(outage.start, outage.tank.line.zone))
    shown_end = column(_("end"), lambda outage: wall_time(outage.end, outage.tank.line.zone))

    def line_of(self, obj: Outage) -> Line:
        return obj.tank.line

    def save_in(self, edit: LineEdit, obj: Outage) -> None:
        edit.save_outage(obj)

    def get_readonly_fields(self, request: HttpRequest, obj: Outage | None = None) -> list[str]:
        return ["tank"] if obj else []

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        tanks = Tank.objects.filter(archived=False).select_related("line").order_by("line__code", "id")
        field: Any = super().formfield_for_foreignkey(db_field, request, queryset=tanks, **kwargs)
        field.label_from_instance = lambda tank: f"{tank.line.code} / {tank.code}"
        return field
