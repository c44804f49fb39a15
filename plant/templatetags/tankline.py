"""The navigation, and filters that show times in a line's zone. Each time may be a datetime or milliseconds."""

import json
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from difflib import SequenceMatcher
from functools import partial
from typing import Any

from django import template
from django.utils.formats import date_format

from plant import clock
from plant.drawing import barcodes, gauges
from plant.drawing.svg import join, tag
from plant.models import Line, Order, flags
from plant.roles import Role, has_role
from plant.services.state import due, risks, station, tracking
from plant.values import labels
from plant.values.durations import format_duration
from plant.views.navigation import navigation_for
from scheduling import FOREVER_MS, NoPlan
from scheduling.insertion import refusal

register = template.Library()
Moment = datetime | int | None
NOTHING = "–"


@register.inclusion_tag("parts/navigation.html", takes_context=True)
def navigation(context: template.Context, subject: object = None) -> dict[str, Any]:
    """The navigation bar. If `subject` is a line or belongs to one, it includes that line's tabs."""
    line = getattr(subject, "line", subject)
    return navigation_for(context["request"], line if isinstance(line, Line) and line.pk else None)


@register.simple_tag
def loads_by_time_left(line: object) -> list[tracking.Place]:
    """The loads in a line. Those with a critical limit come first."""
    places = tracking.by_time_left(tracking.survey([line], clock.now_ms())) if isinstance(line, Line) else []
    return sorted(places, key=lambda place: not has_a_critical_limit(place))


@register.filter
def has_a_critical_limit(place: tracking.Place) -> bool:
    return risks.critical_limit_ms(place) is not None


@register.filter
def nears_a_critical_limit(place: tracking.Place) -> bool:
    """For a load that cannot move."""
    return (risks.critical_limit_ms(place) or FOREVER_MS) - place.now_ms <= risks.HELD_NEAR_MS


@register.simple_tag
def now_ms() -> int:
    return clock.now_ms()


@register.simple_tag
def server_clock(line: object = None) -> str:
    """Now, and the line's offset from UTC, in milliseconds. The browser's own clock and zones are not trusted."""
    now = clock.now_ms()
    offset = _local(now, line).utcoffset() if isinstance(line, Line) else None
    return f"{now} {(offset or timedelta()) // clock.MILLISECOND}"


@register.filter
def can(user: Any, role: str) -> bool:
    return has_role(user, Role(role))


def _local(moment: datetime | int, line: Line) -> datetime:
    return labels.local(moment if isinstance(moment, int) else clock.to_ms(moment), line.time_zone)


def _dated(moment: Moment, line: Line, *, seconds: bool, bare_today: bool) -> str:
    if not moment:
        return NOTHING
    then, now = _local(moment, line), _local(clock.now_ms(), line)
    time = labels.time_of_day(then, seconds=seconds)
    if bare_today and then.date() == now.date():
        return time
    return f"{date_format(then, 'D j M' if then.year == now.year else 'j M Y')} {time}"


@register.filter
def when(moment: Moment, line: Line) -> str:
    """Formats as "Mon 7 Jan 08:00", or with the year if it is not this year."""
    return _dated(moment, line, seconds=False, bare_today=False)


@register.filter
def by_when(moment: Moment, line: Line) -> str:
    """Formats a due time like `when`, but with midnight as "Mon 7 Jan 24:00"."""
    if not moment:
        return NOTHING
    day, time = labels.as_end(_local(moment, line))
    return f"{date_format(day, 'D j M' if day.year == _local(clock.now_ms(), line).year else 'j M Y')} {time}"


@register.filter
def soon(moment: Moment, line: Line) -> str:
    """Formats as "08:00", with the day if it is not today."""
    return _dated(moment, line, seconds=False, bare_today=True)


@register.filter
def time_of_day(moment: Moment, line: Line) -> str:
    """Formats as "08:00:30", with the day if it is not today."""
    return _dated(moment, line, seconds=True, bare_today=True)


@register.filter
def clock_time(moment: Moment, line: Line) -> str:
    """Formats as "08:00:30", never with the day."""
    return labels.time_of_day(_local(moment, line)) if moment else NOTHING


@register.filter
def stamp(moment: Moment, line: Line) -> str:
    """Formats as "2030-01-07 08:00:30"."""
    return f"{day(moment, line)} {clock_time(moment, line)}" if moment else NOTHING


@register.filter
def day(moment: Moment, line: Line) -> str:
    return _local(moment, line).date().isoformat() if moment else NOTHING


