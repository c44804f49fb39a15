"""Issues certificates. What one says is stored with it, so that no later change of a record or a name reaches it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from django.db import connection, transaction
from django.db.models import Max, prefetch_related_objects
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Actual, Certificate, Change, Line, Lot, Order, Plant
from plant.services import locks
from plant.services.errors import Conflict, Problem
from plant.services.quality import watching
from plant.services.state import records, timeline
from plant.services.state.quality import breaches, jobs
from plant.services.state.quality.standing import Standing

Data = dict[str, Any]


class NotReady(Conflict):
    """These loads are in the way of a certificate. Each has a problem, in the same order."""

    def __init__(self, obstacles: Sequence[tuple[Order, Problem]]) -> None:
        super().__init__(problems=[problem for _order, problem in obstacles])
        self.orders = [order for order, _problem in obstacles]


def issue(*, subject: Lot | Order, actor: str, reason: str = "") -> tuple[Certificate, bool]:
    """Issues a certificate that supersedes the last, and says whether it is new.

    If the last one says the same, it is returned instead, unless a new `reason` is given.
    """
    watching.look_at(Line.objects.get(pk=subject.line_id))
    with transaction.atomic():
        line = locks.lock_line(subject.line_id)
        job = jobs.of(subject)
        if obstacles := in_the_way(job):
            raise NotReady(obstacles)
        if not job.parts.good:
            raise Conflict(_("%(job)s has no good part, so there is nothing to certify.") % {"job": subject})
        said, last = content(job), job.certificate
        if last and last.content == said and reason in ("", last.reason):
            return last, False
        if connection.vendor == "postgresql":
            # The numbers run through all lines, with no gap.
            with connection.cursor() as cursor:
                cursor.execute("LOCK TABLE plant_certificate IN SHARE ROW EXCLUSIVE MODE")
        certificate = line.certificates.create(
            number=(Certificate.objects.aggregate(last=Max("number"))["last"] or 0) + 1,
            lot=subject if isinstance(subject, Lot) else None,
            order=subject if isinstance(subject, Order) else None,
            content=said,
            supersedes=last,
            reason=reason,
            issued_by=actor,
        )
        facts = {"before": str(last or ""), "after": str(certificate), "reason": reason}
        line.changes.create(actor=actor, action=Change.Action.CERTIFIED, subject=str(subject), **facts)
    return certificate, True


def in_the_way(job: jobs.Job) -> list[tuple[Order, Problem]]:
    found = []
    for order, stands in job.loads.items():
        if stands.undecided and stands.breaches:
            code, text = "held", _("%(order)s has a breach, and waits for a decision.")
        elif not order.is_over and stands.left:
            code, text = "unfinished", _("%(order)s has not finished.")
        elif stands.undecided:
            code = "other_gamme"
            text = _("%(order)s ran another gamme than was ordered. Rework it by that one, or release it as finished.")
        elif order.bake_by_ms:
            code, text = "not_baked", _("The bake of %(order)s is not recorded yet.")
        else:
            continue
        found.append((order, Problem(text % {"order": order}, None, code)))
    return found


def is_out_of_date(certificate: Certificate, job: jobs.Job) -> bool:
    """Whether the records of its loads have changed since it was issued. A new name of a bath does not count."""

    def facts(said: Data) -> list[Any]:
        return [said["parts"], said["loads"]]

    return bool(in_the_way(job)) or facts(certificate.content) != facts(content(job))


def content(job: jobs.Job) -> Data:
    """All that a certificate says. Times are in UTC, and no planned time is among them."""
    line: Line = job.subject.line
    plant, names = Plant.objects.first(), timeline.bath_names(line)
    prefetch_related_objects(list(job.loads), "actuals__tank")
    loads = [_load(order, stands) for order, stands in job.loads.items()]
    gammes = {(order.revision.gamme, order.revision.number): None for order in job.loads}
    baths = {step["bath"] for load in loads for step in load["steps"]}
    return {
        "plant": {"name": plant.name, "address": plant.address} if plant else None,
        "line": {"code": line.code, "name": str(line), "time_zone": line.time_zone},
        "reference": job.subject.reference,
        "is_lot": isinstance(job.subject, Lot),
        "customers": [*dict.fromkeys(filter(None, (load["customer"] for load in loads)))],
        "part_names": [*dict.fromkeys(filter(None, (load["part"] for load in loads)))],
        "gammes": [{"code": gamme.code, "name": gamme.name, "revision": number} for gamme, number in gammes],
        "baths": {code: names.get(code, code) for code in sorted(baths)},
        "parts": asdict(job.parts) | {"missing": job.parts.missing},
        "loads": loads,
    }


def _load(order: Order, stands: Standing) -> Data:
    (evidence,) = breaches.gather([order], clock.now_ms()) if order.revision.bake_within_ms else (None,)
    bake = None
    if evidence and evidence.bake_by_ms and (within_ms := order.revision.bake_within_ms):
        plating, at = evidence.steps[order.revision.plating_step - 1], evidence.bake and evidence.bake.at
        after_ms = clock.to_ms(at) - clock.to_ms(plating.exit.at) if at and plating.exit else None
        bake = {"within_s": within_ms / 1000, "from_step": plating.step, "at": at and clock.iso(clock.to_ms(at))}
        bake["after_s"] = _seconds(after_ms)
    return {
        "reference": order.reference,
        "customer": order.customer,
        "part": order.part,
        "quantity": order.quantity,
        "good": stands.good,
        "quality": order.quality,
        "gamme": order.revision.gamme.code,
        "revision": order.revision.number,
        "rework_of": order.rework_of and order.rework_of.reference,
        "steps": [_step(order, line) for line in records.steps_by_times(order)] if stands.good else [],
        "bake": bake,
        "breaches": [{"code": each.code, "step": each.step, "text": str(each)} for each in stands.breaches],
        "decisions": [
            {
                "decision": each.kind,
                "quantity": each.quantity,
                "reason": each.reason,
                "rework": each.rework and each.rework.reference,
                "by": each.decided_by,
                "at": clock.iso(clock.to_ms(each.decided_at)),
            }
            for each in stands.decisions
        ],
    }


def _step(order: Order, line: records.RecordLine) -> Data:
    def time(row: Actual | None) -> str | None:
        return clock.iso(clock.to_ms(row.at)) if row else None

    own = (row for row in sorted(order.actuals.all(), key=lambda row: row.pk) if row.step == line.step)
    return {
        "step": line.step,
        "bath": line.bath,
        "tank": line.tank if line.entry else None,
        "min_s": _seconds(line.min_ms),
        "max_s": _seconds(line.max_ms),
        "critical": line.critical,
        "entry": time(line.entry),
        "entry_is_estimated": bool(line.entry and line.entry.estimated),
        "exit": time(line.exit),
        "actual_s": _seconds(line.actual_ms),
        "breach": line.breach if line.actual_ms is not None else "",
        "corrections": [*dict.fromkeys(row.correction for row in own if row.correction)],
    }


def _seconds(ms: int | None) -> float | None:
    return None if ms is None else ms / 1000
