"""Formats the results of `simulate`: as JSON like the API's, or as a summary in text."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

import scheduling
from plant import clock
from plant.files import LineFile
from plant.files.orders import OrderRow
from plant.simulation.summary import Summary
from plant.values import labels
from plant.values.codes import printable
from plant.values.durations import format_duration

_REJECTIONS_SHOWN = 10
_BUSIEST_SHOWN = 6
_BAR = 30


def order_json(line: str, order: OrderRow, result: scheduling.Plan | scheduling.NoPlan) -> dict[str, Any]:
    plan = result if isinstance(result, scheduling.Plan) else None
    return {
        "line": line,
        "reference": order.reference,
        "gamme": order.gamme,
        "status": "booked" if plan else "rejected",
        "stage": "waiting" if plan else None,
        "late_s": 0.0 if plan else None,
        "reason": result.reason if isinstance(result, scheduling.NoPlan) else None,
        **(_period(plan) if plan else {"start": None, "end": None}),
        "expected_end": clock.iso(plan.end_ms) if plan else None,
        "bookings": [{"step": b.step, "bath": b.bath, "tank": b.tank, **_period(b)} for b in plan.bookings]
        if plan
        else [],
        "moves": [{"hoist": m.hoist, "from_tank": m.from_tank, "to_tank": m.to_tank, **_period(m)} for m in plan.moves]
        if plan
        else [],
        "revision": 1,
        "conflict": None,
        "flags": [],
        "quality": "unverified",
        "breaches": [],
        "decisions": [],
        **dict.fromkeys(("rework_of", "for_lot", "bake_by")),
        "not_before": _instant(order.not_before),
        "deadline": _instant(order.deadline),
        "wanted_by": _instant(order.wanted_by),
        "overdue_s": max(0, plan.end_ms - clock.to_ms(order.wanted_by)) / 1000 if plan and order.wanted_by else 0.0,
        "priority": order.priority,
        "customer": order.customer,
        "part": order.part,
        "quantity": order.quantity,
        "note": order.note,
    }


def breaches_json(breaches: Iterable[scheduling.Breach]) -> list[dict[str, Any]]:
    return [
        {"step": breach.step, "over_s": breach.over_ms / 1000, "narrow": breach.narrow, "critical": breach.critical}
        for breach in breaches
    ]


def _period(item: scheduling.Plan | scheduling.Booking | scheduling.Move) -> dict[str, str]:
    return {"start": clock.iso(item.start_ms), "end": clock.iso(item.end_ms)}


def _instant(moment: datetime | None) -> str | None:
    return clock.iso(clock.to_ms(moment)) if moment else None


def summary_json(summary: Summary) -> dict[str, Any]:
    figures, worst = summary.figures, summary.bottleneck
    return {
        "booked": summary.booked,
        "rejected": summary.rejected,
        "late": summary.late,
        "start": None if summary.start_ms is None else clock.iso(summary.start_ms),
        "end": None if summary.finish_ms is None else clock.iso(summary.finish_ms),
        "loads_per_hour": figures and figures.loads_per_hour,
        "mean_wait_s": figures and figures.mean_wait_ms / 1000,
        "max_wait_s": figures and figures.max_wait_ms / 1000,
        "bottleneck": worst and dict(zip(("kind", "code", "use"), worst, strict=True)),
        "bath_use": figures.bath_use if figures else {},
        "hoist_use": figures.hoist_use if figures else {},
        "carrier_use": figures and figures.carrier_use,
        "spoilt": summary.spoilt(narrow=False),
        "spoilt_in_narrow_steps": summary.spoilt(narrow=True),
    }


def headlines(source: LineFile, summary: Summary) -> list[tuple[str, str]]:
    lines = [("Orders", f"{summary.booked:,} booked, {summary.rejected:,} rejected")]
    if summary.figures is None or summary.start_ms is None or summary.finish_ms is None:
        return lines
    start, finish = (labels.local(ms, source.line.time_zone) for ms in (summary.start_ms, summary.finish_ms))
    waits = [labels.duration(ms) for ms in (summary.figures.mean_wait_ms, summary.figures.max_wait_ms)]
    lines += [
        ("First start", f"{start.date()} {labels.time_of_day(start)}"),
        ("Last finish", f"{finish.date()} {labels.time_of_day(finish)}"),
        ("Loads an hour", f"{summary.figures.loads_per_hour:.2f}"),
        ("Mean wait", waits[0]),
        ("Longest wait", waits[1]),
    ]
    if summary.late:
        lines.append(("Late", f"{summary.late:,} past their wanted dates"))
    if worst := summary.bottleneck:
        lines.append(("Bottleneck", f"{' '.join(filter(None, worst[:2]))}, {worst[2]:.0%} busy"))
    if summary.lateness_ms is not None:
        late, narrowest = (format_duration(n * summary.lateness_ms) for n in (1, 2))
        lines.append(
            ("Spoilt", f"{summary.spoilt(narrow=False):,} of {summary.booked:,}, with moves up to {late} late")
        )
        if narrow := summary.spoilt(narrow=True):
            lines.append(("Counted apart", f"{narrow:,} spoilt in steps with a range under {narrowest}"))
    elif summary.breaches:
        lines.append(("Spoilt", f"{summary.spoilt(narrow=False):,} of {summary.booked:,}, by the stops"))
    return lines


def gain_json(found: scheduling.BestOrder) -> dict[str, Any]:
    """The figures of the file's own order, to set beside those of the best one."""
    tally = found.before
    figures = {
        "rejected": tally.unplaced,
        "late": tally.late,
        "end": clock.iso(tally.finish_ms) if tally.finish_ms else None,
    }
    return {"in_file_order": figures | {"judged_in_full": found.judged_in_full}}


