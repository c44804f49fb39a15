"""The API's field types. They use the same parsers as files and pages."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from plant import clock, limits
from plant.models import Line
from plant.values.codes import shown, suggestion
from plant.values.durations import parse_duration
from plant.values.numbers import parse_metres
from plant.values.text import parse_text
from plant.values.times import parse_time
from scheduling import InvalidInput

HAS_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)$", re.IGNORECASE)


class Text(serializers.CharField):
    def __init__(self, max_length: int = limits.CODE, *, lines: bool = False, **kwargs: Any) -> None:
        self.lines = lines
        super().__init__(max_length=max_length, **kwargs)

    def to_internal_value(self, data: Any) -> str:
        if isinstance(data, bool | float):
            self.fail("invalid")
        try:
            return parse_text(data, self.max_length or 0, lines=self.lines)
        except InvalidInput as error:
            raise serializers.ValidationError(str(error)) from None


class Id(serializers.IntegerField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=0, max_value=2**53, **kwargs)


@extend_schema_field(OpenApiTypes.DOUBLE)
class Metres(serializers.Field):
    def to_internal_value(self, data: Any) -> float:
        try:
            return parse_metres(data)
        except InvalidInput as error:
            raise serializers.ValidationError(str(error)) from None


@extend_schema_field(OpenApiTypes.DATETIME)
class Instant(serializers.Field):
    """A point in time, output in UTC. `Input` parses it, because parsing needs the line's time zone."""

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            raise serializers.ValidationError(_("Write a time as text, like 2030-01-07T08:00:00Z."))
        # An unescaped + in a query string arrives as a space.
        return re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", data.strip()[:100])

    def to_representation(self, value: datetime | int) -> str:
        return clock.iso(value if isinstance(value, int) else clock.to_ms(value))


@extend_schema_field(OpenApiTypes.DOUBLE)
class Seconds(serializers.ReadOnlyField):
    def to_representation(self, value: int) -> float:
        return value / 1000


class Lateness(serializers.FloatField):
    """A delay: seconds in JSON, milliseconds in Python. Unlike `Seconds`, it is writable."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(min_value=0, max_value=limits.TOLERANCE_MS // 1000, required=False, allow_null=True, **kwargs)

    def run_validation(self, data: Any = serializers.empty) -> Any:
        if isinstance(data, bool):
            self.fail("invalid")
        seconds = super().run_validation(data)
        try:
            return None if seconds is None else parse_duration(seconds)
        except InvalidInput as error:
            raise serializers.ValidationError(str(error)) from None

    def to_representation(self, value: float) -> Any:
        return value / 1000


@extend_schema_field(OpenApiTypes.STR)
class LineCode(serializers.Field):
    def to_internal_value(self, data: Any) -> Line:
        code = Text().to_internal_value(data)
        known = self.context["lines"]
        if code not in known:
            known[code] = next(iter(Line.objects.raw("SELECT * FROM plant_line WHERE code = %s", [code])), None)
        if known[code] is None:
            hint = suggestion(code, Line.objects.filter(archived=False).values_list("code", flat=True))
            raise serializers.ValidationError(_("There is no line %(code)s.") % {"code": shown(code)} + hint, "unknown")
        return known[code]


class Input(serializers.Serializer[Any]):
    """Base of request bodies. Refuses unknown keys, and reads times in the line's time zone."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := [key for key in data if key not in self.fields]):
            problems = {key[:60]: _("This key is unknown.") + suggestion(key, self.fields) for key in unknown[:20]}
            raise serializers.ValidationError(problems, "unknown")
        values = super().to_internal_value(data)
        line = next((value for value in values.values() if isinstance(value, Line)), self.context.get("line"))
        problems = {}
        for name, field in self.fields.items():
            if isinstance(field, Instant) and values.get(field.source) is not None:
                try:
                    values[field.source] = _read_time(values[field.source], line)
                except InvalidInput as error:
                    problems[name] = str(error)
        if problems:
            raise serializers.ValidationError(problems)
        return values


def _read_time(text: str, line: Line | None) -> datetime:
    moment = parse_time(text, line.time_zone if line else "UTC")
    if line is None and not HAS_OFFSET.search(text):
        raise InvalidInput(_("Give the time an offset, such as Z, or send `line` to use that line's time zone."))
    return moment
