"""What a message says of an order, and which messages take a receiver from the last one to the truth."""

from collections.abc import Iterator
from typing import Any

from plant import clock
from plant.models import Order
from plant.services.state import due, records
from plant.services.state.quality import standing

Data = dict[str, Any]
Message = tuple[str, Data]
CHANGED = "order.changed"
# Until a load has finished, these move with the clock and with every scan. They hold as of a message's timestamp.
ESTIMATES = ("end", "overdue_s")


class News:
    """An order as it is now. One that has started must come from `Order.objects.with_plan()`."""

    def __init__(self, order: Order, now_ms: int, *, first_plan: bool) -> None:
        self.order, self._first_plan = order, first_plan
        cancelled, end_ms = order.status == Order.Status.CANCELLED, due.end_ms(order, now_ms)
        record = records.load_record(order) if order.has_started_by(now_ms) and not cancelled else []
        self._breaches = [step for step in record if step.breach]
        times = {"start": end_ms and order.plan and order.plan.start_ms, "end": end_ms, "wanted_by": order.wanted_ms}
        self.data: Data = {
            "id": order.pk,
            "line": order.line.code,
            "reference": order.reference,
            "lot": order.lot_id,
            "gamme": order.revision.gamme.code,
            "status": order.status,
            "stage": order.stage_at(now_ms),
            "attempt": order.attempt,
            "reason": order.reason or order.conflict or None,
            **{name: clock.iso(ms) if ms else None for name, ms in times.items()},
            "end_recorded": order.finish_is_recorded,
            "overdue_s": due.overdue_ms(order, now_ms) / 1000,
            "out_of_limits": None if cancelled else [_named(step) for step in self._breaches],
            "customer": order.customer,
            "part": order.part,
            "quantity": order.quantity,
            "quality": order.quality,
            "breaches": [{"step": each.step, "code": each.code, "tank": each.tank or None} for each in order.breaches],
            "decisions": [
                {"decision": each.kind, "quantity": each.quantity, "reason": each.reason, "rework": each.rework_id}
                for each in (standing.of(order).decisions if order.has_quality_rows else ())
            ],
        }

    def since(self, told: Data | None, *, happened: bool) -> list[Message]:
        """The messages for a receiver whose last one had the data `told`. There are none if that is still true.

        A key that `told` lacks counts as new only if a booking or a finish has just `happened`. So the correction of
        an order whose messages are forgotten does not tell its finish a second time.
        """
        if self.order.status == Order.Status.PENDING and self.order.attempt == 1:
            return []
        known = told or {}
        changed = {key for key, value in self.data.items() if (known[key] != value if key in known else happened)}
        if (known.get("stage"), self.data["stage"]) == (Order.Stage.WAITING, Order.Stage.IN_LINE):
            changed.remove("stage")
        if self.data["stage"] != Order.Stage.FINISHED:
            changed.difference_update(ESTIMATES)
        changed |= {key for key in ("breaches", "decisions") if key not in known and self.data[key]}
        if told is None and self.order.status in (Order.Status.CANCELLED, Order.Status.REJECTED):
            changed.add("status")
        messages = list(self._events(changed, known))
        return messages or ([(CHANGED, self.data)] if changed or told is None else [])

    def _events(self, changed: set[str], known: Data) -> Iterator[Message]:
        """The changes that have a type of their own."""
        status, finished = self.order.status, self.data["stage"] == Order.Stage.FINISHED
        decided = changed & {"status", "attempt"}
        if "decisions" in changed and (self.data["decisions"] or "decisions" in known):
            yield "order.decided", self.data
        if self.order.quality == Order.Quality.HELD and changed & {"quality", "breaches"}:
            yield "order.held", self.data
        if status in (Order.Status.CANCELLED, Order.Status.REJECTED):
            if decided or "stage" in changed:
                yield f"order.{status}", self.data
        elif (decided and not finished) or (status == Order.Status.PENDING and "reason" in changed):
            yield "order.booked" if self._first_plan else "order.replanned", self.data
        for step in self._breaches if "out_of_limits" in changed else ():
            if _named(step) not in (known.get("out_of_limits") or ()):
                details = {"bath": step.bath, "tank": step.tank, "critical": step.critical, "by_s": step.off_ms / 1000}
                yield "order.out_of_limits", self.data | _named(step) | details
        if finished and changed & {"stage", "end", "end_recorded"}:
            yield "order.finished", self.data


def _named(step: records.RecordLine) -> Data:
    return {"step": step.step, "breach": step.breach}
