"""Passes over the rows of an orders table that are not to be entered, and says so in a note."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date
from itertools import accumulate

from plant import limits
from plant.files.problems import Problem, Value
from plant.files.reading.answers import Answers
from plant.files.reading.mapping import MappedTable
from plant.files.reading.sources import Options
from plant.values.codes import Codes, nearest, printable, shown
from plant.values.numbers import parse_whole
from plant.values.statuses import may_run
from plant.values.text import as_text
from plant.values.wording import same_words, says_total
from scheduling import InvalidInput

ENTER, SKIP = "enter", "skip"
COUNTS = ("quantity", "loads", "per_load")
VALUES_ASKED = 100
# Such as "Confirmed (2)", or "Customer:" with the name in the next cell.
_GROUP = re.compile(r".+ \(\d+\)|.+:")


def listed(items: Iterable[object]) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" * (len(names) > 10))


def pass_over(mapped: MappedTable, rows: Mapping[int, str], note: str, option: str = "") -> list[str]:
    """Removes these rows, each given with its cause or "". Returns their references."""
    if not rows:
        return []
    mapped.findings.notice(
        note.format(listed(f"{row} ({why})" if why else row for row, why in rows.items())), option=option
    )
    place = mapped.kept[mapped.places["reference"]]
    references = [as_text(row[place]) for row in mapped.rows if row[0] in rows]
    mapped.rows = [row for row in mapped.rows if row[0] not in rows]
    return references


def doubt(mapped: MappedTable, options: Options, name: str, text: str, row: int | None, column: str = "") -> None:
    if not options.accepts(name):
        mapped.findings.questions.append(Problem(text, mapped.table.name, row, column, "accept", name))


def pass_over_unseen(mapped: MappedTable, options: Options, *, strict: bool) -> tuple[list[str], list[str]]:
    """Removes the rows that are struck through, and the hidden ones if so told. Returns the references of each kind."""
    table, names = mapped.table, {mapped.places["reference"], mapped.places["gamme"]}
    crossed = table.struck | {row for row, columns in table.partly_struck.items() if columns & names}
    rows = {row[0]: "" for row in mapped.rows if row[0] in crossed}
    struck = pass_over(mapped, rows, "Rows that are struck through were skipped: {}.")
    hidden, unseen = {row[0]: "" for row in mapped.rows if row[0] in table.hidden}, []
    if options.hidden_rows == SKIP:
        unseen = pass_over(mapped, hidden, "Hidden rows were left out: {}.", "hidden_rows")
    elif hidden and strict and not options.hidden_rows:
        mapped.findings.questions.append(
            Problem(f"Rows are hidden: {listed(hidden)}.", table.name, option="hidden_rows")
        )
    elif hidden:
        text = f"Hidden rows are read too, unless you have them left out: {listed(hidden)}."
        mapped.findings.notice(text, option="hidden_rows")
    return struck, unseen


def doubt_looks(mapped: MappedTable, options: Options) -> None:
    """Asks about cells that are struck through, and about counts that are merged over several orders."""
    left = [row[0] for row in mapped.rows] if mapped.table.partly_struck or mapped.table.merged else []
    for key, at in mapped.places.items():
        name = mapped.columns[at].name
        if key not in mapped.known.display_only and (
            rows := [n for n in left if at in mapped.table.partly_struck.get(n, ())]
        ):
            doubt(
                mapped,
                options,
                "struck",
                f"Text is struck through in row {listed(rows)}. Should it be read?",
                rows[0],
                name,
            )
        spans = [
            (top, ends[at]) for top, ends in mapped.table.merged.items() if at in ends and key in ("quantity", "loads")
        ]
        if spans := [(top, end) for top, end in spans if bisect(left, end) - bisect(left, top - 1) > 1]:
            text = (
                f"One cell spans the rows {listed(f'{top} to {end}' for top, end in spans)}. Has each order that many?"
            )
            doubt(mapped, options, "merged", text, spans[0][0], name)


def pass_over_layout(
    mapped: MappedTable, options: Options, names: list[str], number: Callable[[str, object], int]
) -> None:
    """Removes totals, group headings and the rows that describe the columns.

    A row with something like a reference is never one of these: it is an order, however faulty.
    """
    gammes = Codes("gamme", names)
    references, codes = (mapped.values(mapped.places[key]) for key in ("reference", "gamme"))
    known = {cell: gammes.get(as_text(cell)) for cell in set(codes)}
    if not (odd := [at for at, cell in enumerate(codes) if not known[cell] or references[at] is None]):
        return
    shapes = {_shape(cell) for cell, code in zip(references, codes, strict=True) if cell is not None and known[code]}

    def is_reference(cell: object) -> bool:
        if cell is None or says_total(cell) or gammes.get(text := as_text(cell)):
            return False
        return _shape(cell) in shapes or bool(re.fullmatch(r"(?=.*\d)[^\s(:]+", text))

    places = {key: mapped.kept[at] for key, at in mapped.places.items()}
    others = {
        at: {key: cell for key, place in places.items() if (cell := mapped.rows[at][place]) is not None}
        for at in odd
        if not is_reference(references[at]) or (mapped.rows[at][1] & 1 and codes[at] is None)
    }
    sums, first = _sums(mapped, others, number), next((at for at in range(len(codes)) if at not in others), 0)
    totals, groups, descriptions = {}, {}, {}
    for at, cells in others.items():
        row, code = mapped.rows[at][0], known[codes[at]]
        words = [as_text(cell) for key, cell in cells.items() if key not in COUNTS]
        # A gamme alone may head its orders.
        before, after = (known[codes[near]] if 0 <= near < len(codes) else "" for near in (at - 1, at + 1))
        opens = after == code and before not in (code, None)
        # With no reference in the row, "Total G8" may end in a digit.
        labels = words if "reference" in cells else [*words, *(f"{word}." for word in words)]
        if not code and (mapped.rows[at][1] & 1 or any(map(says_total, labels))):
            totals[row] = ""
        elif (len(words) == 1 and (sums.get(at) == "below" or (len(cells) == 1 and (opens or not code)))) or (
            words and not code and _GROUP.fullmatch(words[0])
        ):
            groups[row] = shown(words[0])
            if "status" not in places and may_run(re.sub(r".*:|\(\d+\)", "", " ".join(words[:2]))) is False:
                text = f"The orders under {shown(words[0])} may not be meant to run. Should they be entered?"
                doubt(mapped, options, "groups", text, row)
        elif at in sums and len(words) <= 1:
            totals[row] = ""
        elif at < first and not _holds_data(cells, names, (*COUNTS, *mapped.known.dates)):
            descriptions[row] = ""
    for _row, described in (row for row in mapped.table.head if row[0] in descriptions):
        for column, cell in zip(mapped.columns, described, strict=False):
            column.samples = [sample for sample in column.samples if sample != cell]
    pass_over(mapped, descriptions, "Rows that describe the columns were ignored: {}.")
    pass_over(mapped, groups, "Rows that head a group were ignored: {}.")
    pass_over(mapped, totals, "Rows that hold totals were ignored: {}.")


def _shape(reference: object) -> str:
    """WO-17 and MO-1204 are both A-9."""
    return re.sub(r"\d+", "9", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", as_text(reference))))


def _holds_data(cells: Mapping[str, object], gammes: list[str], typed: Iterable[str]) -> bool:
    """Whether a row has a number or a date where one belongs, or nearly the code of a gamme."""
    if any(isinstance(cells.get(key), date) or as_text(cells.get(key))[:1].isdigit() for key in typed):
        return True
    return "gamme" in cells and bool(nearest(as_text(cells["gamme"]), gammes, cutoff=0.75))


def _sums(
    mapped: MappedTable, others: Mapping[int, Mapping[str, object]], number: Callable[[str, object], int]
) -> dict[int, str]:
    """Which of the `others` hold the sum of the orders "above" or "below" them, as far as another such row.

    To equal one order may be chance. That counts only if the row has no text, or is laid out like a true sum.
    """
    if not (key := next((key for key in COUNTS if key in mapped.places), "")) or not others:
        return {}
    counts = [0] * len(mapped.rows)
    for at, cell in enumerate(mapped.values(mapped.places[key])):
        with suppress(InvalidInput):
            counts[at] = 0 if cell is None else number(key, cell)
    running = [0, *accumulate(0 if at in others else count for at, count in enumerate(counts))]
    orders = [0, *accumulate(at not in others for at in range(len(counts)))]
    bounds = {running[at]: orders[at] for at in (0, *others, len(counts))}
    found = {
        at: (side, abs(bounds[bound] - orders[at]))
        for at in others
        for side, bound in (("below", running[at] + counts[at]), ("above", running[at] - counts[at]))
        if counts[at] and bound in bounds
    }
    layouts = {frozenset(others[at]) for at, (_side, size) in found.items() if size > 1}
    return {
        at: side for at, (side, _) in found.items() if frozenset(others[at]) in layouts or {*others[at]} <= {*COUNTS}
    }


def answer_values(
    mapped: MappedTable, key: str, answers: Answers, guess: Callable[[str], str], *, strict: bool
) -> dict[object, str]:
    """The answer for each cell of a status, line or priority column. It is "" for a value that is asked about."""
    if key not in mapped.places:
        return {}
    column, cells = mapped.columns[mapped.places[key]], Counter(mapped.values(mapped.places[key]))
    remembered = {same_words(text): said for text, said in mapped.remembered.get("values", {}).get(key, {}).items()}
    values: dict[str, Value] = {}
    by_cell = {}
    for cell, rows in cells.items():
        if (text := as_text(cell)) and text.lower() not in ("-", "false", "null"):
            by_cell[cell] = value = values.setdefault(same_words(text), Value(printable(text[: limits.NAME])))
            value.rows += rows
    for name, value in values.items():
        said = answers.of_value(column.name, value.text) or remembered.get(name)
        value.answer, value.told = (said or guess(value.text)).lower(), bool(said)
        if said and (wrong := wrong_answer(key, value.answer)):
            value.answer = ""
            mapped.findings.add(Problem(f"{shown(value.text)}: {wrong}", mapped.table.name, None, column.name, "value"))
    column.values = sorted(values.values(), key=lambda value: bool(value.answer))
    unknown = [value for value in column.values if not (value.answer or value.told)]
    if len(unknown) == len(values) == 1 and not (strict or remembered or key == "priority"):
        # A list that was filtered by this value. It tells no row from another.
        unknown[0].answer = ENTER
        mapped.findings.notice(f"The {key} {shown(unknown.pop().text)} is not known. Its rows were entered.")
    ask = "Give it a number: higher goes first." if key == "priority" else "Say whether to enter or skip its rows."
    for value in unknown[:VALUES_ASKED]:
        text = f"The {key} {shown(value.text)} is not known. {ask}"
        mapped.findings.questions.append(Problem(text, mapped.table.name, None, column.name, "value", in_reading=True))
    return {cell: value.answer for cell, value in by_cell.items()}


def wrong_answer(key: str, answer: str) -> str:
    try:
        if key == "priority":
            parse_whole(answer, -limits.PRIORITY, limits.PRIORITY)
    except InvalidInput as error:
        return str(error)
    return "" if key == "priority" or answer in (ENTER, SKIP) else f"Answer {ENTER} or {SKIP}, not {shown(answer)}."


def pass_over_values(mapped: MappedTable, key: str, answered: Mapping[object, str], note: str) -> list[str]:
    """Removes the rows whose value in this field is skipped or asked about. Returns their references."""
    if not (unwanted := {cell: shown(as_text(cell)) for cell, answer in answered.items() if answer != ENTER}):
        return []
    place = mapped.kept[mapped.places[key]]
    return pass_over(mapped, {row[0]: unwanted[row[place]] for row in mapped.rows if row[place] in unwanted}, note)
