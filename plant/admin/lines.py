"""The admin page of a line, with its baths, tanks, hoists and opening hours."""

from typing import Any

from django.contrib import admin
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from plant.admin.base import ByRole, CodedInline, Inline, LineEditAdmin, column, duration_column, link, offer_baths
from plant.admin.fields import PeriodForm, TimeOfDayField
from plant.models import Bath, Closure, Hoist, Line, Plant, Shift, Tank
from plant.services.setup import LineEdit
from plant.services.state import cautions
from plant.values.durations import format_duration
from plant.values.labels import wall_time
from plant.values.line_settings import DURATION, SECTIONS, SETTINGS, TRANSPORT


class BathInline(CodedInline):
    model = Bath
    fields = ["code", "name", "archived"]


class TankInline(CodedInline):
    model = Tank
    fields = [
        "code",
        "bath",
        "position_m",
        "rail",
        "lift_ms",
        "lower_ms",
        "to_rail",
        "to_position_m",
        "crossing_ms",
        "archived",
    ]
    verbose_name_plural = _("tanks (save new baths first, to choose them here)")
    shown_lift_ms = duration_column(Tank, "lift_ms")
    shown_lower_ms = duration_column(Tank, "lower_ms")
    shown_crossing_ms = duration_column(Tank, "crossing_ms")

    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        return offer_baths(super().get_formset(request, obj, **kwargs), obj.pk if obj else None)

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Tank]:
        return super().get_queryset(request).select_related("bath")


class HoistInline(CodedInline):
    model = Hoist
    fields = ["code", "rail", "rank", "from_m", "to_m", "archived"]


class ShiftInline(Inline):
    model = Shift
    deletable = True
    fields = ["weekday", "from_minute", "to_minute"]
    verbose_name_plural = _("opening hours (none is always open)")
    shown_from_minute = column(_("from"), lambda shift: TimeOfDayField.show(shift.from_minute))
    shown_to_minute = column(_("to"), lambda shift: TimeOfDayField.show(shift.to_minute))


class ClosureForm(PeriodForm):
    def __init__(self, *args: Any, owner: Line, **kwargs: Any) -> None:
        self.owner = owner
        super().__init__(*args, **kwargs)

    def line(self) -> Line:
        return self.owner


class ClosureInline(Inline):
    model = Closure
    form = ClosureForm
    deletable = True
    fields = ["start", "end", "reason"]
    shown_start = column(_("start"), lambda closure: wall_time(closure.start, closure.line.zone))
    shown_end = column(_("end"), lambda closure: wall_time(closure.end, closure.line.zone))


def _fieldset(section: str) -> Any:
    settings = sorted(SETTINGS, key=lambda setting: not setting.first_in_section)
    fields = [setting.field for setting in settings if setting.section == section]
    if section != TRANSPORT:
        return _(section), {"fields": fields}
    description = _("Used once the line has a hoist. A measured travel table comes from a line file.")
    return _(section), {"description": description, "fields": [*fields, "travel"]}


@admin.register(Line)
class LineAdmin(LineEditAdmin):
    list_display = ["code", "name", "time_zone", "policy", "archived", "calendar"]
    search_fields = ["code", "name"]
    inlines = [BathInline, TankInline, HoistInline, ShiftInline, ClosureInline]
    fieldsets = [(None, {"fields": ["code", "name", "time_zone", "archived"]}), *map(_fieldset, SECTIONS)]
    calendar = link(_("calendar"), "calendar", lambda line: line.code, lambda line: _("Tank calendar"))
    travel = column(_("travel times"), lambda line: _("Measured table") if line.travel_ms else _("From positions"))
    shown_tolerance_ms = column(
        _("tolerance"), lambda line: format_duration(cautions.present_layout(line).tolerance_ms)
    )

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        """Starts with an empty tolerance, which means the usual one: that depends on hoists, which are added later."""
        return {"tolerance_ms": None, **super().get_changeform_initial_data(request)}

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> Line:
        line = super().save_form(request, form, change)
        if not change:
            # Keep an empty tolerance empty. The model's default of 0 is for lines from files.
            line.tolerance_ms = form.cleaned_data["tolerance_ms"]
        return line

    def warnings(self, obj: Line) -> list[str]:
        return cautions.of_line(obj)

    def line_of(self, obj: Line) -> Line:
        return obj

    def save_in(self, edit: LineEdit, obj: Line) -> None:
        # The form does not hold these, and they may have changed since it was read.
        for name in ("travel_ms", "stopped_ms", "stop_reason", "catch_up_ms", "stamp"):
            setattr(obj, name, getattr(edit.line, name))
        obj.save()

    def get_readonly_fields(self, request: HttpRequest, obj: Line | None = None) -> list[str]:
        return ["travel", "code"] if obj else ["travel"]

    def get_formset_kwargs(self, request: HttpRequest, obj: Any, inline: Any, prefix: str) -> dict[str, Any]:
        kwargs = super().get_formset_kwargs(request, obj, inline, prefix)
        return kwargs | {"form_kwargs": {"owner": obj}} if isinstance(inline, ClosureInline) else kwargs


for _setting in SETTINGS:
    if _setting.kind is DURATION and not hasattr(LineAdmin, f"shown_{_setting.field}"):
        setattr(LineAdmin, f"shown_{_setting.field}", duration_column(Line, _setting.field))


@admin.register(Tank)
class TankAdmin(LineEditAdmin):
    """Lists and searches the tanks of all lines. Adding or changing a tank redirects to its line's page."""

    list_display = ["code", "bath", "bath_name", "line", "position_m", "archived"]
    list_filter = ["line", "archived"]
    list_select_related = ["line", "bath"]
    search_fields = ["code", "bath__code", "bath__name"]

    bath_name = column(_("name of the bath"), lambda tank: tank.bath.name)

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        return self.choose_line(request, _("Add a tank to which line?"), _tanks_of)

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        if (tank := self.get_object(request, unquote(object_id))) is None:
            raise Http404
        return redirect(_tanks_of(tank.line))


def _tanks_of(line: Line) -> str:
    return reverse("admin:plant_line_change", args=[line.pk]) + "#tanks-group"


@admin.register(Plant)
class PlantAdmin(ByRole, admin.ModelAdmin):
    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return super().has_add_permission(request) and not Plant.objects.exists()

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if request.method == "GET" and self.has_add_permission(request):
            return redirect("admin:plant_plant_add")
        return super().changelist_view(request, extra_context)
