"""Finds a table's header and maps its columns to fields. A column that may affect a plan is read or asked about."""

import re
from collections.abc import Callable, Iterator, Sequence
from sys import intern
from typing import Any

from plant import limits
from plant.files.problems import Column, Findings, Problem, Reading
from plant.files.reading import column_inference
from plant.files.reading.answers import IGNORE, Answers
from plant.files.reading.columns import Columns, Match, units_of
from plant.files.reading.records import Origin, Record
from plant.files.reading.tables import Row, Table, filled, size_of, too_many_rows
from plant.values.codes import fold, shown, suggestion
from plant.values.times import clock_in, looks_like_a_date
from plant.values.wording import says_total, unread_in
from scheduling import InvalidInput

SAMPLES = 20
PRIORITY_ORDERS = ("high-first", "low-first")
_RULER = re.compile(r"[-=_+|*\s]*[-=_]{3}[-=_+|\s]*")

# A chooser gets a field and the indexes of the columns that match it. It returns the index to use, ASK to ask the user,
# or None to decide by the headings.
ASK = -1
ColumnChooser = Callable[["MappedTable", str, list[int]], int | None]


def find_header(table: Table, columns: Columns, answers: Answers) -> Row | None:
    """The header row: that of a remembered layout, or else the first row that has every required column."""

    def keys(row: Row) -> set[str | None]:
        said = (answers.of_column(table, cell) for cell in row[1] if isinstance(cell, str))
        return {*columns.keys_in(row[1]), *(columns.field_named(text.partition(":")[0]) for text in said if text)}

    return answers.recalled(table)[0] or next((row for row in table.head if keys(row) >= set(columns.required)), None)


def parse_answer(known: Columns, said: str) -> tuple[str, str]:
    """The field and the unit of FIELD or FIELD:UNIT. Both are blank for "ignore"."""
    name, _colon, unit = (part.strip() for part in said.partition(":"))
    if name.lower() == IGNORE:
        return "", ""
    if (key := known.field_named(name)) is None:
        raise InvalidInput(f"There is no field {shown(name)}.{suggestion(name, [*known.titles, IGNORE])}")
    if key in known.dates:
        if unread_in(clock_in(unit)[1]):
            raise InvalidInput(f"{shown(unit)} is not a time zone or a date format, such as UTC+05:30 or dd/mm/yyyy.")
        return key, clock_in(unit)[0]
    units = {order: order for order in PRIORITY_ORDERS} if key == "priority" else units_of(key)
    if unit and unit.lower() not in units:
        usual = ", ".join(dict.fromkeys(units.values())) or "none"
        raise InvalidInput(f"The unit {shown(unit)} does not fit {known.titles[key]}, which takes {usual}.")
    return key, unit.lower()


def likeliest_header(table: Table, columns: Columns) -> Row:
    def likeness(row: Row) -> tuple[int, int]:
        return len(columns.keys_in(row[1])), sum(isinstance(cell, str) for cell in row[1])

    widest = max(len(filled(row)) for row in table.head)
    return max((row for row in table.head if 2 * len(filled(row)) >= widest), key=likeness)


