"""A line's set-up in plain words, from which its history is written."""

from typing import Any

from django.utils.translation import gettext as _

from plant.models import Closure, Line, Outage
from plant.values.durations import format_duration
from plant.values.labels import wall_time


def describe_period(period: Outage | Closure, line: Line) -> str:
    times = {"start": wall_time(period.start, line.zone), "end": wall_time(period.end, line.zone)}
    text = (_("%(start)s to %(end)s") if period.end else _("from %(start)s until further notice")) % times
    return f"{text} ({period.reason})" if period.reason else text


def describe_steps(steps: list[dict[str, Any]]) -> str:
    def describe(step: dict[str, Any]) -> str:
        most = _("no limit") if step["max_ms"] is None else format_duration(step["max_ms"])
        drip = ", " + _("drip %(time)s") % {"time": format_duration(step["drip_ms"])} if step["drip_ms"] else ""
        return f"{step['bath']} {format_duration(step['min_ms'])} – {most}{drip}"

    return "; ".join(describe(step) for step in steps)


def describe_line(line: Line) -> dict[str, str]:
    """Subject: state, for all that is in service. Outages are many, and are logged one by one instead."""
    state = {
        _("Line"): _join(line.name or line.code, _("archived") if line.archived else ""),
        _("Time zone"): line.time_zone,
        _("Lead time"): format_duration(line.lead_ms),
        _("Horizon"): _("%(days)s days") % {"days": line.horizon_days},
        _("Policy"): _join(line.policy, _("budget %(time)s") % {"time": format_duration(line.budget_ms)}),
        _("Opening hours"): ", ".join(str(shift) for shift in line.shifts.all()) or _("always open"),
    }
    for bath in line.baths.filter(archived=False):
        state[_("Bath %(code)s") % {"code": bath}] = bath.name or bath.code
    for tank in line.tanks.filter(archived=False).select_related("bath"):
        state[_("Tank %(code)s") % {"code": tank}] = _join(tank.bath.code, _metres(tank.position_m))
    hoists = list(line.hoists.filter(archived=False))
    for place, hoist in enumerate(hoists, 1):
        reach = " – ".join(filter(None, (_metres(hoist.from_m), _metres(hoist.to_m))))
        state[_("Hoist %(code)s") % {"code": hoist}] = _join(_("place %(place)s") % {"place": place}, reach)
    if hoists:
        state[_("Transport")] = _join(
            _("lift %(time)s") % {"time": format_duration(line.lift_ms)},
            _("lower %(time)s") % {"time": format_duration(line.lower_ms)},
            f"{line.speed_m_s:g} m/s" if line.speed_m_s else "",
            _("clearance %(length)s") % {"length": _metres(line.clearance_m)},
        )
        for tank_code, row in sorted((line.travel_ms or {}).items()):
            times = (f"{to} {ms / 1000:g} s" for to, ms in sorted(row.items()))
            state[_("Travel from %(code)s") % {"code": tank_code}] = _join(*times)
    for closure in line.closures.all():
        state[_("Closure %(period)s") % {"period": describe_period(closure, line)}] = _("closed")
    for gamme in line.gammes.filter(archived=False).select_related("revision"):
        if gamme.revision:
            revision = _("revision %(number)s") % {"number": gamme.revision.number}
            state[gamme_subject(gamme.code)] = f"{_join(gamme.name, revision)}: {describe_steps(gamme.revision.steps)}"
    return state


def gamme_subject(code: str) -> str:
    return _("Gamme %(code)s") % {"code": code}


def _metres(length: float | None) -> str:
    return "" if length is None else f"{length:.10g} m"


def _join(*parts: str) -> str:
    return ", ".join(filter(None, parts))
