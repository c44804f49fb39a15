"""Reads and writes a line file in JSON."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from plant import limits
from plant.clock import iso
from plant.files.line.description import BAKE_KEYS, SHUTTLE_KEYS, Draft, LineFile
from plant.files.problems import Findings, Problem, refusal
from plant.files.reading.records import Origin, Record
from plant.values.bakes import BakeRule
from plant.values.codes import printable, shown, suggestion
from plant.values.line_settings import DURATION, LINE_SETTINGS, TRANSPORT_SETTINGS, Setting
from plant.values.weekdays import DAYS
from scheduling import FOREVER_MS, Line, Step, Tank, Transport

FORMAT = 1
_KEYS = {
    "": ("format", "line", "baths", "tanks", "gammes", "outages", "opening_hours", "closures", "transport"),
    "line": ("code", "name", "time_zone", *(setting.key for setting in LINE_SETTINGS)),
    "baths": ("code", "name"),
    "tanks": ("code", "bath", "position_m", "rail", "lift_s", "lower_s", "shuttle"),
    "shuttle": SHUTTLE_KEYS,
    "gammes": ("code", "name", *BAKE_KEYS, "steps"),
    "steps": ("bath", "min_s", "max_s", "drip_s", "target_s", "tanks", "hoist_stays", "critical"),
    "outages": ("tank", "start", "end", "reason", "hoist", "parked_m"),
    "opening_hours": ("days", "from", "to"),
    "closures": ("start", "end", "reason"),
    "transport": (*(setting.key for setting in TRANSPORT_SETTINGS), "hoists", "travel_s"),
    "hoists": ("code", "from_m", "to_m", "rail"),
}


def draft_from_json(text: str, findings: Findings) -> Draft:
    top = _record(_parse(text), "", _KEYS[""], findings)
    findings.check()
    version = top.get("format", lambda value: value, required=True)
    if version is not None and (version not in (FORMAT, str(FORMAT)) or version is True):
        top.fault("format", f"This version of Tankline reads format {FORMAT}, not {shown(version)}.")
    for key in ("line", "baths", "tanks", "gammes"):
        top.get(key, bool, required=True)
    findings.check()
    draft = Draft(
        line=_record(top.values["line"], "line", _KEYS["line"], findings),
        baths=_list(top, "baths"),
        tanks=_list(top, "tanks"),
        gammes=[(gamme, _list(gamme, "steps")) for gamme in _list(top, "gammes")],
        outages=_list(top, "outages"),
        hours=_list(top, "opening_hours"),
        closures=_list(top, "closures"),
    )
    for tank in (tank for tank in draft.tanks if "shuttle" in tank.values):
        draft.shuttles[id(tank)] = _record(
            tank.values["shuttle"], f"{tank.origin.table}.shuttle", SHUTTLE_KEYS, findings
        )
    if "transport" in top.values:
        draft.transport = _record(top.values["transport"], "transport", _KEYS["transport"], findings)
        draft.hoists = _list(draft.transport, "hoists")
        if "travel_s" in draft.transport.values:
            table = _record(draft.transport.values["travel_s"], "transport.travel_s", None, findings)
            draft.travel = [
                (tank, _record(times, f"transport.travel_s.{printable(tank[: limits.CODE])}", None, findings))
                for tank, times in table.values.items()
            ]
    return draft


def _parse(text: str) -> object:
    _check_shape(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        around = shown(text[max(error.pos - 20, 0) : error.pos + 20].strip())
        raise refusal(
            f"This is not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}, near {around}."
        ) from None


def _check_shape(text: str) -> None:
    """Refuses JSON that is too deep or has too many objects, before the parser spends memory on it."""
    depth = objects = 0
    for token in re.finditer(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', text, re.DOTALL):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if depth > limits.JSON_DEPTH:
            raise refusal(f"The JSON is nested more than {limits.JSON_DEPTH} deep; a line file needs 6 levels.")
        if (objects := objects + (token[0] == "{")) > limits.JSON_OBJECTS:
            raise refusal(
                f"The file holds more than {limits.JSON_OBJECTS:,} objects. "
                f"A line may have {limits.LINE_ENTRIES:,} steps, outages and closures together."
            )


def _integer(digits: str) -> int:
    if len(digits) > 100:
        raise refusal(f"The number {shown(digits)} is too large.")
    return int(digits)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise refusal(f"The key {shown(key)} is given twice in the object that begins with {shown(pairs[0][1])}.")
    return found


def _record(value: object, path: str, keys: tuple[str, ...] | None, findings: Findings) -> Record:
    if not isinstance(value, dict):
        findings.add(Problem(f"Expected an object in braces, not {shown(value)}.", path))
        findings.check()
        value = {}
    for key in value:
        if keys is not None and key not in keys:
            findings.add(Problem(f"The key {shown(key)} is unknown.{suggestion(key, keys)}", path))
    return Record(Origin(findings, path), {key: item for key, item in value.items() if item is not None})


def _list(parent: Record, key: str) -> list[Record]:
    items = parent.values.get(key, [])
    if not isinstance(items, list):
        parent.fault(key, f"Expected a list in brackets, not {shown(items)}.")
        return []
    if len(items) > limits.ROWS:
        raise refusal(f"There are {len(items):,} {key}, far more than the limit.")
    path = parent.problem(key, "").table
    return [_record(item, f"{path}[{n}]", _KEYS[key], parent.origin.findings) for n, item in enumerate(items)]


def _seconds(ms: int | None) -> float | None:
    return ms and (ms / 1000 if ms % 1000 else ms // 1000)


def _given(**values: object) -> dict[str, Any]:
    """The keyword arguments that are not empty."""
    return {key: value for key, value in values.items() if value not in (None, "", [])}


def line_document(source: LineFile) -> dict[str, Any]:
    """The line as the JSON format's plain data."""
    line = source.line
    return {
        "format": FORMAT,
        "line": {"code": source.code, "name": source.name, "time_zone": line.time_zone}
        | _settings(source, LINE_SETTINGS),
        "baths": [_given(code=code, name=name) for code, name in source.baths.items()],
        "tanks": [_tank(tank) for tank in line.tanks],
        "gammes": [
            _given(code=gamme.code, name=source.gamme_names[gamme.code])
            | _bake(source.bakes.get(gamme.code))
            | {"steps": [_step(step) for step in gamme.steps]}
            for gamme in source.gammes
        ],
    } | _given(
        outages=[
            _given(
                tank=outage.tank or None,
                hoist=outage.hoist or None,
                parked_m=outage.parked_m,
                start=iso(outage.start_ms),
                end=None if outage.end_ms == FOREVER_MS else iso(outage.end_ms),
                reason=reason,
            )
            for outage, reason in zip(source.outages, source.outage_reasons, strict=True)
        ],
        opening_hours=_hours(line),
        closures=[
            _given(start=iso(closure.start_ms), end=iso(closure.end_ms), reason=reason)
            for closure, reason in zip(line.closures, source.closure_reasons, strict=True)
        ],
        transport=line.transport and _settings(source, TRANSPORT_SETTINGS) | _transport(line.transport),
    )


