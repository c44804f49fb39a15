"""Brings a line or a list of orders in from a file, wholly or not at all. Either is safe to repeat."""

from dataclasses import dataclass, replace
from os import PathLike

from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from plant.files import FileRefused, LineFile, Options, Problem, Source
from plant.files.orders import OrderRow, OrdersFile, survey_orders
from plant.files.problems import in_file_order
from plant.models import Change, Line, Order
from plant.services import orders, setup
from plant.services.errors import Conflict, Refused, name_orders
from plant.services.imports import line_rows, periods


@dataclass(frozen=True)
class LineImport:
    """`unchanged` counts the baths, tanks, hoists and gammes that were already as the file has them."""

    line: Line
    created: bool
    changes: list[Change]
    unchanged: int
    hit: list[Order]
    notices: tuple[str, ...]
    warnings: list[str]


@dataclass(frozen=True)
class OrdersImport:
    """`skipped` are the rows whose order was already there, with the same content."""

    created: list[OrderRow]
    skipped: list[OrderRow]
    notices: tuple[str, ...]


def import_line(*, source: LineFile, actor: str, confirm: bool = True, preview: bool = False) -> LineImport:
    """Creates the line, or changes what differs. What the file no longer lists is archived.

    Without `confirm`, raises NeedsConfirmation where booked orders would be hit. A `preview` writes nothing.
    """
    with transaction.atomic():
        line = Line.objects.filter(code=source.code).first() or Line.objects.filter(code__iexact=source.code).first()
        try:
            with setup.editing(line=line or Line(code=source.code), actor=actor, confirm=confirm or preview) as edit:
                source = line_rows.in_stored_spelling(source, edit.line)
                unchanged = line_rows.apply(edit, source)
                notices = periods.merge(edit, source)
        except IntegrityError as error:
            if line:
                raise
            raise Conflict(_("Someone else has just created this line. Import the file again.")) from error
        transaction.set_rollback(preview)
    return LineImport(
        edit.line, line is None, edit.changes, unchanged, edit.hit, (*source.notices, *notices), source.warnings
    )


def import_orders(
    *,
    line: Line,
    file: Source | str | PathLike[str],
    actor: str,
    options: Options | None = None,
    preview: bool = False,
) -> OrdersImport:
    """Raises FileRefused with every faulty row, whether the fault is in the file or a clash with a stored order."""
    if line.archived:
        raise Refused(_("The line “%(line)s” is archived.") % {"line": line.code}, field="line")
    # An archived gamme is known, so that a file stays safe to repeat; a new order for it is refused below.
    gammes = line.gammes.values_list("code", flat=True)
    found = survey_orders(file, gammes=gammes, zone=line.time_zone, options=options)
    enter = orders.preview if preview or found.problems else orders.accept_many
    try:
        accepted = enter(orders=[_new_order(line, row) for row in found.orders], actor=actor)
    except Refused as error:
        found = replace(found, problems=[*found.problems, *_located(error, found)])
    if found.problems:
        raise FileRefused(in_file_order(found.problems))
    rows = list(zip(found.orders, accepted, strict=True))
    return OrdersImport(
        created=[load for row, item in rows if item.created for load in row.loads()],
        skipped=[load for row, item in rows if not item.created for load in row.loads()],
        notices=(*found.notices, *_cancelled([item.order for item in accepted])),
    )


def _cancelled(there: list[Order]) -> list[str]:
    names = [order.reference for order in there if order.status == Order.Status.CANCELLED]
    text = _(
        "These are already there, but cancelled, and are not booked: %(orders)s. A supervisor can bring them back."
    )
    return [text % {"orders": name_orders(names)}] if names else []


def _new_order(line: Line, row: OrderRow) -> orders.NewOrder:
    return orders.NewOrder(
        line=line,
        gamme=row.gamme,
        reference=row.reference,
        not_before=row.not_before,
        deadline=row.deadline,
        part=row.part,
        quantity=row.quantity,
        note=row.note,
        customer=row.customer,
        wanted_by=row.wanted_by,
        split=row.split,
    )


def _located(error: Refused, found: OrdersFile) -> list[Problem]:
    return [
        Problem(
            problem.message,
            found.table,
            None if problem.index is None else found.orders[problem.index].row,
            found.headings.get(problem.field or "", ""),
        )
        for problem in error.problems
    ]