class MappedTable:
    """A table with its columns matched to fields. It keeps the cells of all candidates until `map_columns` chooses.

    It also keeps up to 20 columns whose heading is `watched`. Their values repeat, so they take little memory.
    """

    def __init__(
        self,
        table: Table,
        kind: str,
        columns: Columns,
        findings: Findings,
        answers: Answers,
        progress: Callable[[int], object] | None = None,
        watched: Callable[[str], object] = lambda _heading: False,
        first_row: int = 0,
    ) -> None:
        self.table, self.known, self.findings = table, columns, findings
        self.number, self.header = find_header(table, columns, answers) or likeliest_header(table, columns)
        self.header_rows = column_inference.HeaderRows(table, self.number, columns)
        self.columns = [Column(name, []) for name in self.header_rows.names()]
        self.reading = Reading(table.name, answers.layout(table, self.header), kind, self.columns)
        findings.readings.append(self.reading)
        self.remembered = answers.recalled(table)[1]
        self.matches: dict[int, Match] = {}
        remembered = {fold(name): said for name, said in self.remembered.get("columns", {}).items()}
        overruled = bool(self.remembered.get("table"))
        for at, column in enumerate(self.columns):
            said = answers.of_column(table, column.name) or remembered.get(fold(column.name))
            own = self.header_rows.match(columns, at)
            overruled |= remembered.get(fold(column.name)) not in (None, own.key if own else IGNORE)
            if match := answers.proposed(column.name, own) if said is None else self._as_said(column, said):
                self.matches[at] = match
        if overruled:
            findings.notice(f"{table.name or 'The file'} was read with {answers.remembered_in}.")
        self.places: dict[str, int] = {}
        self._idle: set[int] = set()
        self._watched = [at for at, column in enumerate(self.columns) if watched(column.name)][:20]
        self._counted = sorted({*self.matches, *self.header_rows.named(columns)} - {*self._watched})
        self.kept = {at: place for place, at in enumerate([*self._counted, *self._watched], 2)}
        self.rows = list(self._gather(progress, max(self.header_rows.last_row, first_row - 1)))

    def _as_said(self, column: Column, said: str) -> Match | None:
        column.told = True
        try:
            key, column.said_unit = parse_answer(self.known, said)
        except InvalidInput as error:
            self.fault(column, str(error))
            return None
        # Keep the unit in the heading's bracket, if the chosen field can use it.
        bracket = column_inference.bracket_of(column.name)
        return Match(key, -1, 0, column.said_unit or (bracket if bracket in units_of(key) else "")) if key else None

    def _gather(self, progress: Callable[[int], object] | None, after: int) -> Iterator[tuple[Any, ...]]:
        """Yields each row: its number, a digest of its cells that is odd if the first says total, the kept cells."""
        table, width, unsampled = self.table, len(self.header), list(range(len(self.columns)))
        for count, (number, cells) in enumerate(table.rows(after), 1):
            if count > limits.ROWS:
                raise too_many_rows(table.name)
            if progress and count % 1000 == 0:
                progress(count)
            first = next(cell for cell in cells if cell is not None)
            # Skip repeated headers and ruler lines, which printed reports have on each page.
            if cells == self.header or (isinstance(first, str) and first[0] in "-=_+|" and _is_ruler(cells)):
                continue
            if table.delimiter and any(cells[width:]):
                hint = f"Put quotes around a value that holds {shown(table.delimiter)}."
                self.findings.add(
                    Problem(f"The row has {len(cells)} values but the header {width}. {hint}", table.name, number)
                )
                continue
            cells = [*cells, *[None] * (len(self.columns) - len(cells))]
            for at in unsampled:
                if (cell := cells[at]) is not None and cell not in (samples := self.columns[at].samples):
                    samples.append(cell[: limits.NAME] if isinstance(cell, str) else cell)
            if count % SAMPLES == 0:
                unsampled = [at for at in unsampled if len(self.columns[at].samples) < SAMPLES]
            row = (number, hash(tuple(cells)) << 1 | says_total(first), *[cells[at] for at in self._counted])
            self.findings.count_memory(size_of(row) + 8 * len(self._watched))
            yield (*row, *[intern(cell) if type(cell := cells[at]) is str else cell for at in self._watched])

    def ignore(self, at: int) -> None:
        self.matches.pop(at, None)
        self._idle.add(at)

    def values(self, at: int) -> list[object]:
        place = self.kept[at]
        return [row[place] for row in self.rows]

    def map_columns(self, *, reason_to_ask: Callable[[Column], str]) -> None:
        self.choose_columns()
        self.account_for_the_rest(reason_to_ask)

    def choose_columns(self, chooser: ColumnChooser | None = None) -> None:
        """Chooses the column and the unit of each field."""
        for key in self.known.dates:
            self._place_times(key)
        self.matches = {at: match for at, match in self.matches.items() if match.key != column_inference.ANY_TIME}
        for key in self.known.titles:
            if candidates := sorted(
                (at for at, match in self.matches.items() if match.key == key), key=self.matches.__getitem__
            ):
                self.places[key] = at = self._choose(key, candidates, chooser)
                self.columns[at].field = key
        for key, at in self.places.items():
            self._find_unit(key, at)

    def account_for_the_rest(self, reason_to_ask: Callable[[Column], str]) -> None:
        """Asks about each unread column that may affect a plan, or has a `reason_to_ask`, and notes the others."""
        ignored = []
        for at, column in enumerate(self.columns):
            if column.field or not (column.samples or self.header_rows.heading(at)):
                continue
            why = ""
            if not (column.told or column.question or at in self._idle):
                why = "" if at in self.matches else column_inference.reason_to_ask(column, self.known, self.places)
                why = reason_to_ask(column) or why
            if why:
                self.ask(column, f"{why} Choose its field, or ignore it.")
            elif not column.question:
                ignored.append(column.name)
        if ignored:
            where = f" in {self.table.name}" if self.table.name else ""
            self.findings.notice(
                f"Columns ignored{where}: {', '.join(ignored[:20])}{', ...' if len(ignored) > 20 else '.'}"
            )
        for key in (key for key in self.known.dates if key not in self.places and f"{key}_time" in self.places):
            if (column := self.columns[self.places[f"{key}_time"]]).samples:
                self.ask(column, "This column holds times of day, but no column holds their dates.")

    def require(self, keys: Sequence[str]) -> bool:
        """True if all these fields have a column. Otherwise adds a fault that names the missing ones."""
        if not (missing := [key for key in keys if key not in self.places]):
            return True
        others = [
            column.name for at, column in enumerate(self.columns) if not column.field and self.header_rows.heading(at)
        ]
        message = f"The header has no column {' or '.join(shown(self.known.titles[key]) for key in missing)}"
        message += f", which a table of {self.reading.kind} needs."
        if close := next((name for name in others[:20] if self.known.misspelt(name, cutoff=0.75) in missing), None):
            message += f" Is {shown(close)} misspelt?"
        elif others:
            message += f" Choose it from the unrecognised columns: {', '.join(map(shown, others[:8]))}."
        self.reading.question = message
        self.findings.add(Problem(message, self.table.name, self.number, option="column", in_reading=True))
        return False

    def _place_times(self, key: str) -> None:
        """Links columns of times to the date field `key`.

        A column Time belongs to the date column on its left. A Start time that holds whole dates is the date column.
        """
        dates = [at for at, match in self.matches.items() if match.key == key]
        for at, match in list(self.matches.items()):
            beside = match.key == column_inference.ANY_TIME and at - 1 in dates
            if beside or (match.key == f"{key}_time" and not dates):
                whole = not beside and any(map(looks_like_a_date, self.columns[at].samples))
                self.matches[at] = match._replace(key=key if whole else f"{key}_time")

    def _choose(self, key: str, candidates: list[int], chooser: ColumnChooser | None) -> int:
        if self.columns[candidates[0]].told:
            for at in candidates[1:]:
                if self.columns[at].told:
                    self.fault(self.columns[at], f"{shown(self.columns[candidates[0]].name)} was given the same field.")
            return candidates[0]
        best, *others = [at for at in candidates if self.columns[at].samples] or candidates[:1]
        others = [at for at in others if self.values(at) != self.values(best)]
        if not others or key in self.known.display_only:
            return best
        if chooser and (meant := chooser(self, key, [best, *others])) is not None:
            best, others = (best, others) if meant == ASK else (meant, [])
        else:
            others = [at for at in others if self.matches[at].tier == self.matches[best].tier]
        if others:
            names = " and ".join(shown(self.columns[at].name) for at in (best, *others[:3]))
            self.ask(self.columns[best], f"{names} could each be {shown(self.known.titles[key])}. Choose one.")
            for at in others:
                self.columns[at].question = self.columns[best].question
        return best

    def _find_unit(self, key: str, at: int) -> None:
        column, units, bracket = self.columns[at], units_of(key), self.matches[at].bracket
        if key in self.known.dates:
            headings = [column, *(self.columns[place] for name, place in self.places.items() if name == f"{key}_time")]
            texts = (column.said_unit, *(each.name for each in headings), self.header_rows.over(at))
            # The first date order and the first zone that any of them gives.
            given = {word.endswith("-first"): word for text in texts[::-1] for word in clock_in(text)[0].split()}
            column.unit = " ".join(given[kind] for kind in sorted(given, reverse=True))
            for each in headings:
                self.ask_if_unread(each, clock_in(" ".join(re.findall(r"[(\[].*", each.name)))[1])
        elif units and bracket:
            column.unit = units.get(bracket, bracket)
            if bracket not in units:
                usual = ", ".join(dict.fromkeys(units.values()))
                self.fault(column, f"The unit {shown(bracket)} does not fit here; use {usual}.")
                column.unit = ""
        elif units and any(map(column_inference.is_bare, column.samples)):
            unit, certain = self.header_rows.unit(at, key)
            if not unit and "unit" in self.places and key not in column_inference.SOAKS and key.endswith("_s"):
                unit = next(
                    (
                        units[word]
                        for word in map(column_inference.as_unit, self.columns[self.places["unit"]].samples)
                        if units.get(word, "s") != "s"
                    ),
                    "",
                )
            if unit and certain:
                column.unit = unit
                self.findings.notice(
                    str(Problem(f"Read in {unit}, as the sheet says.", self.table.name, column=column.name))
                )
            elif unit not in ("", "s", "m", "m/s"):
                self.ask(column, f"The sheet mentions {unit}, but maybe not for this column. Choose its unit.")

    def ask_if_unread(self, column: Column, bracket: str) -> None:
        if column.samples and not (column.told or column.question) and (words := unread_in(bracket)):
            self.ask(column, f"{shown(words)} in its heading is not understood. Confirm its field, or ignore it.")

    def ask(self, column: Column, question: str) -> None:
        column.question = question
        self.findings.questions.append(
            Problem(question, self.table.name, self.number, column.name, "column", in_reading=True)
        )

    def fault(self, column: Column, message: str) -> None:
        column.question = message
        self.findings.add(Problem(message, self.table.name, self.number, column.name, "column", in_reading=True))

    @property
    def origin(self) -> Origin:
        headings = self.known.titles | {key: self.columns[at].name for key, at in self.places.items()}
        return Origin(
            self.findings, self.table.name, headings, {key: self.columns[at].unit for key, at in self.places.items()}
        )

    def records(
        self, places: dict[str, int] | None = None, origin: Origin | None = None, *, once: bool = False
    ) -> Iterator[Record]:
        """The rows as records. With `once`, each row is freed as it is yielded."""
        origin = origin or self.origin
        kept = [(key, self.kept[at]) for key, at in (self.places if places is None else places).items()]
        for index, row in enumerate(self.rows):
            if once:
                self.rows[index] = ()
            if values := {key: row[place] for key, place in kept if row[place] is not None}:
                yield Record(origin, values, row[0], row[1])


def _is_ruler(cells: Sequence[object]) -> bool:
    return all(cell is None or (isinstance(cell, str) and _RULER.fullmatch(cell[:200])) for cell in cells)
