"""Reads a line from JSON, a workbook or CSV tables."""

import re
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import cast

from plant import limits
from plant.files.line.builder import build_line
from plant.files.line.description import Draft, LineFile
from plant.files.line.from_tables import draft_from_tables, recognised
from plant.files.line.json_format import draft_from_json
from plant.files.line.plausibility import doubts_about
from plant.files.problems import Findings, Problem, refusal, refused
from plant.files.reading.archives import Archive, check_unpacked, unpacking
from plant.files.reading.csv_reader import csv_table
from plant.files.reading.records import ASKED_SETTINGS
from plant.files.reading.sources import Options, Source, Text, load
from plant.files.reading.tables import Table
from plant.files.reading.workbooks import is_workbook, open_source
from plant.values.codes import printable

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read_line_file(*files: Source | str | PathLike[str], options: Options | None = None) -> LineFile:
    """Reads a line from one JSON file, or from workbooks, CSV files, or a folder or ZIP archive of CSV files.

    Raises `FileRefused` with every fault and question found.
    """
    source = survey_line_file(*files, options=options)
    if source.questions:
        raise refused(source.questions, source.readings)
    return source


def survey_line_file(*files: Source | str | PathLike[str], options: Options | None = None) -> LineFile:
    """Like `read_line_file`, but returns the questions in the result, for a caller that may know the answers."""
    options, findings = options or Options(), Findings()
    with findings.attached():
        draft = _draft(_sources(files), options, findings)
        for key, option in ASKED_SETTINGS.items():
            if value := getattr(options, option):
                (draft.transport or draft.line if key.endswith("_s") else draft.line).values[key] = value
        source = build_line(draft, findings, options.date_order)
    doubts = [] if draft.doubts is None else [*draft.doubts, *doubts_about(source)]
    asked = [
        Problem(each.question, option="accept", doubt=each.key) for each in doubts if not options.accepts(each.key)
    ]
    return replace(source, readings=findings.readings, questions=[*findings.questions, *asked])


def _is_table(name: str) -> bool:
    # macOS leaves a "._" shadow beside each file in an archive.
    return name.lower().endswith(_TABLE_SUFFIXES) and not name.startswith((".", "~"))


def _sources(files: Iterable[Source | str | PathLike[str]]) -> list[Source]:
    """Loads the files, opening folders and ZIP archives. The size limits apply to all of them together."""
    sources: list[Source] = []
    size = unpacked = 0

    def count(more: int) -> None:
        nonlocal size
        if (size := size + more) > limits.FILE_BYTES:
            raise refusal(f"Together, the tables are larger than {limits.FILE_BYTES // limits.MB} MB.")
        if len(sources) >= limits.SHEETS:
            raise refusal(f"A line takes at most {limits.SHEETS:,} tables.")

    for file in files:
        folder = not isinstance(file, Source) and Path(file).is_dir()
        for source in map(load, _in_folder(Path(cast(str, file))) if folder else [file]):
            archive = Archive(source) if source.is_zip else None
            check_unpacked(unpacked := unpacked + (archive.size if archive else 0))
            if archive is None or is_workbook(archive):
                count(len(source.data))
                sources.append(source)
                continue
            for part, member in archive.parts.items():
                if _is_table(name := PurePosixPath(member.filename.replace("\\", "/")).name):
                    count(member.file_size)
                    with unpacking(source):
                        sources.append(Source(name, b"".join(archive.pieces(part))))
    return sources


def _in_folder(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if _is_table(path.name)]


def _draft(sources: list[Source], options: Options, findings: Findings) -> Draft:
    if not sources:
        raise refusal("A line takes a JSON file, a workbook, or CSV tables.")
    tables: list[Table] = []
    for source in sources:
        name = printable(source.name)
        book = open_source(source, options, findings, name if len(sources) > 1 else "")
        if not isinstance(book, Text):
            own = (book.table(sheet) for sheet in book.sheets if sheet not in book.hidden)
            for sheet in sorted(book.hidden):
                findings.notice(f"The hidden sheet {printable(sheet)} was ignored.")
        elif not (book.head().lstrip().startswith(("{", "[")) or name.lower().endswith(".json")) or _is_table(name):
            own = (csv_table(text, name, recognised) for text in [book])
        elif len(sources) > 1:
            raise refusal("A JSON file describes a whole line, and is imported alone.", name)
        else:
            return draft_from_json(_json_text(book), findings)
        for table in own:
            # Add the memory that the table's open reader holds.
            findings.count_memory(table.size + 100_000)
            tables.append(table)
    draft = draft_from_tables(tables, findings, options)
    for table in tables:
        if table.hidden:
            findings.notice(f"Hidden rows are read too: {table.name} has {len(table.hidden):,}.")
        if (struck := {*table.struck, *table.partly_struck}) and not options.accepts("struck"):
            text = f"Text is struck through in {len(struck):,} row(s). Delete it, or say that it is to be read."
            findings.questions.append(Problem(text, table.name, min(struck), option="accept", doubt="struck"))
    return draft


def _json_text(text: Text) -> str:
    if sum(map(text.data.count, (b",", b"[", b"{"))) > limits.JSON_VALUES:
        raise refusal(f"The file holds more than {limits.JSON_VALUES:,} values.")
    if len(text.data) > limits.FILE_BYTES // 4 and re.search(rb"[\xf0-\xf4]", text.data):
        # One emoji makes Python store the whole text at four bytes a character.
        raise refusal(f"A JSON file of over {limits.FILE_BYTES // 4 // limits.MB} MB must write emoji as \\u escapes.")
    return text.open().read().lstrip("\ufeff").rstrip("\x1a")
