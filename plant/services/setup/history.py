"""Describes a line's set-up in words. The history stores the differences between two such descriptions."""

from collections import Counter
from difflib import SequenceMatcher
from itertools import zip_longest

from django.utils.translation import gettext as _

import scheduling
from plant.models import Line, Revision, Tank
from plant.services.state import inputs
from plant.services.state.timeline import describe_period
from plant.values.durations import format_duration
from plant.values.line_settings import LINE_SETTINGS, SETTINGS


def describe_revision(revision: Revision) -> str:
    return "; ".join([*map(_describe_step, revision.solver_steps), *filter(None, [revision.bake_text])])


def compare_revisions(old: Revision | None, new: Revision) -> list[tuple[int | None, str, int | None, str]]:
    """Rows of an old step's number and words beside the new one's. A step that one side lacks is blank there."""
    before, after = ([*map(_describe_step, each.solver_steps)] if each else [] for each in (old, new))
    rows: list[tuple[int | None, str, int | None, str]] = []
    for _kind, old_from, old_to, new_from, new_to in SequenceMatcher(None, before, after, False).get_opcodes():
        for a, b in zip_longest(range(old_from, old_to), range(new_from, new_to)):
            rows.append((*_numbered(before, a), *_numbered(after, b)))
    bakes = old.bake_text if old else "", new.bake_text
    return [*rows, (None, bakes[0], None, bakes[1])] if any(bakes) else rows


def _numbered(steps: list[str], index: int | None) -> tuple[int | None, str]:
    return (None, "") if index is None else (index + 1, steps[index])


def _describe_step(step: scheduling.Step) -> str:
    most = _("no limit") if step.max_ms is None else format_duration(step.max_ms)
    return _join(
        f"{step.bath} {format_duration(step.min_ms)} – {most}",
        _timed(_("target %(time)s"), step.target_ms),
        _timed(_("drip %(time)s"), step.drip_ms or None),
        _("only in %(tanks)s") % {"tanks": " or ".join(step.tanks)} if step.tanks else "",
        _("hoist stays") if step.hoist_stays else "",
        "" if step.critical else _("not critical"),
    )


def _describe_tank(tank: Tank) -> str:
    return _join(
        tank.bath.code,
        _rail(tank.rail),
        _metres(tank.position_m),
        _timed(_("lift %(time)s"), tank.lift_ms),
        _timed(_("lower %(time)s"), tank.lower_ms),
        tank.to_rail
        and _("shuttle to %(rail)s at %(place)s") % {"rail": _rail(tank.to_rail), "place": _metres(tank.to_position_m)},
        _timed(_("crossing %(time)s"), tank.crossing_ms),
    )


def _describe_settings(line: Line, *, has_hoists: bool) -> dict[str, str]:
    """The settings by subject. A subject whose settings are all at their defaults may be left out."""
    settings = SETTINGS if has_hoists else LINE_SETTINGS
    values = {setting.field: getattr(line, setting.field) for setting in settings}
    values["tolerance_ms"] = inputs.tolerance_ms(line, has_hoists=has_hoists)
    subjects: dict[str, list[str]] = {each.subject: [] for each in settings if each.is_shown(values[each.field])}
    for setting in settings:
        if setting.is_shown(value := values[setting.field]):
            subjects[setting.subject].append(_(setting.phrase) % {"value": setting.kind.show(value)})
        elif setting.kind.blank_words and setting.subject in subjects:
            subjects[setting.subject].append(_("no limit"))
    return {_(subject): _join(*phrases) for subject, phrases in subjects.items()}


def describe_line(line: Line) -> dict[str, str]:
    """Maps each subject, such as a tank or a gamme, to its description.

    Archived rows are left out. So are outages, which are many and are logged one by one.
    """
    hoists = list(line.hoists.filter(archived=False))
    state = {
        _("Line"): _join(line.name or line.code, _("archived") if line.archived else ""),
        _("Time zone"): line.time_zone,
        **_describe_settings(line, has_hoists=bool(hoists)),
        _("Opening hours"): ", ".join(str(shift) for shift in line.shifts.all()) or _("always open"),
    }
    for bath in line.baths.filter(archived=False):
        state[_("Bath %(code)s") % {"code": bath}] = bath.name or bath.code
    for tank in line.tanks.filter(archived=False).select_related("bath"):
        state[_("Tank %(code)s") % {"code": tank}] = _describe_tank(tank)
    places: Counter[str] = Counter()
    for hoist in hoists:
        places[hoist.rail] += 1
        reach = " – ".join(filter(None, (_metres(hoist.from_m), _metres(hoist.to_m))))
        state[_("Hoist %(code)s") % {"code": hoist}] = _join(
            _rail(hoist.rail), _("place %(place)s") % {"place": places[hoist.rail]}, reach
        )
    if hoists:
        for tank_code, row in sorted((line.travel_ms or {}).items()):
            times = (f"{to} {ms / 1000:g} s" for to, ms in sorted(row.items()))
            state[_("Travel from %(code)s") % {"code": tank_code}] = _join(*times)
    for closure in line.closures.all():
        state[_("Closure %(period)s") % {"period": describe_period(closure, line)}] = _("closed")
    for gamme in line.gammes.filter(archived=False).select_related("revision"):
        if gamme.revision:
            revision = _("revision %(number)s") % {"number": gamme.revision.number}
            steps = describe_revision(gamme.revision)
            state[gamme_subject(gamme.code)] = f"{_join(gamme.name, revision)}: {steps}"
    return state


def gamme_subject(code: str) -> str:
    return _("Gamme %(code)s") % {"code": code}


def _timed(text: str, ms: int | None) -> str:
    return "" if ms is None else text % {"time": format_duration(ms)}


def _rail(name: str) -> str:
    return name and _("rail %(name)s") % {"name": name}


def _metres(length: float | None) -> str:
    return "" if length is None else f"{length:.10g} m"


def _join(*parts: str) -> str:
    return ", ".join(filter(None, parts))
