"""Imports a list of orders. An import is all or nothing, and a list that is sent again is compared."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.files import FileRefused, Options, Problem, Source
from plant.files.orders import OrderRow, OrdersFile, Setting, long_past, survey_orders
from plant.files.problems import Reading, in_file_order, refused
from plant.models import Line, Profile
from plant.services import locks, orders
from plant.services.errors import Conflict, Refused, name_orders
from plant.services.imports import comparing, first_release, profiles
from plant.services.imports.comparing import Changed, Comparer, Comparison
from plant.services.orders import corrections, resplitting
from plant.values.codes import printable, shown
from plant.values.wording import spelling_of

TAKE, LEAVE, REFUSE = ON_CHANGES = ("take", "leave", "refuse")
SAME, NEW = ON_SPELLINGS = ("same", "new")
# They are written under the line lock, for which the floor waits.
MOST_TAKEN = 5_000
SPELLINGS_ASKED = 100
# The listings of further rows are written after the orders, this many at a time, so that other writers need not wait.
# If that is cut short, the next import of the list writes them.
LISTED_AT_ONCE = 5_000


class ListRefused(FileRefused):
    """`profile` is the name of the profile that read the file."""

    profile = ""


@dataclass(frozen=True)
class Choices:
    """What is to be done with a list, as against how it is read.

    `changes` is one of ON_CHANGES for all changed rows, and `take` names single ones, by reference or by token.
    `respelt` has `same` or `new` for a reference, or under "" for all. `attended` says that a person sees the preview.
    """

    profile: str = ""
    strict: bool = False
    changes: str = ""
    take: Collection[str] = ()
    respelt: Mapping[str, str] = field(default_factory=dict)
    attended: bool = False
    supervisor: bool = True


def choices_from(values: Mapping[str, Any], **more: Any) -> Choices:
    """Makes choices from a command's arguments or a request's fields. `respelt` is a list of [REFERENCE=]ANSWER."""
    said = {choice.name: values[choice.name] for choice in fields(Choices) if values.get(choice.name)}
    said["respelt"] = {text.rpartition("=")[0]: text.rpartition("=")[2] for text in said.get("respelt", ())}
    if wrong := [answer for answer in said["respelt"].values() if answer not in ON_SPELLINGS]:
        raise refused([Problem(_("Answer same or new, not %s.") % shown(wrong[0]), option="respelt")], ())
    return Choices(**said | more)


@dataclass(frozen=True)
class OrdersImport:
    """The result of an orders import.

    `created` and `skipped` are loads: the new ones, and those that were stored and have not changed. `taken` has the
    references of the `changed` rows that are corrected. `missing` has the id and reference of each open order that the
    source no longer lists. `digest` is a hash of the rows as read. A `stale` import wrote nothing.
    """

    created: list[OrderRow]
    skipped: list[OrderRow]
    changed: list[Changed]
    taken: set[str]
    missing: list[tuple[int, str]]
    profile: Profile
    notices: tuple[str, ...]
    readings: Sequence[Reading] = ()
    digest: str = ""
    stale: bool = False


def import_orders(
    *,
    line: Line,
    file: Source | str | PathLike[str],
    actor: str,
    options: Options | None = None,
    choices: Choices | None = None,
    preview: bool = False,
    expected: str = "",
) -> OrdersImport:
    """Imports an orders file. Raises FileRefused with every fault and question.

    If `expected` is given and the file is no longer read so, nothing is written and the result is a preview.
    """
    if line.archived:
        raise Refused(_("The line “%(line)s” is archived.") % {"line": line.code}, field="line")
    options, choices = options or Options(), choices or Choices()
    file_name = printable(file.name if isinstance(file, Source) else Path(file).name)
    found, profile = _read(line, file, file_name, options, choices)
    comparer = Comparer(line, profile, found.headings)
    compared, spelt = _compare(line, comparer, found, choices)
    digest = _digest(found.orders, spelt) if preview or expected else ""
    tokens = {change.token for change in compared.changed} if choices.take else set()
    stale = expected not in ("", digest) or (choices.attended and not tokens.issuperset(choices.take))
    taken = _to_take(line, compared.changed, found, choices)
    now = clock.from_ms(clock.now_ms())
    if not options.accepts("past") and (doubt := long_past(found, compared.new, now)):
        found.problems.append(doubt)
    write = not (preview or stale or found.problems)
    listed = [*(change.row for change in taken), *compared.unlisted, *compared.new] if write else []
    kept = [profile]

    def along() -> None:
        kept[0] = profiles.keep(profile, found, attended=choices.attended, date_order=options.date_order)
        if taken:
            locked = locks.lock_line(line.pk)
            if (revisions := Comparer(locked, profile, found.headings).revisions(taken)) is None:
                raise Conflict(_("An order started or was changed during the import. Nothing was imported; try again."))
            resplitting.revise(locked, revisions, actor, _("From the file %(name)s") % {"name": file_name})
        comparing.write_listings(line, kept[0], listed[:LISTED_AT_ONCE], spelt)

    try:
        entries = _Entries(line, compared.new)
        stored = orders.accept_in_bulk(orders=entries, actor=actor, write=write, along=along)
    except Refused as error:
        if not found.problems and all(problem.index is None for problem in error.problems):
            raise
        found.problems += _located(error, found, compared.new)
    if found.problems:
        refusal = ListRefused(list(dict.fromkeys(in_file_order(found.problems))))
        refusal.readings, refusal.profile = found.readings, profile.name
        raise refusal
    for at in range(LISTED_AT_ONCE, len(listed), LISTED_AT_ONCE):
        with transaction.atomic():
            comparing.write_listings(line, kept[0], listed[at : at + LISTED_AT_ONCE], spelt)
    rows = list(zip(compared.new, stored, strict=True))
    there = [*found.earlier, *compared.unchanged, *(row for row, status in rows if status)]
    missing, withdrawn = _no_longer_wanted(line, profile, found, spelt)
    return OrdersImport(
        created=[load for row, status in rows if not status for load in row.loads()],
        skipped=[load for row in there for load in row.loads()],
        changed=compared.changed,
        taken={change.row.reference for change in taken},
        missing=missing,
        profile=kept[0],
        notices=(*found.notices, *_notes(line, there, withdrawn, compared.changed, taken, choices)),
        readings=found.readings,
        digest=digest,
        stale=stale,
    )


class _Entries(Sequence[orders.NewOrder]):
    """Rows as new orders, each made when it is needed. A long file's would take much memory together."""

    def __init__(self, line: Line, rows: Sequence[OrderRow]) -> None:
        self._line, self._rows = line, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [comparing.new_order(self._line, row) for row in self._rows[at]]
        return comparing.new_order(self._line, self._rows[at])


