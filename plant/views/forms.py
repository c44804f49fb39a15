"""Shared form fields. They use the same parsers as files and the API, in the line's time zone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from plant import clock, limits
from plant.models import Line
from plant.services.errors import NeedsConfirmation, Refused
from plant.values import labels
from plant.values.text import parse_text
from plant.values.times import parse_time
from plant.values.typed_times import Sense, read_typed
from plant.views.lookups import address
from scheduling import InvalidInput
from scheduling.line.limits import LATEST_MS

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
    """A text input for a time. The browser's own input takes no UTC offset, which a clock change needs."""


class MomentField(forms.Field):
    """A date and time, in the zone that `LineForm` sets. For an end, `after` names the earlier start field."""

    widget = Moment
    zone = "UTC"
    start: Callable[[], datetime | None] | None = None

    def __init__(self, sense: Sense = Sense.DAY, *, after: str = "", **kwargs: Any) -> None:
        self.sense, self.after = sense, after
        super().__init__(**kwargs)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"autocomplete": "off", "maxlength": 60, "placeholder": _("YYYY-MM-DD hh:mm")}

    def prepare_value(self, value: Any) -> Any:
        return labels.typed(labels.local(clock.to_ms(value), self.zone)) if isinstance(value, datetime) else value

    def to_python(self, value: Any) -> datetime | None:
        text = (value or "").strip()[:100]
        now, start = clock.from_ms(clock.now_ms()), self.start() if self.start else None
        with as_field_error():
            return read_typed(text, self.zone, self.sense, now, start) if text else None


class DayField(forms.Field):
    def __init__(self, **kwargs: Any) -> None:
        bounds = {"type": "date", "min": f"{limits.YEARS[0]}-01-01", "max": f"{limits.YEARS[-1]}-12-31"}
        super().__init__(widget=forms.TextInput(bounds), required=False, **kwargs)

    def to_python(self, value: Any) -> date | None:
        with as_field_error():
            return parse_time(value[:100], "UTC").date() if value else None


class CountField(forms.IntegerField):
    def __init__(self, most: int = limits.QUANTITY, **kwargs: Any) -> None:
        super().__init__(max_value=most, required=False, **{"min_value": 1} | kwargs)


class IdField(forms.IntegerField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=1, max_value=LARGEST_ID, required=False, widget=forms.HiddenInput, **kwargs)


class IdsField(forms.Field):
    widget = forms.MultipleHiddenInput

    def __init__(self) -> None:
        super().__init__(required=False)

    def to_python(self, value: Any) -> list[int]:
        if len(value or ()) > limits.LOADS:
            raise forms.ValidationError(_("Choose at most %(most)s orders.") % {"most": limits.LOADS})
        return [pk for text in value or () if (pk := IdField().clean(text))]


class LineForm(forms.Form):
    """A form for one line. `needs_confirmation` is set when the user must confirm the action."""

    needs_confirmation: NeedsConfirmation | None = None

    def __init__(self, *args: Any, line: Line, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.line = line
        for field in self.fields.values():
            if isinstance(field, MomentField):
                field.zone, field.start = line.time_zone, partial(self._cleaned, field.after)
                if field.sense not in (Sense.DAY, Sense.DAY_END):
                    reads = address("read", sense=field.sense, zone=line.time_zone)
                    field.widget.attrs |= {"data-reads": reads, "data-after": field.after}

    def _cleaned(self, name: str) -> Any:
        return getattr(self, "cleaned_data", {}).get(name)

    @property
    def visible(self) -> set[str]:
        return {field.name for field in self.visible_fields()}

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """Turns a service's refusal into form errors, each on the field that it names."""
        try:
            yield
        except NeedsConfirmation as error:
            self.needs_confirmation = error
        except Refused as error:
            for problem in error.problems:
                if problem.message not in self.non_field_errors():
                    self.add_error(problem.field if problem.field in self.visible else None, problem.message)

    def error_texts(self) -> list[str]:
        """The errors as "field: message", for a form that is read from the URL and not shown."""
        return [f"{name}: {text}" for name, texts in self.errors.items() for text in texts]


class MillisecondsField(forms.IntegerField):
    def __init__(self, *, required: bool = True) -> None:
        super().__init__(min_value=0, max_value=LATEST_MS, required=required)
