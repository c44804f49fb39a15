"""Takes a gateway's report. One with no news takes no lock, and nearly always writes nothing."""

from collections.abc import Collection, Iterable, Sequence
from copy import deepcopy
from typing import NamedTuple

from django.db import transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Change, Gateway, Line, Link
from plant.services import floor, locks
from plant.services.errors import Problem, Refused
from plant.services.link import differences, hoist_faults
from plant.services.link import events as recording
from plant.services.link.events import Event
from plant.services.state import inputs
from plant.values.codes import shown, suggestion

# How often a report with no news is stored: while a hoist moves, and else. Every web process reads the stored time.
MOVING_MS, RESTING_MS = 900, 2900
# A position is stored to this many decimals of a metre, so that an encoder's flicker is no movement.
DECIMALS = 2
NEWS = ("watch_only", "automatic", "unreachable_ms", "problem", "racks_at", "stored_differences")


class HoistReport(NamedTuple):
    hoist: str
    position_m: float | None = None
    fault: int = 0


class LoadReport(NamedTuple):
    load: int
    tank: str = ""
    hoist: str = ""


class Answer(NamedTuple):
    """`refused` has, by an event's index, why it was not recorded."""

    link: Link
    stopped: bool
    refused: dict[int, str]


def report(
    *,
    line: Line,
    actor: str,
    plc_reachable: bool,
    watch_only: bool = False,
    problem: str = "",
    automatic: bool = False,
    hoists: Sequence[HoistReport] = (),
    events: Sequence[Event] = (),
    loads: Sequence[LoadReport] | None = None,
) -> Answer:
    """`loads` is the PLC's table just after the last event. With None, the last comparison stands."""
    if not plc_reachable:
        hoists, events, loads = (), (), None
    check_codes(line, "hoists", hoists, hoist=["hoist"])
    check_codes(line, "loads", loads or (), hoist=["hoist"], tank=["tank"])
    drives = plc_reachable and not watch_only
    why_not = [recording.record(line, event, actor) for event in events if drives]
    if drives and not automatic and line.stopped_ms is None:
        line = floor.stop(line=line, actor=actor, reason=_("The PLC is not in automatic."))
    faults = {each.hoist: each.fault for each in hoists if drives}
    table = {(each.tank, each.hoist): each.load for each in loads or () if each.load}

    def updated(stored: Link | None) -> Link:
        now_ms, link = clock.now_ms(), deepcopy(stored) or Link(line=line)
        link.reported_ms, link.watch_only, link.problem = now_ms, watch_only, "" if plc_reachable else problem
        link.automatic = automatic if plc_reachable else link.automatic
        link.unreachable_ms = None if plc_reachable else link.unreachable_ms or now_ms
        link.positions = {
            each.hoist: round(each.position_m, DECIMALS) for each in hoists if each.position_m is not None
        }
        if watch_only:
            link.racks_at = []
            link.set_differences([], now_ms)
        elif loads is not None and not differences.still_agrees(line, table, link):
            found, link.racks_at = differences.compare(line, table, link.differences)
            link.set_differences(found, now_ms)
        return link

    with locks.snapshot():
        link = updated(stored := Link.objects.filter(line=line).first())
    if watch_only and stored and not stored.watch_only and link.reported_ms - stored.reported_ms < 2 * RESTING_MS:
        # A second gateway that only watches must not hide the state of the one that drives the line.
        return Answer(link, line.stopped_ms is not None, {})
    if stored is None or _news(link) != _news(stored) or not hoist_faults.are_stored(line, link, faults):
        with transaction.atomic():
            line = locks.lock_line(line.pk)
            # Read again, since a supervisor may have settled a difference meanwhile.
            link = updated(Link.objects.filter(line=line).first())
            hoist_faults.store(line, link, faults, actor)
            link.save()
            if watch_only and stored and not stored.watch_only:
                Gateway.objects.filter(line=line).delete()
    elif why_not or _is_due(link, stored):
        Link.objects.filter(line=line).update(reported_ms=link.reported_ms, positions=link.positions)
    return Answer(link, line.stopped_ms is not None, {index: why for index, why in enumerate(why_not) if why})


def _news(link: Link) -> list[object]:
    return [getattr(link, name) for name in NEWS]


def _is_due(link: Link, stored: Link) -> bool:
    every_ms = RESTING_MS if link.positions == stored.positions else MOVING_MS
    return not 0 <= link.reported_ms - stored.reported_ms < every_ms


def check_codes(
    line: Line, name: str, items: Iterable[object], *, hoist: Collection[str] = (), tank: Collection[str] = ()
) -> None:
    """Refuses the items of a list if a field that names a `hoist` or a `tank` names none that the line has."""
    layout = inputs.current_layout(line)
    kinds = (
        (hoist, {each.code for each in layout.transport.hoists} if layout.transport else set(), _("hoist")),
        (tank, {each.code for each in layout.tanks}, _("tank")),
    )
    message = _("The line has no %(kind)s %(code)s.")
    problems = [
        Problem(message % {"kind": kind, "code": shown(code)} + suggestion(code, known), f"{name}[{index}].{field}")
        for index, item in enumerate(items)
        for fields, known, kind in kinds
        for field in fields
        if (code := getattr(item, field)) and code not in known
    ]
    if problems:
        raise Refused(problems=problems[:20])


def forget(*, line: Line, actor: str) -> None:
    """Gives up a silent gateway, which ends its alarm. Its next report brings it back. A repeat changes nothing."""
    with transaction.atomic():
        locks.lock_line(line.pk)
        if link := Link.objects.filter(line=line).first():
            if link.state_at(clock.now_ms()) != Link.State.SILENT:
                raise Refused(_("The gateway is still reporting. Stop it first."))
            link.delete()
            Gateway.objects.filter(line=line).delete()
            line.changes.create(actor=actor, action=Change.Action.REMOVED, subject=_("PLC link"))
