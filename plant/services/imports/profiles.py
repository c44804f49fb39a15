"""Finds the profile of an orders file, asks about what is new to it, and keeps the answers."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import limits
from plant.files import FileRefused, Options, Problem
from plant.files.headings import ORDERS
from plant.files.order_columns import OWN_EXPORT
from plant.files.order_rows import wrong_answer
from plant.files.orders import OrdersFile
from plant.files.problems import Column
from plant.files.reading.answers import IGNORE, Answers
from plant.files.reading.columns import Match
from plant.files.reading.mapping import parse_answer
from plant.files.reading.tables import Row, Table
from plant.models import Line, Profile
from plant.services import locks
from plant.services.errors import Conflict, Refused
from plant.services.imports.mappings import answer_of
from plant.values.codes import Codes, fold, plain, printable, shown
from plant.values.text import parse_code, parse_text
from plant.values.times import DATE_ORDERS
from plant.values.wording import same_words
from scheduling import InvalidInput

COLUMNS_SHOWN, VALUES_SHOWN = 200, 100
# A deadline under such a heading is usually only a date that the customer wants.
_DUE = re.compile("due|echeance|delai|termin|fallig")
_WANTED = {"deadline": "wanted_by", "deadline_time": "wanted_by_time"}


class ProfileAnswers(Answers):
    """The answers about an orders file: those given now, and those of its profile.

    `name` chooses the profile. Without one, it is the profile whose last file had the most similar headings.
    `attended` says that a person will see every column before anything is imported.
    """

    def __init__(self, options: Options, line: Line, *, name: str, attended: bool) -> None:
        super().__init__(options, "", by_name=False)
        self._line, self._attended = line, attended
        self._all = list(line.profiles.order_by("-used_at"))
        self._named = self._by_name_given(name) if name else None
        self._found: dict[int, tuple[Row | None, Profile | None]] = {}
        self._last: Profile | None = None

    def _by_name_given(self, name: str) -> Profile:
        try:
            name = parse_code(name)
        except InvalidInput as error:
            raise FileRefused([Problem(str(error), option="profile")]) from None
        return next((each for each in self._all if fold(each.name) == fold(name)), Profile(line=self._line, name=name))

    def profile(self, file_name: str = "") -> Profile:
        """The profile of the table that was read. It is unsaved if it is new."""
        return self._last or Profile(line=self._line, name=_free_name(self._all, file_name))

    def recalled(self, table: Table) -> tuple[Row | None, Mapping[str, Any]]:
        if id(table) not in self._found:
            self._found[id(table)] = self._find_profile(table)
        row, self._last = self._found[id(table)]
        if (profile := self._last) is None:
            return None, {}
        self.remembered_in = f"the answers that are remembered in the profile {shown(profile.name)}"
        return row, {"columns": profile.columns, "values": profile.values, "date_order": profile.date_order}

    def _find_profile(self, table: Table) -> tuple[Row | None, Profile | None]:
        candidates = [self._named] if self._named else self._all
        fits = []
        for row in table.head if candidates else ():
            headings = {fold(str(cell)[: limits.NAME]) for cell in row[1] if cell is not None}
            layout = self.layout(table, row[1])
            for profile in candidates:
                likeness = 1.0 if profile.layout == layout else _likeness(profile, headings)
                if (likeness or self._named) and self._is_header(table, row, profile, headings):
                    fits.append(((likeness, profile.layout == layout), row, profile, headings))
        if not fits:
            return None, self._named
        best, row, profile, headings = max(fits, key=lambda fit: fit[0])
        rivals = [each for fit, _row, each, _headings in fits if fit == best and _disagree(each, profile, headings)]
        if rivals:
            text = _("The file fits the profiles %(one)s and %(other)s, which read it differently. Name one.")
            raise FileRefused([Problem(text % {"one": shown(profile), "other": shown(rivals[0])}, option="profile")])
        return row, profile

    def _is_header(self, table: Table, row: Row, profile: Profile, headings: set[str]) -> bool:
        said = [answer for heading, answer in _folded(profile).items() if heading in headings]
        said += [self.of_column(table, cell) or "" for cell in row[1] if isinstance(cell, str)]
        fields = {ORDERS.field_named(answer.partition(":")[0]) for answer in said} | ORDERS.keys_in(row[1])
        return fields >= set(ORDERS.required)

    def proposed(self, heading: str, match: Match | None) -> Match | None:
        if self._attended and match and match.key in _WANTED and _DUE.search(plain(heading)):
            return match._replace(key=_WANTED[match.key], tier=0)
        return match

    def questions(self, found: OrdersFile, *, strict: bool) -> list[Problem]:
        """Asks about the columns for which the profile has no answer, if that is needed."""
        if found.own_export:
            return []
        profile, columns = self.profile(), found.readings[0].columns
        here, own = {fold(column.name) for column in columns}, _folded(profile)
        seen = {*map(fold, profile.headings), *own}
        # A column that was read is gone. Another one may stand for it.
        gone = [name for name in profile.headings if fold(name) not in here and _plans(own.get(fold(name), IGNORE))]
        gone = [name for name in gone if own[fold(name)].partition(":")[0] not in found.headings]
        found.notices += tuple(_("The column %(name)s of the last file is missing.") % {"name": shown(n)} for n in gone)
        others = [(other, _folded(other)) for other in self._all if other != profile]
        problems = []
        for at, column in enumerate(columns):
            if column.told or column.question or not is_shown(column):
                continue
            key, new = fold(column.name), fold(column.name) not in seen and bool(column.samples)
            read = column.field or IGNORE
            said = [(other, its[key]) for other, its in others if its.get(key, read).partition(":")[0] != read]
            if new and said and (_plans(said[0][1]) or _plans(read)):
                text = _("The profile %(name)s reads this column as %(field)s. Choose its field, or ignore it.")
                column.question, column.proposal = text % {"name": shown(said[0][0]), "field": said[0][1]}, said[0][1]
            elif new and gone and not column.field:
                text = _("This column is new, and %(name)s is missing. Choose its field, or ignore it.")
                column.question, column.proposal = text % {"name": shown(gone[0])}, own[fold(gone[0])]
            elif strict and not column.field and column.samples and "priority" in ORDERS.keys_in([column.name]):
                column.question = _("This may be a priority. Say which end of it goes first, or ignore it.")
            elif not column.field and strict and (at < COLUMNS_SHOWN or not self._attended):
                column.question, column.proposal = (
                    _("This column is not known. Choose its field, or ignore it."),
                    IGNORE,
                )
            else:
                continue
            problems.append(Problem(column.question, found.table, None, column.name, "column", in_reading=True))
        return problems


def is_shown(column: Column) -> bool:
    """False for a column with neither a heading nor a value."""
    return bool(column.samples) or not re.fullmatch(r"#\d+", column.name)


def _plans(answer: str) -> bool:
    return answer.partition(":")[0] not in (IGNORE, "part", "note", "customer")


def _folded(profile: Profile) -> dict[str, str]:
    return {fold(heading): answer for heading, answer in profile.columns.items()}


def _likeness(profile: Profile, headings: set[str]) -> float:
    """The part of all the headings that this file and the profile's last one share, or 0 if they share too few."""
    if not profile.headings:
        # It was a `Mapping`, which knows only the headings that were answered.
        said = _folded(profile)
        return 0.5 if said.keys() <= headings and not headings >= OWN_EXPORT and set(said.values()) - {IGNORE} else 0
    last = set(map(fold, profile.headings))
    if (last >= OWN_EXPORT) != (headings >= OWN_EXPORT):
        return 0
    shared, either = len(last & headings), len(last | headings)
    return shared / either if 2 * shared > either or shared == len(last) > 2 else 0


