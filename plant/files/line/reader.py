"""Reads a line from JSON, a workbook or CSV tables."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path, PurePosixPath

from plant import limits
from plant.files.line.builder import build_line
from plant.files.line.description import Draft, LineFile
from plant.files.line.from_tables import draft_from_tables, recognised
from plant.files.line.json_format import draft_from_json
from plant.files.problems import Findings, refusal
from plant.files.reading.csv_reader import csv_table
from plant.files.reading.sources import Options, Source, decode, load
from plant.files.reading.tables import Table
from plant.files.reading.xlsx_reader import Workbook, open_archive, unpacking
from plant.values.codes import printable

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read_line_file(*files: Source | str | PathLike[str], options: Options | None = None) -> LineFile:
    """One JSON file, or tables: workbooks, CSV files, a folder or a ZIP archive of CSV files.

    Raises `FileRefused` with every fault found.
    """
    options, findings = options or Options(), Findings()
    draft = _draft([source for file in files for source in _sources(file)], options, findings)
    for key, value in (("code", options.code), ("time_zone", options.time_zone)):
        if value:
            draft.line.values[key] = value
    return build_line(draft, findings, options.date_order)


def _is_table(name: str) -> bool:
    # macOS leaves a "._" shadow beside each file in an archive.
    return name.lower().endswith(_TABLE_SUFFIXES) and not name.startswith((".", "~"))


def _sources(file: Source | str | PathLike[str]) -> Iterator[Source]:
    if not isinstance(file, Source) and Path(file).is_dir():
        yield from (load(path) for path in sorted(Path(file).iterdir()) if _is_table(path.name))
        return
    source = load(file)
    archive = open_archive(source) if source.is_zip else None
    if archive is None or "[Content_Types].xml" in archive.namelist():
        yield source
        return
    with unpacking(source):
        for member in archive.infolist():
            if _is_table(name := PurePosixPath(member.filename).name):
                yield Source(name, archive.read(member))


def _draft(sources: list[Source], options: Options, findings: Findings) -> Draft:
    if not 0 < len(sources) <= limits.SHEETS:
        raise refusal(f"A line takes a JSON file, a workbook, or 1 to {limits.SHEETS:,} CSV tables.")
    tables: list[Table] = []
    for source in sources:
        name = printable(source.name)
        if source.is_zip:
            workbook = Workbook(source, findings)
            tables += [workbook.table(sheet) for sheet in workbook.sheets if sheet not in workbook.hidden]
            for sheet in sorted(workbook.hidden):
                findings.notice(f"The hidden sheet {printable(sheet)} was ignored.")
            continue
        text = decode(source, options, findings, name if len(sources) > 1 else "")
        if not (text.lstrip().startswith(("{", "[")) or name.lower().endswith(".json")) or _is_table(name):
            tables.append(csv_table(text, name, recognised))
        elif len(sources) > 1:
            raise refusal("A JSON file describes a whole line, and is imported alone.", name)
        else:
            return draft_from_json(text, findings)
    return draft_from_tables(tables, findings)
