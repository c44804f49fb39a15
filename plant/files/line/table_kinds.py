"""Decides which kind of table each sheet or file is: tanks, gammes, hoists and so on."""

import re

from plant.files.headings import LINE_TABLES, TABLE_HINTS, TABLE_NAMES
from plant.files.line.settings_table import is_header
from plant.files.problems import Findings, Problem, Reading
from plant.files.reading.answers import IGNORE, Answers
from plant.files.reading.columns import normalise_heading
from plant.files.reading.tables import Table
from plant.values.codes import nearest, plain, shown, suggestion
from plant.values.times import looks_like_a_date

_KINDS = {plain(word): kind for kind, words in TABLE_NAMES.items() for word in words.split(",")}
_HINTS = {plain(word): kind for kind, words in TABLE_HINTS.items() for word in words.split(",")}
# These kinds have columns that no other kind has, so they are recognised under any name.
_SELF_EVIDENT = ("gammes", "outages", "tanks", "hours")


def stem(table: Table) -> str:
    return re.sub(r"\.(csv|tsv|txt)$", "", table.name, flags=re.IGNORECASE)


def _words(table: Table) -> list[str]:
    return re.findall(r"[a-z]+", plain(stem(table)))


def obvious_kind(table: Table) -> str | None:
    """The table's kind, from its name or from columns that only one kind has. None if neither tells."""
    words = _words(table)
    kinds = {_KINDS.get(word) for word in words} | {
        "hours" if normalise_heading(stem(table)) == "openinghours" else None
    }
    named = next((kind for kind in TABLE_NAMES if kind in kinds), None)
    if is_header(table.head[0]):
        return "line"
    # A row of codes, such as "station" and "bath", can look like another table's header.
    if named in ("baths", "travel") and len(words) == 1:
        return named

    def evident(kind: str) -> bool:
        known = LINE_TABLES[kind]
        # Do not count vague headings such as No. and Process.
        found = (
            {m.key for cell in cells if (m := known.match(cell)) and m.tier <= (m.key == "code")}
            for _, cells in table.head
        )
        return any(keys >= set(known.required) for keys in found)

    if (
        named == "gammes"
        and not evident("gammes")
        and any(LINE_TABLES[named].keys_in(c) >= {"min_s"} for _, c in table.head)
    ):
        return named
    return next(filter(evident, _SELF_EVIDENT), named)


def kinds_of(tables: list[Table], findings: Findings, answers: Answers) -> list[tuple[Table, str, bool]]:
    """For each table: the table, its kind ("" if it is ignored), and whether the user chose that kind."""
    said = [answers.of_table(table) for table in tables]
    obvious_kinds = [kind or obvious_kind(table) for table, kind in zip(tables, said, strict=True)]
    found = []
    for table, told, kind in zip(tables, said, obvious_kinds, strict=True):
        hinted = next((_HINTS[word] for word in _words(table) if word in _HINTS), "")
        kind = kind or (hinted if hinted not in obvious_kinds else "")
        if kind not in ("", IGNORE, *TABLE_NAMES):
            message = f"There is no kind of table {shown(kind)}.{suggestion(kind, [*TABLE_NAMES, IGNORE])}"
            findings.add(Problem(message, table.name, option="table"))
        kind = kind if kind in TABLE_NAMES else ""
        found.append((table, kind, told is not None))
        if kind not in LINE_TABLES and (kind or normalise_heading(table.name) != "help"):
            layout = answers.layout(table, (answers.recalled(table)[0] or table.head[0])[1])
            reading = Reading(table.name, layout, kind, [], told=told is not None)
            findings.readings.append(reading)
            if not kind and told is None:
                reading.question = _question(table, set(obvious_kinds))
            if reading.question:
                findings.questions.append(Problem(reading.question, table.name, option="table", in_reading=True))
            elif not kind:
                why = "as told" if told else "neither its name nor its columns are those of a line's table"
                findings.notice(f"{table.name} was ignored: {why}.")
    return found


def _question(table: Table, present: set[str | None]) -> str:
    """The question to ask before an unrecognised table is ignored, or "" if it is safe to ignore."""
    ask = "Choose the kind of this table, or ignore it."
    if close := next(
        filter(None, (nearest(word, _KINDS, cutoff=0.85) for word in _words(table) if len(word) > 3)), None
    ):
        return f"Did you mean {shown(close)}? {ask}"
    for kind, known in LINE_TABLES.items():
        keys = max((known.keys_in(cells) - known.display_only for _, cells in table.head), key=len)
        dated = not known.dates or any(looks_like_a_date(cell) for _, cells in table.head for cell in cells)
        if kind not in present and len(keys) > 1 and dated:
            return f"Its columns are like those of {kind}. {ask}"
    return ""
