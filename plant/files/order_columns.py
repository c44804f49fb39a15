"""Chooses the columns of an orders table, and looks for signs that an unread one changes the plan."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import combinations

from plant.files.headings import ORDERS
from plant.files.order_rows import COUNTS
from plant.files.problems import Column
from plant.files.reading.mapping import ASK, MappedTable
from plant.values.codes import Codes, plain, shown
from plant.values.numbers import parse_number
from plant.values.statuses import is_cancelled, may_run
from plant.values.text import as_text, parse_yes_no
from plant.values.wording import counts_nothing, counts_what, same_words
from scheduling import InvalidInput

# These columns identify Tankline's own export. They are results, so an import ignores them.
OWN_EXPORT = {"start", "end", "revision", "conflict", "created_by"}


def is_watched(heading: str) -> object:
    """Whether a column that may stay unread is to be judged by all its values."""
    return found.key in ("line", "priority") if (found := ORDERS.match(heading)) else counts_what(heading)


def is_own_export(mapped: MappedTable) -> bool:
    return {column.name for column in mapped.columns} >= OWN_EXPORT


def choose_columns(mapped: MappedTable, gammes: Codes, lines: Mapping[str, str]) -> None:
    """`lines` gives a line's code for `same_words` of its code or name."""
    own_names = any(column.name == "reference" for column in mapped.columns)
    for at, column in enumerate(mapped.columns):
        if column.told:
            continue
        match, texts = mapped.matches.get(at), [as_text(value) for value in column.samples]
        if is_own_export(mapped) and (not match or column.name in (*OWN_EXPORT, "status")):
            mapped.ignore(at)
        elif match and match.key == "line" and not any(same_words(text) in lines for text in texts):
            # A work centre that names no line, or the numbers of a sales order's lines.
            if match.tier or (plain(column.name) in ("line", "ligne") and all(text.isdigit() for text in texts)):
                del mapped.matches[at]
        elif match and match.key == "priority":
            # Only Tankline's own heading says which end of the scale goes first.
            if own_names and column.name == "priority" and all(text.lstrip("-").isdigit() for text in texts):
                column.said_unit = "high-first"
                if set(texts) - {"0"} and not is_own_export(mapped):
                    mapped.findings.notice("In the column priority, a higher number goes first.")
            else:
                del mapped.matches[at]
                if len(texts) > 1:
                    mapped.findings.notice(f"{column.name} sets no priority until you say how to read it.")
    mapped.choose_columns(partial(_choose_column, gammes))


def _choose_column(gammes: Codes, mapped: MappedTable, key: str, candidates: list[int]) -> int | None:
    """Chooses among several columns that match one field, by their values. See `ColumnChooser`."""
    if key == "gamme":
        fitting = [at for at in candidates if any(gammes.get(as_text(v)) for v in mapped.columns[at].samples)]
        return fitting[0] if len(fitting) == 1 else ASK if fitting else None
    if key == "status" or (key == "quantity" and all(match.key != "per_load" for match in mapped.matches.values())):
        return candidates[0]
    return _choose_reference(mapped, candidates) if key == "reference" else None


def _choose_reference(mapped: MappedTable, candidates: list[int]) -> int:
    """Chooses the reference column: the one with the most distinct values, since part and customer numbers repeat."""
    work_order, anything = 0, 3
    tiers = {at: mapped.matches[at].tier for at in candidates}
    named = [at for at in candidates if tiers[at] != anything] or candidates
    distinct = {at: len(set(mapped.values(at)) - {None}) for at in named}
    best = [at for at in named if distinct[at] == max(distinct.values())]
    if own := [at for at in best if mapped.columns[at].name == "reference"]:
        return own[0]
    if tiers[named[0]] == work_order:
        best = [at for at in best if tiers[at] == work_order]
    return best[0] if len(best) == 1 else ASK


def ask_about_signs(mapped: MappedTable, lines: Mapping[str, str], *, quantity_chosen: bool) -> None:
    """Asks about the columns that may change the plan of the rows which are left.

    If the quantity's column was just chosen, that answers for the other quantities too.
    """
    for key in ("reference", "gamme", "status", "line", *COUNTS):
        if key in mapped.places and not (column := mapped.columns[at := mapped.places[key]]).told:
            heading = f"{column.name} {mapped.header_rows.over(at)}"
            if key == "quantity" and counts_what(heading) == "per_load" and not column.question:
                mapped.ask(column, "This may be the parts of one load, not of the whole order. Choose its field.")
                column.proposal = "per_load"
            bracket = mapped.matches[at].bracket
            synonym = (found := ORDERS.match(bracket)) and found.key == key
            mapped.ask_if_unread(column, "" if synonym else bracket + " ".join(re.findall("[%€$£]", column.name)))
            if key == "loads" and not column.question and _may_be_a_price(mapped, column):
                mapped.ask(column, "This may be a price, not the number of loads. Choose its field, or ignore it.")
    related = _related_to_quantity(mapped)

    def reason_to_ask(column: Column) -> str:
        at = mapped.columns.index(column)
        counted = counts_what(column.name) if at in mapped.kept and at not in mapped.matches else ""
        if quantity_chosen and (counted in ("open", "done", "quantity") or (at in related and not counted)):
            column.told = True
            return ""
        return _counts(mapped, at, counted) or related.get(at) or _sorts_rows(column, lines)

    mapped.account_for_the_rest(reason_to_ask)