def _settings(source: LineFile, settings: Iterable[Setting]) -> dict[str, Any]:
    values = source.settings
    return {
        setting.key: _seconds(value) if setting.kind is DURATION else value
        for setting in settings
        if setting.is_shown(value := values[setting.field])
    }


def _tank(tank: Tank) -> dict[str, Any]:
    shuttle = tank.shuttle
    return _given(
        code=tank.code,
        bath=tank.bath,
        rail=tank.rail,
        position_m=tank.position_m,
        lift_s=_seconds(tank.lift_ms),
        lower_s=_seconds(tank.lower_ms),
        shuttle=shuttle
        and _given(
            to_rail=shuttle.to_rail, to_position_m=shuttle.to_position_m, crossing_s=_seconds(shuttle.crossing_ms)
        ),
    )


def _bake(rule: BakeRule | None) -> dict[str, Any]:
    return _given(bake_within_s=_seconds(rule.bake_within_ms), bake_from_step=rule.bake_from_step) if rule else {}


def _step(step: Step) -> dict[str, Any]:
    return {"bath": step.bath, "min_s": _seconds(step.min_ms), "max_s": _seconds(step.max_ms)} | _given(
        target_s=_seconds(step.target_ms),
        drip_s=_seconds(step.drip_ms or None),
        tanks=list(step.tanks),
        hoist_stays=step.hoist_stays or None,
        critical=None if step.critical else False,
    )


def _hours(line: Line) -> list[dict[str, Any]]:
    days: dict[tuple[int, int], list[str]] = {}
    for shift in line.shifts:
        days.setdefault((shift.from_minute, shift.to_minute), []).append(DAYS[shift.weekday])
    return [
        {"days": names, "from": f"{opens // 60:02}:{opens % 60:02}", "to": f"{closes // 60:02}:{closes % 60:02}"}
        for (opens, closes), names in days.items()
    ]


def _transport(transport: Transport) -> dict[str, Any]:
    travel = transport.travel_ms
    return _given(
        hoists=[
            _given(code=hoist.code, rail=hoist.rail, from_m=hoist.from_m, to_m=hoist.to_m) for hoist in transport.hoists
        ],
        travel_s=travel and {start: {end: _seconds(ms) for end, ms in row.items()} for start, row in travel.items()},
    )


def line_json(source: LineFile) -> bytes:
    """The line as JSON, with one line of text for each tank or step so that two exports are easy to compare."""
    return (_laid_out(line_document(source), "") + "\n").encode()


def _laid_out(value: object, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    if isinstance(value, dict) and not _is_one_line(value) and any(isinstance(v, list | dict) for v in value.values()):
        pairs = (f"{inner}{_laid_out(key, '')}: {_laid_out(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(pairs) + f"\n{indent}}}"
    return json.dumps(value, ensure_ascii=False)


def _is_one_line(value: dict[str, object]) -> bool:
    """True for opening hours, a tank or a step: these are written on one line even if they hold a list or an object."""
    return isinstance(value.get("days"), list) or isinstance(value.get("bath"), str)