def _disagree(one: Profile, other: Profile, headings: set[str]) -> bool:
    ours, theirs = _folded(one), _folded(other)
    return any(ours.get(heading) != theirs.get(heading) for heading in headings) or one.values != other.values


def _free_name(taken: Sequence[Profile], file_name: str) -> str:
    """The file's name without its date or number, such as "open-orders"."""
    stem = re.sub(r"[\W_]*\d[\W\d_]*", " ", printable(file_name).rpartition(".")[0] or printable(file_name))
    stem, names = " ".join(stem[: limits.CODE - 6].split()) or _("orders"), {fold(each.name) for each in taken}
    choices = (stem if number == 1 else f"{stem} {number}" for number in range(1, len(names) + 2))
    return next(name for name in choices if fold(name) not in names)


def keep(profile: Profile, found: OrdersFile, *, attended: bool, date_order: str | None) -> Profile:
    """Adds a file's answers to its profile, in the import's transaction. What a person saw counts as answered."""
    stored, _created = Profile.objects.select_for_update().get_or_create(line=profile.line, name=profile.name)
    columns = [column for column in found.readings[0].columns if is_shown(column)]
    for at, column in enumerate(columns):
        if column.told or (attended and at < COLUMNS_SHOWN and not found.own_export):
            stored.columns = {name: said for name, said in stored.columns.items() if fold(name) != fold(column.name)}
            stored.columns[column.name] = answer_of(column)
        # A priority that is read by its column's unit needs no answer of its own.
        seen = VALUES_SHOWN if attended and not column.said_unit else 0
        if values := [value for place, value in enumerate(column.values) if value.told or place < seen]:
            again = {same_words(value.text) for value in values}
            earlier = stored.values.get(column.field, {})
            stored.values[column.field] = {
                text: said for text, said in earlier.items() if same_words(text) not in again
            }
            stored.values[column.field] |= {value.text: value.answer for value in values}
    stored.headings, stored.used_at = [column.name for column in columns], timezone.now()
    stored.date_order = (date_order if attended else "") or stored.date_order
    stored.save()
    return stored


