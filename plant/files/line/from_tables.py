"""Makes a line's `Draft` from the sheets of a workbook or from CSV tables."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial

from plant import limits
from plant.files.headings import LINE_TABLES, SETTINGS, SETTINGS_HEADER
from plant.files.line.description import BAKE_KEYS, SHUTTLE_KEYS, Draft
from plant.files.line.settings_table import Settings
from plant.files.line.table_kinds import kinds_of, obvious_kind, stem
from plant.files.problems import Column, Findings, Problem, refusal
from plant.files.reading.answers import Answers
from plant.files.reading.column_inference import as_unit
from plant.files.reading.columns import units_of
from plant.files.reading.mapping import MappedTable
from plant.files.reading.records import Origin, Record
from plant.files.reading.sources import Options
from plant.files.reading.tables import Table, filled, size_of
from plant.values.codes import fold, plain, printable, shown
from plant.values.line_settings import TRANSPORT_SETTINGS
from plant.values.numbers import decimal_mark, parse_number
from plant.values.text import parse_code
from scheduling import InvalidInput

_NAMES = ("code", "name", "bath", "step", "tanks", "rail", "to_rail")
_RANGE = re.compile(r"(.+?) ?(?:[-\u2013]|\.\.\.?|\bto\b|\bà\b|\bbis\b) ?([\d.,:]+ ?(\D*))")


def recognised(cells: Sequence[object]) -> int:
    """How many of these cells are known headings, for the kind of table that fits best."""
    return max(len(columns.keys_in(cells)) for columns in (*LINE_TABLES.values(), SETTINGS, SETTINGS_HEADER))


def draft_from_tables(tables: list[Table], findings: Findings, options: Options) -> Draft:
    tables, settings = [table for table in tables if table.head], Settings(findings)
    # Read the settings first, because remembered answers are looked up by the line's code.
    plainly = Answers(options, "", by_name=True)
    heads = [table for table in tables if (plainly.of_table(table) or obvious_kind(table)) == "line"]
    for table in heads:
        settings.read(table)
    answers = Answers(options, options.code or str(settings.record().values.get("code", "")), by_name=True)
    kinds = kinds_of(tables, findings, answers)
    parts: dict[str, list[Record]] = {kind: [] for kind in LINE_TABLES}
    gammes: list[tuple[Record, list[Record]]] = []
    travel: list[tuple[object, Record]] = []
    whole = True
    # Read the tanks first, so that a column of tank codes can be recognised in other tables.
    for table, kind, told in sorted(kinds, key=lambda each: each[1] != "tanks"):
        if kind in LINE_TABLES:
            mapped = MappedTable(table, kind, LINE_TABLES[kind], findings, answers)
            mapped.reading.told, records = told, _records(mapped, parts["tanks"], findings)
            whole, parts[kind] = whole and records is not None, parts[kind] + (records or [])
            gammes += _gammes(mapped, records) if records and kind == "gammes" else []
        elif kind == "travel":
            travel += _travel(table, findings)
        elif kind == "line" and table not in heads:
            settings.read(table)
    answers.check_used(findings)
    for kind, columns in (("tanks", "tank and bath"), ("gammes", "gamme, bath, min and max")):
        if kind not in (each[1] for each in kinds):
            hint = " Say which table it is." if any(not each[1] for each in kinds) else ""
            findings.add(
                Problem(
                    f"There is no {kind.title()} table, with the columns {columns}.{hint}",
                    option="table" if hint else "",
                )
            )
            whole = False

    doubts, line = settings.take_from_hoists(parts["hoists"]), settings.record()
    moving = bool(parts["hoists"] or travel) or any(each.key in line.values for each in TRANSPORT_SETTINGS)
    measured = [line, *parts["tanks"], *parts["gammes"], *parts["hoists"], *(record for _, record in travel)]
    return Draft(
        line=line,
        baths=parts["baths"] or None,
        tanks=parts["tanks"],
        gammes=gammes,
        outages=parts["outages"],
        hours=parts["hours"],
        closures=parts["closures"],
        transport=line if moving else None,
        hoists=parts["hoists"],
        travel=travel or None,
        shuttles={id(tank): tank for tank in parts["tanks"] if _is_shuttle(tank)},
        decimal=_decimal(measured, tables),
        doubts=doubts,
        whole=whole,
    )


def _records(mapped: MappedTable, tanks: list[Record], findings: Findings) -> list[Record] | None:
    """The table's rows as records, or None if a required column is missing."""
    steps, baths = mapped.reading.kind == "gammes", {_code(r.values.get("code")): r.values.get("bath") for r in tanks}

    def holds_tanks(column: Column) -> bool:
        return 2 * sum(_code(re.split("[,;/]", str(value))[0]) in baths for value in column.samples) > len(
            column.samples
        )

    def reason_to_ask(column: Column) -> str:
        # Tanks that are only numbered cannot be told from any other small number.
        named = any(not _code(value).isdigit() for value in column.samples)
        return (
            "This column holds tanks."
            if steps and "tanks" not in mapped.places and named and holds_tanks(column)
            else ""
        )

    for at, match in list(mapped.matches.items()):
        column, units = mapped.columns[at], units_of("min_s" if steps else "position_m")
        # Ignore a Unit column that holds other units, such as those of a concentration or a volume.
        if match.key == "unit" and not column.told and not any(as_unit(value) in units for value in column.samples):
            del mapped.matches[at]
    mapped.map_columns(reason_to_ask=reason_to_ask)
    needed = set(mapped.known.required)
    if steps and "tanks" in mapped.places:
        at = mapped.places["tanks"]
        needed.discard("bath")
        if mapped.matches[at].tier > 0 and tanks and mapped.columns[at].samples and not holds_tanks(mapped.columns[at]):
            mapped.ask(mapped.columns[at], "These are not the line's tanks. Choose the column's field, or ignore it.")
            mapped.columns[mapped.places.pop("tanks")].field, needed = "", {*needed, "bath"}
    if "range_s" in mapped.places:
        needed -= {"min_s", "max_s"}
    if not mapped.require([key for key in mapped.known.required if key in needed]):
        return None
    findings.count_memory(600 * len(mapped.rows))
    records = list(mapped.records(once=True))
    for record in records if steps else ():
        _complete_step(
            record, baths, listed=mapped.matches[mapped.places["tanks"]].tier == 0 if "tanks" in mapped.places else True
        )
    return records


