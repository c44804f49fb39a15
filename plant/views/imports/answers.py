"""Questions about an uploaded file, such as its date order and columns, and the user's answers."""

from collections.abc import Iterator, Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from plant import limits
from plant.files.headings import LINE_TABLES, ORDERS, TABLE_NAMES
from plant.files.reading.answers import IGNORE
from plant.files.reading.column_inference import ANY_TIME
from plant.files.reading.columns import Columns, units_of
from plant.services.imports.order_files import ON_SPELLINGS
from plant.values.times import DATE_ORDERS, zone_choices
from plant.views.forms import TextField

UNITS: dict[Any, dict[str, Any]] = {
    _("Time"): {"s": _("seconds"), "min": _("minutes"), "h": _("hours")},
    _("Length"): {"m": _("metres"), "cm": _("centimetres"), "mm": _("millimetres"), "ft": _("feet"), "in": _("inches")},
    _("Speed"): {unit: unit for unit in ("m/s", "m/min", "mm/s", "ft/s", "ft/min", "in/s")},
}
ORDER_FIELDS = {
    "not_before": _("Not before"),
    "wanted_by": _("Wanted by: missing it warns"),
    "deadline": _("Deadline: missing it rejects"),
    "quantity": _("Quantity of the whole order"),
    "loads": _("Number of loads"),
    "per_load": _("Parts per load"),
    "cancelled": _("Mark: skip the row if yes"),
    "not_before_time": _("Time of day of Not before"),
    "wanted_by_time": _("Time of day of Wanted by"),
    "deadline_time": _("Time of day of Deadline"),
    "priority": _("Priority, value by value"),
    "priority:low-first": _("Priority: 1 goes first"),
    "priority:high-first": _("Priority: the highest number goes first"),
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
    profile = TextField(
        limits.CODE,
        label=_("Profile"),
        help_text=_("The answers are kept under this name. Give each source its own, or leave it as it is."),
        widget=forms.TextInput({"list": "profiles"}),
        required=False,
    )
    sheet = TextField(limits.CODE, label=_("Name of the sheet to read"), required=False)
    first_row = forms.IntegerField(
        label=_("Row where the orders start"), min_value=1, max_value=limits.SHEET_ROWS, required=False
    )
    hidden_rows = forms.ChoiceField(
        label=_("What should happen to the hidden rows?"),
        choices=[("skip", _("Leave them out")), ("enter", _("Enter them too"))],
        widget=forms.RadioSelect,
        required=False,
    )
    encoding = forms.ChoiceField(label=_("Encoding"), choices=ENCODINGS, required=False)
    code = TextField(
        limits.CODE, label=_("Code for the line"), help_text=_("Letters, digits, - and _."), required=False
    )
    time_zone = TextField(
        label=_("Time zone of the line"), widget=forms.Select(choices=[("", ""), *zone_choices()]), required=False
    )
    reason = TextField(limits.REASON, required=False)
    lift = TextField(limits.CODE, label=_("Time to lift a load"), help_text=_("Such as 8 s."), required=False)
    lower = TextField(limits.CODE, label=_("Time to lower a load"), required=False)
    speed = TextField(limits.CODE, label=_("Speed of the hoists"), help_text=_("Such as 30 m/min."), required=False)


def field_choices(known: Columns) -> dict[str, Any]:
    titles = {key: title.replace("_", " ").capitalize() for key, title in known.titles.items() if key != ANY_TIME}
    return titles | ORDER_FIELDS if known is ORDERS else titles


def parted(answer: str) -> tuple[str, str]:
    """An answer as the choice in its select box, and the text beside it."""
    field, _colon, unit = answer.partition(":")
    return (answer, "") if answer in ORDER_FIELDS else (field, unit)


def joined(field: str, clock: str) -> str:
    return f"{field}:{clock.strip()}" if field in ORDERS.dates and clock.strip() else field


def tables(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each table as it was read, with the choices for its kind, fields and units."""
    found = []
    for reading in result.get("readings", ()):
        known = ORDERS if reading["kind"] == "orders" else LINE_TABLES.get(reading["kind"])
        fields = field_choices(known) if known else {}
        usable = {unit for key in fields for unit in units_of(key)}
        choices = {
            "fields": fields,
            "units": {group: units for group, units in UNITS.items() if usable.issuperset(units)},
            "kinds": [] if known is ORDERS else sorted(TABLE_NAMES),
            "columns": [column | _as_shown(column, known) for column in reading["columns"]],
        }
        found.append(reading | choices)
    return found


def _as_shown(column: Mapping[str, Any], known: Columns | None) -> dict[str, Any]:
    """`chosen` is what the column's select box holds at first."""
    chosen = parted(column.get("proposal", ""))[0] if column["question"] else _read_as(column)
    unanswered = not column.get("told", True) or any(
        not (v["told"] or column["unit"]) for v in column.get("values", ())
    )
    return {
        "chosen": chosen,
        # A preview that an earlier version made has none.
        "values": column.get("values", ()),
        "new": known is ORDERS and unanswered,
        "has_clock": known is ORDERS and column["field"] in ORDERS.dates and bool(column["unit"] or column["question"]),
    }


def _read_as(column: Mapping[str, Any]) -> str:
    return parted(f"{column['field'] or IGNORE}:{column['unit']}")[0]


def mapping_from(posted: Mapping[str, Any], result: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The answers that the user changed or was asked for. The rest is inferred from the file."""
    said: dict[str, dict[str, str]] = {"column": {}, "table": {}, "value": {}, "respelt": {}}
    for number, reading in enumerate(result.get("readings", ())):
        kind = posted.get(f"table-{number}")
        if kind and (kind != (reading["kind"] or IGNORE) or (reading["question"] and not reading["kind"])):
            said["table"][reading["table"]] = kind
        else:
            said["column"] |= _columns(posted, number, reading)
            said["value"] |= _values(posted, number, reading)
    for at, problem in enumerate(respelt(result)):
        if (answer := posted.get(f"respelt-{at}") or posted.get("respelt")) in ON_SPELLINGS:
            said["respelt"][problem["doubt"]] = answer
    return {name: answers for name, answers in said.items() if answers}


def respelt(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The questions on references that differ from stored ones only in their spelling."""
    return [problem for problem in result.get("problems", ()) if problem["option"] == "respelt"]


def _columns(posted: Mapping[str, Any], number: int, reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for at, column in enumerate(reading["columns"]):
        field, unit = posted.get(f"field-{number}-{at}"), posted.get(f"unit-{number}-{at}", "")
        clock = posted.get(f"clock-{number}-{at}", column["unit"] if column["field"] in ORDERS.dates else "")
        # If the field changed and the unit did not, drop a unit that does not suit the new field.
        same_unit = unit == (column["unit"] if any(column["unit"] in units for units in UNITS.values()) else "")
        same_clock = column["field"] not in ORDERS.dates or clock == column["unit"]
        if field and (column["question"] or field != _read_as(column) or not (same_unit and same_clock)):
            unit = "" if field == IGNORE or (same_unit and unit not in units_of(field)) else unit
            yield f"{reading['table']}/{column['name']}", f"{field}:{unit}" if unit else joined(field, clock)


def _values(posted: Mapping[str, Any], number: int, reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for at, column in enumerate(reading["columns"]):
        for place, value in enumerate(column.get("values", ())):
            same_field = posted.get(f"field-{number}-{at}", _read_as(column)) == _read_as(column)
            if same_field and (answer := posted.get(f"value-{number}-{at}-{place}", "").strip()) not in (
                "",
                value["answer"],
            ):
                yield f"{column['name']}/{value['text']}", answer