def edit_profile(*, profile: Profile, **parts: Any) -> Profile:
    """Replaces any of a profile's `name`, `columns`, `values` and `date_order`."""
    checks: dict[str, Callable[[Any], Any]] = {
        "name": parse_code,
        "columns": _checked_columns,
        "values": _checked_values,
        "date_order": lambda order: order and Codes("date order", DATE_ORDERS).find(order),
    }
    for part, given in parts.items():
        try:
            parts[part] = checks[part](given)
        except InvalidInput as error:
            raise Refused(str(error), field=part) from None
    with transaction.atomic():
        others = locks.lock_line(profile.line_id).profiles.exclude(pk=profile.pk).values_list("name", flat=True)
        if "name" in parts and fold(parts["name"]) in map(fold, others):
            raise Conflict(
                _("This line already has a profile %(name)s.") % {"name": shown(parts["name"])}, field="name"
            )
        if not Profile.objects.filter(pk=profile.pk).update(line=profile.line_id, **parts):
            raise Conflict(_("Someone has just deleted this profile."))
        profile.refresh_from_db()
    return profile


def _checked_columns(columns: Mapping[str, str]) -> dict[str, str]:
    answers = {parse_text(heading, 2 * limits.NAME): parse_answer(ORDERS, said) for heading, said in columns.items()}
    return {heading: ":".join(filter(None, answer)) or IGNORE for heading, answer in answers.items()}


def _checked_values(values: Mapping[str, Mapping[str, str]]) -> dict[str, dict[str, str]]:
    checked: dict[str, dict[str, str]] = {}
    for name, answers in values.items():
        key = Codes("field with values", ("status", "line", "priority")).find(name)
        for text, answer in answers.items():
            if wrong := wrong_answer(key, answer):
                raise InvalidInput(f"{shown(text)}: {wrong}")
            checked.setdefault(key, {})[parse_text(text, limits.NAME)] = answer
    return checked


def delete_profile(*, profile: Profile) -> None:
    """Its orders stay as they are. The source's next file is treated as a first one."""
    Profile.objects.filter(pk=profile.pk).delete()
