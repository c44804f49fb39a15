"""Questions about an uploaded file, such as its date order and columns, and the user's answers."""

from collections.abc import Iterator, Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from plant import limits
from plant.files.headings import LINE_TABLES, ORDERS, TABLE_NAMES
from plant.files.reading.answers import IGNORE
from plant.files.reading.column_inference import ANY_TIME
from plant.files.reading.columns import units_of
from plant.values.times import DATE_ORDERS, zone_choices
from plant.views.forms import TextField

UNITS: dict[Any, dict[str, Any]] = {
    _("Time"): {"s": _("seconds"), "min": _("minutes"), "h": _("hours")},
    _("Length"): {"m": _("metres"), "cm": _("centimetres"), "mm": _("millimetres"), "ft": _("feet"), "in": _("inches")},
    _("Speed"): {unit: unit for unit in ("m/s", "m/min", "mm/s", "ft/s", "ft/min", "in/s")},
}
ENCODINGS = [
    ("", _("As found in the file")),
    ("cp1252", _("Western European (Windows-1252)")),
    ("cp1250", _("Central European (Windows-1250)")),
    ("cp1251", _("Cyrillic (Windows-1251)")),
    ("cp850", _("DOS (850)")),
    ("mac-roman", _("Macintosh")),
]


class OptionsForm(forms.Form):
    """Options for reading a file. The page shows only those that the file needs."""

    date_order = forms.ChoiceField(
        label=_("How are dates written in this file?"),
        choices=list(
            zip(DATE_ORDERS, (_("Day first: 07/01 is 7 January"), _("Month first: 07/01 is 1 July")), strict=True)
        ),
        widget=forms.RadioSelect,
        required=False,
    )
    sheet = TextField(limits.CODE, label=_("Name of the sheet to read"), required=False)
    encoding = forms.ChoiceField(label=_("Encoding"), choices=ENCODINGS, required=False)
    code = TextField(
        limits.CODE, label=_("Code for the line"), help_text=_("Letters, digits, - and _."), required=False
    )
    time_zone = TextField(
        label=_("Time zone of the line"), widget=forms.Select(choices=[("", ""), *zone_choices()]), required=False
    )
    lift = TextField(limits.CODE, label=_("Time to lift a load"), help_text=_("Such as 8 s."), required=False)
    lower = TextField(limits.CODE, label=_("Time to lower a load"), required=False)
    speed = TextField(limits.CODE, label=_("Speed of the hoists"), help_text=_("Such as 30 m/min."), required=False)


def tables(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each table as it was read, with the choices for its kind, fields and units."""
    found = []
    for reading in result.get("readings", ()):
        known = ORDERS if reading["kind"] == "orders" else LINE_TABLES.get(reading["kind"])
        titles = {key: title for key, title in known.titles.items() if key != ANY_TIME} if known else {}
        usable = {unit for key in titles for unit in units_of(key)}
        choices = {
            "fields": {key: title.replace("_", " ").capitalize() for key, title in titles.items()},
            "units": {group: units for group, units in UNITS.items() if usable.issuperset(units)},
            "kinds": [] if reading["kind"] == "orders" else sorted(TABLE_NAMES),
        }
        found.append(reading | choices)
    return found


def mapping_from(posted: Mapping[str, Any], result: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The column and table mappings that the user changed or was asked for. The rest is inferred from the file."""
    said: dict[str, dict[str, str]] = {"column": {}, "table": {}}
    for number, reading in enumerate(result.get("readings", ())):
        kind = posted.get(f"table-{number}")
        if kind and (kind != (reading["kind"] or IGNORE) or (reading["question"] and not reading["kind"])):
            said["table"][reading["table"]] = kind
        else:
            said["column"] |= _columns(posted, number, reading)
    return {name: answers for name, answers in said.items() if answers}


def _columns(posted: Mapping[str, Any], number: int, reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for at, column in enumerate(reading["columns"]):
        field, unit = posted.get(f"field-{number}-{at}"), posted.get(f"unit-{number}-{at}", "")
        # If the field changed and the unit did not, drop a unit that does not suit the new field.
        same_unit = unit == (column["unit"] if any(column["unit"] in units for units in UNITS.values()) else "")
        if field and (column["question"] or field != (column["field"] or IGNORE) or not same_unit):
            unit = "" if field == IGNORE or (same_unit and unit not in units_of(field)) else unit
            yield f"{reading['table']}/{column['name']}", f"{field}:{unit}" if unit else field
