"""Checks everything that is stored, each plan against the line as it was when the plan was booked."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from django.db.models import F

import scheduling
from plant import clock, guards
from plant.models import Layout, Line, Order, Outage, Plan, Revision
from plant.services import locks
from plant.services.state import inputs
from scheduling.checker import Ledger, check_booked_moves, check_hoist_outages, check_remainder

CHUNK = 2000


@dataclass
class Audit:
    """`flagged` orders lie in an outage or closed hours entered after they were booked, which is no fault."""

    plans: int = 0
    flagged: int = 0
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Load:
    row: Plan
    live: scheduling.Plan


def audit() -> Audit:
    result = Audit(
        faults=[f"The database guard {name} is missing; `migrate` restores it." for name in guards.missing()]
    )
    for line in Line.objects.all():
        # Else a cancellation that is made meanwhile would look like a fault.
        with locks.snapshot():
            result.plans += line.plans.count()
            result.flagged += Order.objects.flagged().filter(line=line).count()
            result.faults += [f"{line.code}: {text}" for text in dict.fromkeys(_LineAudit(line).faults())]
    return result


class _LineAudit:
    """Walks the plans by start, a chunk at a time, carrying over only the loads that can still meet a later one."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.layouts = {layout.pk: layout for layout in line.layouts.all()}
        self.geometry = {pk: inputs.layout_line(layout.data) for pk, layout in self.layouts.items()}
        revisions = Revision.objects.filter(gamme__line=line).select_related("gamme")
        self.gammes = {revision.pk: inputs.solver_gamme(revision) for revision in revisions}
        self.outages: dict[str, list[tuple[int, scheduling.Outage]]] = defaultdict(list)
        for outage in Outage.objects.live().filter(line=line).select_related("tank", "hoist"):
            known = inputs.solver_outage(outage)
            self.outages[known.tank].append((outage.after_plan_id, known))

    def faults(self) -> Iterator[str]:
        for order in self.line.orders.filter(plan__isnull=False).exclude(plan__order=F("pk")):
            yield f"order {order.reference!r} points to another order's plan"
        ids = list(self.line.plans.order_by("start_ms", "id").values_list("id", flat=True))
        carried: list[Load] = []
        for first in range(0, len(ids), CHUNK):
            plans = Plan.objects.filter(id__in=ids[first : first + CHUNK])
            whole, live = inputs.solver_plans(plans, released_too=True), inputs.solver_plans(plans)
            rows = list(plans.select_related("order", "supersedes").order_by("start_ms", "id"))
            for row in rows:
                for text in self._alone(row, whole.get(row.pk), live.get(row.pk)):
                    yield f"order {row.order.reference!r}: {text}"
            loads = carried + [Load(row, live[row.pk]) for row in rows if row.pk in live]
            yield from self._together(loads)
            # No hoist needs a day to cross its rail.
            reach_ms = scheduling.DAY_MS + max(geometry.wake_ms for geometry in self.geometry.values())
            carried = [load for load in loads if load.live.end_ms + reach_ms > rows[-1].start_ms]

    def _alone(self, row: Plan, whole: scheduling.Plan | None, live: scheduling.Plan | None) -> Iterator[str]:
        if whole is None:
            yield "its plan has no bookings"
            return
        order = row.order
        geometry, gamme = self.geometry[row.layout_id], self.gammes[row.revision_id]
        if row.from_step and row.since_ms is not None:
            rest = _from_step(whole, row.from_step)
            here = [replace(b, start_ms=row.since_ms, hold_start_ms=row.since_ms) for b in rest.bookings[:1]]
            faults = check_remainder(geometry, gamme, replace(rest, bookings=(*here, *rest.bookings[1:])))
        else:
            faults = scheduling.check_plan(geometry, inputs.solver_request(row, gamme), whole)
        yield from map(_describe, faults)
        if (old := row.supersedes) and (old.order_id, old.attempt + 1) != (row.order_id, row.attempt):
            yield "its plan supersedes another than the one before it"
        if row.from_step and not old:
            yield "its plan begins in the line, but supersedes none"
        if (row.start_ms, row.end_ms) != (whole.start_ms, whole.end_ms):
            yield "its plan's start or end differs from its bookings'"
        if row.not_before_ms < row.booked_ms and not row.from_step:
            yield "it was allowed to start before it was booked"
        if order.plan_id != row.pk:
            if live:
                yield f"it is {order.status}, but a former plan still holds tanks"
            return
        if row.revision_id != order.revision_id:
            yield "its plan is for another revision"
        if order.not_before and not row.from_step and whole.start_ms < clock.to_ms(order.not_before):
            yield "it starts before its not_before"
        # A repair or a replan may book past it, and then flags the order.
        excused = row.deadline_ms is None and (order.flags or order.status == Order.Status.CANCELLED)
        if order.deadline and not excused and whole.end_ms > clock.to_ms(order.deadline):
            yield "it ends after its deadline"
        if order.status == Order.Status.CANCELLED:
            kept = live.bookings[-1].step if live else 0
            whole = scheduling.Plan(
                tuple(b for b in whole.bookings if b.step <= kept), tuple(m for m in whole.moves if m.step < kept)
            )
        if (live or scheduling.Plan(())) != whole:
            yield f"it is {order.status}, but part of its plan was released"

    def _together(self, loads: list[Load]) -> Iterator[str]:
        for fault in scheduling.check_holds([booking for load in loads for booking in load.live.bookings]):
            yield _describe(fault)
        for load in loads:
            new = _newly_booked(load)
            known = [outage for after_id, outage in self.outages[""] if after_id < load.row.pk]
            for fault in check_hoist_outages(self.geometry[load.row.layout_id], new.moves, known):
                yield f"order {load.row.order.reference!r}: {_describe(fault)}"
            for booking in new.bookings:
                known = [outage for after_id, outage in self.outages[booking.tank] if after_id < load.row.pk]
                for fault in scheduling.check_holds([booking], known) if known else ():
                    yield f"order {load.row.order.reference!r}: {_describe(fault)}"
        for layout_id in {load.row.layout_id for load in loads}:
            moves = [(load, move) for load in loads for move in _moves_under(self.layouts[layout_id], load)]
            owners = {id(move): load.row.order.reference for load, move in moves}
            for fault in check_booked_moves(self.geometry[layout_id], [move for _, move in moves]):
                names = ", ".join(repr(name) for name in dict.fromkeys(owners[id(move)] for move in fault.moves))
                yield f"orders {names}: {_describe(fault)}"
            yield from self._room_kept(layout_id, loads)

    def _room_kept(self, layout_id: int, loads: list[Load]) -> Iterator[str]:
        """The tolerance and the carriers of a layout bind each plan made under it, against those booked before."""
        geometry = self.geometry[layout_id]
        if not (geometry.tolerance_ms or geometry.carriers):
            return
        ledger = Ledger(geometry)
        for load in sorted(loads, key=lambda load: load.row.pk):
            if load.row.layout_id == layout_id:
                # A load in the line has its carrier, however long it is kept there.
                faults = (f for f in ledger.check(_newly_booked(load)) if not (load.row.from_step and f.rule == 16))
                yield from (f"order {load.row.order.reference!r}: {_describe(fault)}" for fault in faults)
            ledger.book(scheduling.Plan(load.live.bookings, tuple(_moves_under(self.layouts[layout_id], load))))


def _moves_under(layout: Layout, load: Load) -> list[scheduling.Move]:
    """The moves that had to be valid under this layout: those booked under it, or still to come when it began."""
    if load.row.layout_id > layout.pk:
        return []
    own = _newly_booked(load).moves if load.row.layout_id == layout.pk else ()
    return [move for move in load.live.moves if move in own or move.end_ms > layout.since_ms]


def _from_step(plan: scheduling.Plan, step: int) -> scheduling.Plan:
    return scheduling.Plan(
        tuple(b for b in plan.bookings if b.step >= step), tuple(m for m in plan.moves if m.step >= step)
    )


def _newly_booked(load: Load) -> scheduling.Plan:
    """The part of a plan that was new when it was written. For a repair, that begins with the next move."""
    if not load.row.from_step:
        return load.live
    rest = _from_step(load.live, load.row.from_step)
    return replace(rest, bookings=rest.bookings[1:])


def _describe(fault: scheduling.Fault) -> str:
    return f"rule {fault.rule}: {fault.text}"
