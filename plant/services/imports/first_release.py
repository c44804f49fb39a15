"""Recognises the rows that version 0.1.0 imported, even where today's reader would read them differently."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from django.db.models.functions import Length

from plant.files.headings import FIRST_ORDERS, ORDERS
from plant.files.orders import TEXT_PARSERS, OrderRow, count_parser
from plant.files.problems import Findings
from plant.files.reading.mapping import MappedTable
from plant.files.reading.records import Origin
from plant.models import Line
from plant.services.imports.comparing import new_order
from plant.services.orders.entries import FIRST_FINGERPRINT
from plant.values.codes import Codes
from plant.values.text import parse_code
from plant.values.times import DATE_ORDERS, parse_time, proven_order
from scheduling import InvalidInput


def stored_rows(line: Line, date_order: str | None, mapped: MappedTable, gammes: Codes) -> Iterator[OrderRow]:
    """The rows that are stored as orders with that version's kind of fingerprint."""
    first = line.orders.order_by("id").values_list(Length("fingerprint"), flat=True).first()
    rows = _as_read_then(mapped, gammes, line.time_zone, date_order)
    while first == 2 * FIRST_FINGERPRINT and (chunk := list(islice(rows, 500))):
        stored = line.orders.filter(reference__in=[row.reference for row in chunk])
        prints = dict(stored.values_list("reference", "fingerprint"))
        yield from (row for row in chunk if prints.get(row.reference) == new_order(line, row).first_fingerprint())


def _as_read_then(mapped: MappedTable, gammes: Codes, zone: str, date_order: str | None) -> Iterator[OrderRow]:
    """The first listed heading wins, and a date alone is its midnight."""
    headed = sorted(
        (found.rank, at, found.key) for at, cell in enumerate(mapped.header) if (found := FIRST_ORDERS.match(cell))
    )
    places = {key: at for _rank, at, key in reversed(headed)}
    if not places.keys() >= set(ORDERS.required):
        return
    proven = {
        proven_order(v) for key in ("not_before", "deadline") if key in places for v in mapped.values(places[key])
    }
    # If the file does not show its date order, the user's answer at that time is unknown. Try both.
    orders = [date_order] if date_order else [*(proven - {None})] or DATE_ORDERS
    parsers: dict[str, Callable[[object], Any]] = TEXT_PARSERS | {
        "gamme": lambda value: gammes.find(parse_code(value)),
        "quantity": count_parser(set(mapped.values(places["quantity"])) if "quantity" in places else ()),
    }
    for record in mapped.records(places, Origin(Findings(), "", {})):
        record.blank_out(("not_before", "deadline", "quantity"))
        readings = set()
        for order in orders:
            parsers |= dict.fromkeys(("not_before", "deadline"), partial(parse_time, zone=zone, date_order=order))
            with suppress(InvalidInput, TypeError):
                readings.add(
                    OrderRow(**{key: parsers[key](value) for key, value in record.values.items()}, row=record.row)
                )
        yield from readings