def _gain_text(found: scheduling.BestOrder, zone: str) -> Iterator[str]:
    before, after = found.before, found.after
    if after == before:
        yield "\nNo better order than the file's was found."
    else:
        rows: list[tuple[str, ...]] = [("", "File order", "Best order")]
        rows.append(("Rejected", f"{before.unplaced:,}", f"{after.unplaced:,}"))
        if before.late or after.late:
            rows.append(("Late", f"{before.late:,}", f"{after.late:,}"))
            rows.append(("Late by, in all", labels.duration(before.late_ms), labels.duration(after.late_ms)))
        old, new = (labels.local(each.finish_ms, zone) for each in (before, after))
        rows.append(("Last finish", *(f"{end.date()} {labels.time_of_day(end)}" for end in (old, new))))
        yield ""
        yield from (f"  {name:<17}{was:<22}{now}" for name, was, now in rows)
    if not found.judged_in_full:
        yield "The policy had no time for all the file's order, whose last loads were given their earliest plans."


def summary_text(
    source: LineFile,
    policy: str,
    summary: Summary,
    rejections: Mapping[str, str],
    found: scheduling.BestOrder | None = None,
) -> Iterator[str]:
    yield f"{source.name}: policy {policy}, times in {source.line.time_zone}"
    yield ""
    yield from (f"  {name:<15}{figure}" for name, figure in headlines(source, summary))
    if found:
        yield from _gain_text(found, source.line.time_zone)
    if summary.figures:
        uses = {f"bath {code}": use for code, use in summary.figures.bath_use.items()}
        uses |= {f"hoist {code}": use for code, use in summary.figures.hoist_use.items()}
        if summary.figures.carrier_use is not None:
            uses["carriers"] = summary.figures.carrier_use
        busiest = sorted(uses, key=uses.__getitem__, reverse=True)[:_BUSIEST_SHOWN]
        width = max(map(len, busiest))
        yield "\nBusiest"
        yield from (f"  {name:<{width}}  {uses[name]:>4.0%}  {'#' * round(uses[name] * _BAR)}" for name in busiest)
    if source.warnings:
        yield "\nWarnings"
        yield from (printable(f"  {text}") for text in source.warnings)
    if rejections:
        yield "\nRejected"
        for reference, reason in list(rejections.items())[:_REJECTIONS_SHOWN]:
            yield printable(f"  {reference}: {reason}")
        if len(rejections) > _REJECTIONS_SHOWN:
            yield f"  and {len(rejections) - _REJECTIONS_SHOWN:,} more; --json lists all"