@register.filter
def duration(length: float | timedelta | None) -> str:
    if isinstance(length, timedelta):
        length = length // clock.MILLISECOND
    return labels.duration(length) if isinstance(length, int | float) else NOTHING


def _no_break_units(duration: str) -> str:
    """Joins each number to its unit with a no-break space."""
    return re.sub(r"(?<=\d) ", "\u00a0", duration)


@register.filter
def exact_duration(ms: int | None) -> str:
    return NOTHING if ms is None else _no_break_units(format_duration(ms))


@register.filter
def whole_seconds(ms: int | None) -> str:
    return NOTHING if ms is None else _no_break_units(labels.whole_seconds(ms))


@register.filter
def refusal_text(refused: Order | NoPlan, line: Line) -> str:
    """Why an order was rejected, or a load has no plan, with times as the rest of a page writes them."""
    facts = refused.reason_facts if isinstance(refused, Order) else refused.facts
    if not (refused.reason and facts):
        return refused.reason
    return refusal.sentence(facts, partial(soon, line=line), labels.whole_seconds)


@register.filter
def conflict_text(order: Order) -> str:
    """An order's flags as sentences, with times as the rest of a page writes them."""
    live = order.live_flags
    return flags.sentences(live, order.line.zone, partial(soon, line=order.line)) if live else ""


@register.simple_tag
def overdue(order: Order, place: object) -> int:
    return due.overdue_ms(order, clock.now_ms(), place if isinstance(place, tracking.Place) else None)


@register.simple_tag
def barcode(order: Order) -> str:
    return barcodes.code_128(station.scan_code(order))


@register.simple_tag(takes_context=True)
def sort_by(context: template.Context, key: str, label: str, kind: str = "") -> str:
    """A column heading that sorts the list of orders. A second click reverses the sort."""
    if "wanted" not in context:
        return tag("th", label, class_=kind or None)
    query = context["request"].GET.copy()
    direction = {key: "ascending", f"-{key}": "descending"}.get(query.get("sort"))
    for paging in ("before", "skip"):
        query.pop(paging, None)
    query["sort"] = f"-{key}" if direction == "ascending" else key
    return tag("th", tag("a", label, href=f"?{query.urlencode()}"), class_=kind or None, aria_sort=direction)


@register.filter
def stopwatch(ms: int | None) -> str:
    return NOTHING if ms is None else labels.stopwatch(ms)


@register.filter
def to_the_tenth(ms: int | None) -> str:
    """Formats as 4:05 or 124:05.3. It rounds up, so that a soak just past a limit does not read as equal to it."""
    if ms is None:
        return NOTHING
    minutes, tenths = divmod(-(-ms // 100), 600)
    return f"{minutes}:{tenths // 10:02}" + (f".{tenths % 10}" if tenths % 10 else "")


@register.filter
def minus(number: int, other: int) -> int:
    return number - other


@register.filter
def percent(share: float | None) -> str:
    return f"{share:.0%}" if isinstance(share, int | float) else NOTHING


@register.filter
def lookup(mapping: Mapping[Any, Any], key: Any) -> Any:
    return mapping.get(key, "")


@register.simple_tag
def soak_gauge(min_ms: int, max_ms: int | None, soak_ms: int, since_ms: int | None = None) -> str:
    return gauges.soak_gauge(min_ms, max_ms, soak_ms, since_ms=since_ms)


@register.filter
def track(points: list[tuple[int, float]]) -> str:
    """A track of the mimic, as mimic.js reads it."""
    return json.dumps([(at_ms, round(value, 3)) for at_ms, value in points], separators=(",", ":"))


@register.simple_tag
def share_bar(part: float, whole: float = 1.0) -> str:
    return gauges.share_bar(min(1.0, part / whole) if whole else 0.0)


@register.filter
def ms(moment: datetime) -> int:
    return clock.to_ms(moment)


@register.simple_tag
def difference(before: str, after: str) -> str:
    """Marks the removed and added clauses between two texts, so that one changed soak stands out."""
    old, new = (re.split(r"(?<=[,;:] )", text) for text in (before, after))
    parts: list[str] = []
    for kind, old_from, old_to, new_from, new_to in SequenceMatcher(None, old, new).get_opcodes():
        gone, come = "".join(old[old_from:old_to]), "".join(new[new_from:new_to])
        parts += [come] if kind == "equal" else [gone and tag("del", gone), " ", come and tag("ins", come)]
    return join(parts)