def _code(value: object) -> str:
    return fold(str(value).removesuffix(".0"))


def _complete_step(record: Record, baths: Mapping[str, object], *, listed: bool) -> None:
    """Fills in a step's bath from its tank, and its least and greatest soak from a range such as 16-18 min."""
    values = record.values
    if "tanks" in values:
        own = _code(values["tanks"])
        if (bath := baths.get(own) or baths.get(_code(re.split(r"[,;/ ]", own)[0]))) is not None:
            values.setdefault("bath", bath)
        # Naming a bath's only tank is not a restriction. Drop it, so that the step may use a tank added later.
        if not listed and [code for code, held in baths.items() if _code(held) == _code(values.get("bath"))] == [own]:
            del values["tanks"]
    if "range_s" in values:
        span = _RANGE.fullmatch(str(values["range_s"])[:100])
        least, most = (
            (span[1] + (span[3] if span[1][-1].isdigit() else ""), span[2]) if span else [values["range_s"]] * 2
        )
        origin = record.origin
        headings = {key: (origin.headings or {})["range_s"] for key in ("min_s", "max_s")}
        units = dict.fromkeys(headings, origin.units["range_s"])
        record.origin = replace(
            origin, headings={**(origin.headings or {}), **headings}, units={**origin.units, **units}
        )
        values |= {"min_s": least, "max_s": most}


def _is_shuttle(tank: Record) -> bool:
    tank.blank_out(SHUTTLE_KEYS)
    return any(key in tank.values for key in SHUTTLE_KEYS)