def _number(cell: object) -> float | None:
    with suppress(InvalidInput):
        return None if cell is None else float(parse_number(cell, ".,"))
    return None


def _with_quantities(mapped: MappedTable, at: int) -> set[tuple[float, float | None]]:
    """The numbers of a column, each with the quantity of its row."""
    totals = mapped.values(mapped.places["quantity"]) if "quantity" in mapped.places else [None] * len(mapped.rows)
    pairs = set(zip(mapped.values(at), totals, strict=True))
    return {(number, _count(total)) for cell, total in pairs if (number := _count(cell)) is not None}


def _count(cell: object) -> float | None:
    """A number of parts, in which 1.200 and 1,200 are more likely thousands than fractions."""
    return _number(re.sub(r"^([1-9]\d?)[.,](?!000)(\d{3})$", r"\1\2", cell) if isinstance(cell, str) else cell)


def _may_be_a_price(mapped: MappedTable, column: Column) -> bool:
    """Charges are loads in a French list, and money in an English one."""
    if not column.samples or not plain(column.name).startswith("charges"):
        return False
    french = re.search("gamme|recette|programme|traitement", plain(mapped.columns[mapped.places["gamme"]].name))
    tiny = any(
        total and 10 < loads > total / loads for loads, total in _with_quantities(mapped, mapped.places["loads"])
    )
    return not french or tiny or not all(as_text(value).isdigit() for value in column.samples)


def _counts(mapped: MappedTable, at: int, counted: str) -> str:
    """The reason to ask about a column that counts loads or parts, if reading it would change any row."""
    pairs, split = _with_quantities(mapped, at) if counted else (), mapped.places.keys() & {"loads", "per_load"}
    if counted == "loads" and not split and any(loads > 1 for loads, _total in pairs):
        mapped.columns[at].proposal = "loads"
        return "This may be the number of loads."
    splits = any(each.is_integer() and 0 < each < (total or 0) for each, total in pairs)
    if counted == "per_load" and "per_load" not in split and splits:
        mapped.columns[at].proposal = "per_load"
        return "This may be the parts of one load."
    # Nothing done is as it should be, and so is all of it open.
    harmless = {"open": lambda parts, total: parts >= total, "done": lambda parts, _total: not parts}.get(
        counted, lambda parts, total: not 0 < parts < total
    )
    if counted in ("open", "done", "quantity") and any(total and not harmless(parts, total) for parts, total in pairs):
        return f"By this column, not all of {shown(mapped.columns[mapped.places['quantity']].name)} may be left to do."
    return ""


def _related_to_quantity(mapped: MappedTable) -> dict[int, str]:
    """Pairs of unread columns whose sum or product is the quantity in the first rows, whatever their headings."""
    left = {row[0] for row in mapped.rows[:100]}
    rows = [dict(enumerate(map(_number, cells[:100]))) for number, cells in mapped.table.head if number in left]
    total = mapped.places.get("quantity", -1)
    rows = [row for row in rows if row.get(total)]
    unread = [
        at
        for at in (rows[0] if rows else ())
        if not (mapped.columns[at].field or counts_nothing(mapped.columns[at].name))
    ]
    found: dict[int, str] = {}
    for pair in combinations((at for at in unread if all(row.get(at) is not None for row in rows)), 2):
        figures = [(row[pair[0]] or 0, row[pair[1]] or 0, row[total]) for row in rows]
        adds = all(a + b == whole for a, b, whole in figures) and any(a and b for a, b, _ in figures)
        times = all(a * b == whole and a % 1 == b % 1 == 0 for a, b, whole in figures)
        if adds or (
            times and mapped.places.keys().isdisjoint(COUNTS[1:]) and any(min(a, b) > 1 for a, b, _ in figures)
        ):
            names = (" plus " if adds else " times ").join(shown(mapped.columns[at].name) for at in pair)
            found |= dict.fromkeys(pair, f"{names} is the quantity.")
    return found


def _sorts_rows(column: Column, lines: Mapping[str, str]) -> str:
    """The reason to ask about a column whose values may say that a row is not to run, or not here."""
    texts = [value for value in column.samples if isinstance(value, str)]
    stops = [text for text in texts if may_run(text) is False]
    status = bool(re.search("stat|etat|zustand", plain(column.name))) or any(map(may_run, texts))
    # An invoice or the material may be done with while the order is not.
    status = status and not re.search("invoic|pay|factur|paie|rechnung|zahl|materi|compon", plain(column.name))
    if stops and (status or any(map(is_cancelled, stops))):
        return f"It holds {shown(stops[0])}, so it may be the status."
    if may_run(column.name) is False:
        with suppress(InvalidInput):
            if any(answers := [*map(parse_yes_no, column.samples)]) and len(answers) <= 2:
                column.proposal = "cancelled"
                return "It may mark the rows that are not to run."
    named = [text for text in texts if not text.isdigit() and same_words(text) in lines]
    return f"It holds {shown(named[0])}, so it may be the line." if named and len(texts) > 1 else ""
