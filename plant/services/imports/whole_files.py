"""Imports a line from a file. An import is all or nothing, and is safe to repeat."""

from contextlib import suppress
from dataclasses import dataclass
from os import PathLike

from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from plant.files import LineFile, Options, Source, survey_line_file
from plant.files.line.plausibility import doubts_about
from plant.files.problems import refused
from plant.models import Change, Line, Order
from plant.services import reports, setup
from plant.services.errors import Conflict, Refused
from plant.services.imports import line_rows, mappings, periods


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


def import_line(
    *, source: LineFile, actor: str, confirm: bool = True, preview: bool = False, reason: str = ""
) -> LineImport:
    """Creates the line, or changes what differs. What the file no longer lists is archived.

    Without `confirm`, raises NeedsConfirmation where booked orders would be hit. A `preview` writes nothing.
    """
    with transaction.atomic():
        line = _line_named(source.code)
        try:
            with setup.editing(
                line=line or Line(code=source.code), actor=actor, confirm=confirm or preview, reason=reason
            ) as edit:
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
