"""Form fields that accept values as people type them, and times in a line's time zone."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from plant.models import Line
from plant.values.codes import Codes
from plant.values.durations import format_duration, parse_duration
from plant.values.labels import typed
from plant.values.text import format_codes, parse_codes, parse_text
from plant.values.times import parse_minute_of_day, parse_time, zone_choices, zone_name
from scheduling import InvalidInput

WHEN_EMPTY = {"max_ms": _("no limit"), "tolerance_ms": _("the usual")}


def parsed(parse: Callable[..., Any], *args: Any) -> Any:
    try:
        return parse(*args)
    except InvalidInput as error:
        raise ValidationError(str(error)) from None


class TypedField(forms.Field):
    """Shows a stored number as text that `parse` reads back."""

    placeholder = ""
    parse: Callable[[Any], Any]
    show: Callable[[Any], str]

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"placeholder": self.placeholder, "size": 12}

    def prepare_value(self, value: Any) -> Any:
        return self.show(value) if isinstance(value, int) else value

    def to_python(self, value: Any) -> Any:
        return parsed(self.parse, value) if value and value.strip() else None


class DurationField(TypedField):
    parse = staticmethod(parse_duration)
    show = staticmethod(format_duration)

    def __init__(self, *, when_empty: str = "", **kwargs: Any) -> None:
        self.when_empty = when_empty
        super().__init__(**kwargs)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return super().widget_attrs(widget) | {
            "placeholder": self.when_empty or "90 s, 5 min",
            "data-reads": f"{reverse('read')}?sense=duration",
        }


class TimeOfDayField(TypedField):
    placeholder = "06:00"
    parse = staticmethod(parse_minute_of_day)
    show = staticmethod(lambda minute: f"{minute // 60:02}:{minute % 60:02}")


class CodesField(TypedField):
    """A list of codes, typed as text. The form must set `known` to the valid codes."""

    placeholder = "–"
    known = Codes("code", ())

    def prepare_value(self, value: Any) -> Any:
        return format_codes(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> Any:
        return list(parsed(parse_codes, value, self.known)) if value and value.strip() else []


class ZoneField(forms.CharField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(widget=forms.Select(choices=zone_choices()), **kwargs)

    def to_python(self, value: Any) -> str | None:
        text = super().to_python(value)
        return parsed(zone_name, text) if text else text


class TextField(forms.CharField):
    def to_python(self, value: Any) -> str | None:
        text = super().to_python(value)
        return parsed(parse_text, text, self.max_length or len(text)) if text else text


def typed_field(field: models.Field) -> forms.Field | None:
    """The form field for a model field that is typed differently from how it is stored, or None for Django's own."""
    options: dict[str, Any] = {
        "label": str(field.verbose_name).capitalize(),
        "required": not field.blank,
        "help_text": field.help_text,
        "initial": field.get_default() if field.has_default() else None,
    }
    if isinstance(field, models.BigIntegerField) and field.name.endswith("_ms"):
        return DurationField(when_empty=str(WHEN_EMPTY.get(field.name, "–")) if field.blank else "", **options)
    if isinstance(field, models.JSONField):
        return CodesField(**options)
    if field.name.endswith("_minute"):
        return TimeOfDayField(**options)
    if field.name == "time_zone":
        return ZoneField(**options | {"help_text": _("All times of the line are in this time zone.")})
    if isinstance(field, models.SlugField):
        how = _("Letters without accents, digits, - and _. It is part of the line's web address, and never changes.")
        return forms.SlugField(
            max_length=field.max_length, error_messages={"invalid": how}, **options | {"help_text": how}
        )
    if isinstance(field, models.DateTimeField):
        return forms.CharField(widget=forms.TextInput({"placeholder": "2030-01-07 08:00", "size": 28}), **options)
    if type(field) is models.CharField and not field.choices:
        return TextField(max_length=field.max_length, **options)
    return None


class PeriodForm(forms.ModelForm):
    """A form for a model with a `start` and an `end`, which are typed in the time zone of `line()`."""

    def line(self) -> Line | None:
        raise NotImplementedError

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        line = self.line() if self.instance.pk else None
        for name in ("start", "end"):
            if line and isinstance(self.initial.get(name), datetime):
                self.initial[name] = typed(self.initial[name].astimezone(line.zone))

    def clean(self) -> dict[str, Any] | None:
        line = self.line()
        for name in ("start", "end"):
            text = self.cleaned_data.pop(name, None)
            if line and name not in self.errors:
                try:
                    self.cleaned_data[name] = parse_time(text, line.time_zone, as_end=name == "end") if text else None
                except InvalidInput as error:
                    self.add_error(name, str(error))
        return super().clean()
