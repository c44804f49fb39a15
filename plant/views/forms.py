"""Fields that read what people type with the parsers that files and the API use, on the clock of a line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from plant import clock, limits
from plant.models import Line
from plant.services.errors import NeedsConfirmation, Refused
from plant.values import labels
from plant.values.text import parse_text
from plant.values.times import parse_time
from scheduling import InvalidInput

BARE_TIME = re.compile(r"\d{1,2}(:\d\d(:\d\d)?| ?h ?(\d\d)?)", re.ASCII)
LARGEST_ID = 2**53


@contextmanager
def as_field_error() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise forms.ValidationError(str(error)) from None


class TextField(forms.CharField):
    def __init__(self, max_length: int = limits.NAME, *, lines: bool = False, **kwargs: Any) -> None:
        self.longest, self.lines = max_length, lines
        kwargs.setdefault("widget", forms.Textarea({"rows": 2}) if lines else forms.TextInput({"autocomplete": "off"}))
        super().__init__(max_length=max_length, **kwargs)

    def to_python(self, value: Any) -> str:
        with as_field_error():
            return parse_text(value or "", self.longest, lines=self.lines)


class Moment(forms.TextInput):
    """Plain text, since a browser's own input could not take the offset that tells a repeated hour apart."""


class MomentField(forms.Field):
    """A time alone is today's. `LineForm` sets the zone."""

    widget = Moment
    zone = "UTC"

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"autocomplete": "off", "maxlength": 60, "placeholder": _("YYYY-MM-DD hh:mm")}

    def prepare_value(self, value: Any) -> Any:
        return labels.typed(labels.local(clock.to_ms(value), self.zone)) if isinstance(value, datetime) else value

    def to_python(self, value: Any) -> datetime | None:
        text = (value or "").strip()[:100]
        if BARE_TIME.fullmatch(text):
            text = f"{labels.local(clock.now_ms(), self.zone).date()} {text}"
        with as_field_error():
            return parse_time(text, self.zone) if text else None


class DayField(forms.Field):
    def __init__(self, **kwargs: Any) -> None:
        bounds = {"type": "date", "min": f"{limits.YEARS[0]}-01-01", "max": f"{limits.YEARS[-1]}-12-31"}
        super().__init__(widget=forms.TextInput(bounds), required=False, **kwargs)

    def to_python(self, value: Any) -> date | None:
        with as_field_error():
            return parse_time(value[:100], "UTC").date() if value else None


class IdField(forms.IntegerField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=1, max_value=LARGEST_ID, required=False, widget=forms.HiddenInput, **kwargs)


class LineForm(forms.Form):
    """`hit` is set when the action wants the user's confirmation."""

    hit: NeedsConfirmation | None = None

    def __init__(self, *args: Any, line: Line, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.line = line
        for field in self.fields.values():
            if isinstance(field, MomentField):
                field.zone = line.time_zone

    @property
    def visible(self) -> set[str]:
        return {field.name for field in self.visible_fields()}

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """Puts what a service refuses beside the field that it names."""
        try:
            yield
        except NeedsConfirmation as error:
            self.hit = error
        except Refused as error:
            for problem in error.problems:
                if problem.message not in self.non_field_errors():
                    self.add_error(problem.field if problem.field in self.visible else None, problem.message)

    def error_texts(self) -> list[str]:
        """For a form that is read from an address, and has no fields on the page."""
        return [f"{name}: {text}" for name, texts in self.errors.items() for text in texts]