def _read(
    line: Line, file: Source | str | PathLike[str], name: str, options: Options, choices: Choices
) -> tuple[OrdersFile, Profile]:
    answers = profiles.ProfileAnswers(options, line, name=choices.profile, attended=choices.attended)
    setting = Setting(
        line=line.code,
        lines=dict(Line.objects.filter(archived=False).values_list("code", "name")),
        strict=choices.strict or choices.attended,
        answers=answers,
        imported=partial(first_release.stored_rows, line, options.date_order),
    )
    # Include archived gammes, so that a file stays safe to repeat. A new order for one is refused later.
    found = survey_orders(file, line.gammes.values_list("code", flat=True), line.time_zone, options, setting)
    found.problems += answers.questions(found, strict=setting.strict)
    profile = answers.profile(name)
    if choices.profile and not (profile.pk or choices.attended):
        found.notices += (_("The profile %(name)s is new.") % {"name": shown(profile.name)},)
    return found, profile


def _compare(line: Line, comparer: Comparer, found: OrdersFile, choices: Choices) -> tuple[Comparison, dict[str, str]]:
    """Compares the rows, and asks about other spellings. Also returns the stored reference of each respelt row."""
    compared = comparer.compare(found.orders)
    if not (twins := comparing.other_spellings(line, compared.new)):
        return compared, {}
    known, listed = comparing.known_spellings(line, twins), {row.reference for row in found.orders}
    spelt, asked, new, again = {}, [], [], []
    for row in compared.new:
        twin, answer = twins.get(row.reference), choices.respelt.get(row.reference)
        answer = answer or (SAME if row.reference in known else choices.respelt.get(""))
        if twin is None or answer == NEW:
            new.append(row)
        elif answer == SAME and twin not in listed:
            listed.add(twin)
            spelt[row.reference] = twin
            again.append(replace(row, reference=twin))
        else:
            text = _("%(own)s is new, but %(twin)s is stored. Is it the same order, or a new one?")
            if twin in listed:
                text = _("%(own)s is new, but %(twin)s is stored and is in the file too. Is it a new order?")
            text %= {"own": shown(row.reference), "twin": shown(twin)}
            asked.append(Problem(text, found.table, row.row, found.headings["reference"], "respelt", row.reference))
    found.problems += asked[:SPELLINGS_ASKED]
    if len(asked) > SPELLINGS_ASKED:
        text = _("So are %(count)s more references.") % {"count": len(asked) - SPELLINGS_ASKED}
        found.problems.append(replace(asked[SPELLINGS_ASKED], message=text, doubt=""))
    if spelt:
        pairs = name_orders([f"{own} ({twin})" for own, twin in spelt.items()])
        found.notices += (_("These were read as the stored references: %s.") % pairs,)
    more = comparer.compare(again)
    changed = sorted([*compared.changed, *more.changed], key=lambda change: change.row.row or 0)
    return Comparison(new, compared.unchanged + more.unchanged, changed, compared.unlisted + more.unlisted), spelt