def _decimal(records: list[Record], tables: list[Table]) -> str:
    """The decimal mark that the file's numbers use, or "" if they do not show one."""
    measures = (v for r in records for key, v in r.values.items() if key not in _NAMES)
    proven = {decimal_mark(value) for value in measures if isinstance(value, str)} - {None}
    if not proven and all(table.delimiter == "," for table in tables):
        return "."
    return (proven.pop() or "") if len(proven) == 1 else ""


def _gammes(mapped: MappedTable, records: list[Record]) -> list[tuple[Record, list[Record]]]:
    """Groups step rows into gammes.

    A row with no gamme continues the gamme above. A table with no gamme column is one gamme, named after the table.
    """
    table = mapped.table
    if "code" not in mapped.places:
        records[0].values["code"] = stem(table)
        text = f"{table.name} has no gamme column, and was read as the one gamme {shown(stem(table))}."
        records[0].origin.findings.notice(text)
    groups: dict[str, tuple[Record, list[Record]]] = {}
    key = ""
    for record in records:
        if "code" in record.values:
            key = fold(record.get("code", parse_code) or "")
        elif record is records[0]:
            record.get("code", parse_code, required=True)
        if not key:
            continue
        head, steps = groups.setdefault(key, (Record(record.origin, dict(record.values), record.row), []))
        if "name" in record.values:
            head.values.setdefault("name", record.values["name"])
        for name in (name for name in BAKE_KEYS if name in record.values):
            if head.values.setdefault(name, record.values[name]) != record.values[name]:
                record.fault(name, "An earlier row of this gamme has another value. Give it once for the gamme.")
        # A row with only the gamme's own values is a title, not a step.
        if record.values.keys() - {"code", "name", "unit", *BAKE_KEYS}:
            steps.append(record)
    return [(head, _in_step_order(steps)) for head, steps in groups.values()]


def _in_step_order(steps: list[Record]) -> list[Record]:
    if not any("step" in step.values for step in steps):
        return steps
    numbered: dict[Decimal, Record] = {}
    for step in steps:
        number = step.get("step", partial(parse_number, decimal=".,"), required=True)
        if number in numbered:
            step.fault("step", f"This gamme already has a step {number}, in row {numbered[number].row}.")
        elif number is not None:
            numbered[number] = step
    return [numbered[n] for n in sorted(numbered)] if len(numbered) == len(steps) else steps


def _travel(table: Table, findings: Findings) -> list[tuple[object, Record]]:
    """Reads a matrix of travel times: departure tanks down the first column, arrival tanks across the header."""
    header = next((row for row in table.head if len(filled(row)) > 1), None)
    if header is None:
        return []
    body = next((row for row in table.head if row[0] > header[0]), header)
    left = next(at for at, cell in enumerate(body[1]) if cell is not None)
    corner = re.search(r"[(\[](.*)[)\]]", str(header[1][left])) if left < len(header[1]) else None
    arrivals: dict[str, int] = {}
    for at, cell in enumerate(header[1]):
        if at > left and cell is not None:
            name = printable(str(cell))
            with suppress(InvalidInput):  # Reported below as a tank that does not exist.
                name = parse_code(cell)
            if arrivals.setdefault(name, at) != at:
                findings.add(Problem("This column appears twice.", table.name, header[0], name))
    origin = Origin(findings, table.name, {}, dict.fromkeys(arrivals, plain(corner[1]) if corner else ""))
    rows: list[tuple[object, Record]] = []
    for number, cells in table.rows(after=header[0]):
        if len(rows) >= limits.TANKS:
            raise refusal(f"There are more than {limits.TANKS:,} rows, one for each tank.", table.name)
        if table.delimiter and any(cells[len(header[1]) :]):
            findings.add(Problem("The row has more values than the header.", table.name, number))
        findings.count_memory(size_of(cells) + 50 * len(cells))
        times = {name: cells[at] for name, at in arrivals.items() if at < len(cells) and cells[at] is not None}
        rows.append((cells[left] if left < len(cells) else None, Record(origin, times, number)))
    return rows
