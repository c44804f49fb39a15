"""Imports a line or a list of orders from a file. An import is all or nothing, and is safe to repeat."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from os import PathLike

from django.db import IntegrityError, transaction
from django.db.models.functions import Length
from django.utils.translation import gettext as _

from plant import clock
from plant.files import LineFile, Options, Problem, Source, survey_line_file
from plant.files.line.plausibility import doubts_about
from plant.files.orders import OrderRow, OrdersFile, long_past, survey_orders
from plant.files.problems import Reading, in_file_order, refused
from plant.models import Change, Line, Order
from plant.services import orders, reports, setup
from plant.services.errors import Conflict, Refused, name_orders
from plant.services.imports import line_rows, mappings, periods
from plant.services.orders.entries import FIRST_FINGERPRINT


@dataclass(frozen=True)
class LineImport:
    """The result of a line import. `unchanged` counts the baths, tanks, hoists and gammes that needed no change."""

    line: Line
    created: bool
    changes: list[Change]
    unchanged: int
    hit: list[Order]
    notices: tuple[str, ...]
    warnings: list[str]


@dataclass(frozen=True)
class OrdersImport:
    """The result of an orders import. `skipped` rows were already stored. `digest` is a hash of the rows as read."""

    created: list[OrderRow]
    skipped: list[OrderRow]
    notices: tuple[str, ...]
    readings: Sequence[Reading] = ()
    digest: str = ""


def read_line(*files: Source | str | PathLike[str], options: Options) -> LineFile:
    """Reads a line file with the remembered answers.

    It does not ask about values that the line already has, so an unchanged file imports again without questions.
    """
    source = survey_line_file(*files, options=mappings.with_memory(options))
    questions = source.questions
    if questions and (line := _line_named(source.code)):
        stored = {doubt.key: doubt.values for doubt in doubts_about(reports.line_file(line))}
        known = {doubt.key for doubt in doubts_about(source) if stored.get(doubt.key) == doubt.values}
        questions = [problem for problem in questions if problem.doubt not in known]
        with suppress(Refused):
            questions = questions if questions and import_line(source=source, actor="", preview=True).changes else []
    if questions:
        raise refused(questions, source.readings)
    return source


def _line_named(code: str) -> Line | None:
    return Line.objects.filter(code=code).first() or Line.objects.filter(code__iexact=code).first()


def import_line(*, source: LineFile, actor: str, confirm: bool = True, preview: bool = False) -> LineImport:
    """Creates the line, or changes what differs. What the file no longer lists is archived.

    Without `confirm`, raises NeedsConfirmation where booked orders would be hit. A `preview` writes nothing.
    """
    with transaction.atomic():
        line = _line_named(source.code)
        try:
            with setup.editing(line=line or Line(code=source.code), actor=actor, confirm=confirm or preview) as edit:
                source = line_rows.in_stored_spelling(source, edit.line)
                unchanged = line_rows.apply(edit, source)
                notices = periods.merge(edit, source)
        except IntegrityError as error:
            if line:
                raise
            raise Conflict(_("Someone else has just created this line. Import the file again.")) from error
        mappings.remember(edit.line, source.readings)
        transaction.set_rollback(preview)
    said = (*source.notices, *notices)
    return LineImport(edit.line, line is None, edit.changes, unchanged, edit.hit, said, source.warnings)


def import_orders(
    *,
    line: Line,
    file: Source | str | PathLike[str],
    actor: str,
    options: Options | None = None,
    preview: bool = False,
    expected: str = "",
) -> OrdersImport:
    """Imports an orders file. Raises FileRefused with every row that is invalid or clashes with a stored order.

    If `expected` is given and differs from the file's digest, nothing is written and the result is a preview.
    """
    if line.archived:
        raise Refused(_("The line “%(line)s” is archived.") % {"line": line.code}, field="line")
    # Include archived gammes, so that a file stays safe to repeat. A new order for one is refused below.
    gammes = line.gammes.values_list("code", flat=True)
    options, imported = mappings.with_memory(options), partial(_stored_by_first_release, line)
    found = survey_orders(file, gammes=gammes, zone=line.time_zone, options=options, line=line.code, imported=imported)
    digest = _digest(found.orders) if preview or expected else ""
    entered = [_new_order(line, row) for row in found.orders]
    preview = preview or expected not in ("", digest)
    if not options.accepts("past") and long_past(found, found.orders, now := clock.from_ms(clock.now_ms())):
        there = set(line.orders.values_list("reference", flat=True))
        if doubt := long_past(found, (row for row in found.orders if row.loads()[0].reference not in there), now):
            found.problems.append(doubt)
    try:
        stored = orders.accept_in_bulk(orders=entered, actor=actor, write=not (preview or found.problems))
    except Refused as error:
        found = replace(found, problems=[*found.problems, *_located(error, found)])
    if found.problems:
        raise refused(in_file_order(found.problems), found.readings)
    if not preview:
        mappings.remember(line, found.readings)
    rows = list(zip(found.orders, stored, strict=True))
    withdrawn = _among(line, found.withdrawn)
    skipped = [*found.earlier, *(load for row, status in rows if status for load in row.loads())]
    cancelled = [row.reference for row, status in rows if status == Order.Status.CANCELLED]
    cancelled += [name for name, status in _among(line, [r.reference for r in found.earlier]) if status == "cancelled"]
    notes = [
        (
            _("These are already there, but cancelled, and are not booked: %s. A supervisor can bring them back."),
            cancelled,
        ),
        (
            _("The file says that these orders must not run, but an import never cancels. Cancel them here: %s."),
            [name for name, status in withdrawn if status in (Order.Status.PENDING, Order.Status.BOOKED)],
        ),
    ]
    return OrdersImport(
        created=[load for row, status in rows if not status for load in row.loads()],
        skipped=skipped,
        notices=(*found.notices, *(text % name_orders(names) for text, names in notes if names)),
        readings=found.readings,
        digest=digest,
    )


def _digest(rows: list[OrderRow]) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for row in rows:
        times = [moment and moment.timestamp() for moment in (row.not_before, row.deadline, row.wanted_by)]
        digest.update(ascii((row.reference, row.gamme, times, row.part, row.quantity, row.note, row.customer)).encode())
        digest.update(repr(row.split).encode())
    return digest.hexdigest()


def _among(line: Line, references: list[str]) -> Iterator[tuple[str, str]]:
    """The reference and status of each of these orders that is stored."""
    for start in range(0, len(references), 500):
        chunk = [name for name in references[start : start + 500] if name.isprintable()]
        yield from line.orders.filter(reference__in=chunk).values_list("reference", "status")


def _stored_by_first_release(line: Line, rows: Iterable[OrderRow]) -> Iterator[OrderRow]:
    """The rows that version 0.1.0 already stored as orders, recognised by its kind of fingerprint."""
    first = line.orders.order_by("id").values_list(Length("fingerprint"), flat=True).first()
    rows = iter(rows)
    while first == 2 * FIRST_FINGERPRINT and (chunk := list(islice(rows, 500))):
        stored = line.orders.filter(reference__in=[row.reference for row in chunk])
        prints = dict(stored.values_list("reference", "fingerprint"))
        yield from (row for row in chunk if prints.get(row.reference) == _new_order(line, row).first_fingerprint())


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
    """The refusal's problems, each with its row and column in the file."""
    return [
        Problem(
            problem.message,
            found.table,
            None if problem.index is None else found.orders[problem.index].row,
            found.headings.get(problem.field or "", ""),
        )
        for problem in error.problems
    ]