def _to_take(line: Line, changes: Sequence[Changed], found: OrdersFile, choices: Choices) -> list[Changed]:
    """The changes to take. Adds a problem for each that may be neither taken nor left without a word."""
    taken, named = [], set(choices.take)
    for change in changes:
        barred = change.obstacle or (change.needs_supervisor and not choices.supervisor and _("It needs a supervisor."))
        if named and (change.row.reference in named or change.token in named):
            if not barred:
                taken.append(change)
                continue
            text = _("This change cannot be taken. %(why)s") % {"why": barred}
        elif choices.changes == TAKE:
            taken += [] if barred or change.alters_started else [change]
            continue
        elif choices.changes == LEAVE or choices.attended:
            continue
        elif change.foreign:
            text = _("The reference is already used on this line, with other content, and not by this source.")
        elif choices.changes == REFUSE or (change.differences[0].field == "gamme" and not change.obstacle):
            # To run a load by the wrong gamme would scrap it.
            text = _("The row has changed.")
        else:
            continue
        column = "reference" if change.foreign else change.differences[0].field
        heading = found.headings.get(column, found.headings["reference"])
        found.problems.append(
            Problem(f"{text} {describe(line, change)}.", found.table, change.row.row, heading, "changes")
        )
    if named and not choices.attended:
        for name in sorted(named - {row.reference for row in found.orders} - {each.row.reference for each in changes}):
            found.problems.append(Problem(_("The file has no order %s to take.") % shown(name), option="take"))
    if sum(len(change.row.loads()) for change in taken) > MOST_TAKEN:
        text = _("One import corrects up to %(most)s loads. Split the file.") % {"most": f"{MOST_TAKEN:,}"}
        found.problems.append(Problem(text))
    return taken


def in_words(line: Line, change: Changed) -> list[tuple[str, str, str]]:
    """Each difference as its field's label, the old value and the new one."""
    words = []
    for each in change.differences:
        told = partial(corrections.told, line=line, is_end=each.field != "not_before")
        words.append((str(corrections.LABELS.get(each.field) or _("loads")), told(each.old), told(each.new)))
    return words


def describe(line: Line, change: Changed) -> str:
    """Such as "A1: quantity 40 -> 60"."""
    parts = (f"{label} {old} -> {new}" for label, old, new in in_words(line, change))
    return printable(f"{change.row.reference}: {'; '.join(parts)}")


def why_left(change: Changed, *, supervisor: bool) -> str:
    """Why a change is not among all those that are taken together, or ""."""
    if change.obstacle:
        return change.obstacle
    if change.needs_supervisor and not supervisor:
        return _("It needs a supervisor.")
    return _("It has started, so it is corrected only if it is chosen singly.") if change.alters_started else ""


def _no_longer_wanted(
    line: Line, profile: Profile, found: OrdersFile, spelt: Mapping[str, str]
) -> tuple[list[tuple[int, str]], list[str]]:
    """The open orders of this source that the file leaves out, and any open ones that it says not to run here."""
    if not (profile.pk or found.withdrawn):
        return [], []
    listed = {
        *spelt.values(),
        *found.unseen,
        *(row.reference for rows in (found.orders, found.earlier) for row in rows),
    }
    unwanted, withdrawn, absent = set(map(spelling_of, found.withdrawn)), [], []
    for pk, name, lot in comparing.open_orders(line):
        if name in listed or lot in listed:
            continue
        if spelling_of(name) in unwanted or (lot and spelling_of(lot) in unwanted):
            withdrawn.append(name)
        else:
            absent.append((pk, name, lot or name))
    own = comparing.listed_by(line, profile, list({key for _pk, _name, key in absent}))
    return [(pk, name) for pk, name, key in absent if key in own], withdrawn


def _notes(
    line: Line,
    there: Sequence[OrderRow],
    withdrawn: list[str],
    changes: Sequence[Changed],
    taken: Sequence[Changed],
    choices: Choices,
) -> list[str]:
    corrected = {change.row.reference for change in taken}
    left = [] if choices.attended else [each.row.reference for each in changes if each.row.reference not in corrected]
    notes = [
        (
            _("These are already there, but cancelled, and are not booked: %s. A supervisor can bring them back."),
            comparing.cancelled_among(line, [row.reference for row in there]),
        ),
        (
            _("The file says that these orders must not run, but an import never cancels. Cancel them here: %s."),
            withdrawn,
        ),
        (_("These rows have changed, and their orders stay as they were: %s."), left),
        (
            _("These have loads that had started: %s."),
            [change.row.reference for change in taken if change.started and not choices.attended],
        ),
    ]
    return [text % name_orders(names) for text, names in notes if names]


def _digest(rows: list[OrderRow], spelt: Mapping[str, str]) -> str:
    """Its form is that of e8835c1 for a file that it could read, so that a preview outlasts an upgrade."""
    digest = hashlib.blake2b(digest_size=16)
    for row in rows:
        times = [moment and moment.timestamp() for moment in (row.not_before, row.deadline, row.wanted_by)]
        digest.update(ascii((row.reference, row.gamme, times, row.part, row.quantity, row.note, row.customer)).encode())
        digest.update(f"{row.split!r}{row.priority or ''}{spelt.get(row.reference, '')!a}".removesuffix("''").encode())
    return digest.hexdigest()


def _located(error: Refused, found: OrdersFile, rows: Sequence[OrderRow]) -> list[Problem]:
    """The refusal's problems, each with its row and column in the file."""
    return [
        Problem(
            problem.message,
            found.table,
            None if problem.index is None else rows[problem.index].row,
            found.headings.get(problem.field or "", ""),
        )
        for problem in error.problems
    ]
