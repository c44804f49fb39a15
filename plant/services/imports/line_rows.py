"""Updates a line's rows to match its file. Only rows that differ are saved."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

from django.db.models import Manager, Model

import scheduling
from plant.files import LineFile
from plant.models import Line, Shift
from plant.services.setup import LineEdit
from plant.services.state import inputs
from plant.values.bakes import BakeRule
from plant.values.codes import Codes


def in_stored_spelling(source: LineFile, line: Line) -> LineFile:
    """The file with its codes spelt as the line has them, so that t01 is not a new tank beside T01."""
    transport = source.line.transport
    bath = _speller(line.baths, source.baths)
    tank = _speller(line.tanks, (tank.code for tank in source.line.tanks))
    gamme = _speller(line.gammes, source.gamme_names)
    hoist = _speller(line.hoists, (hoist.code for hoist in (transport.hoists if transport else ())))
    if not any((bath, tank, gamme, hoist)):
        # Nothing to respell. Rebuilding the line would recheck a large travel table, for seconds under the lock.
        return source
    if transport:
        travel = transport.travel_ms and {
            tank(start): {tank(end): ms for end, ms in row.items()} for start, row in transport.travel_ms.items()
        }
        hoists = tuple(replace(item, code=hoist(item.code)) for item in transport.hoists)
        transport = replace(transport, hoists=hoists, travel_ms=travel)
    tanks = tuple(replace(item, code=tank(item.code), bath=bath(item.bath)) for item in source.line.tanks)
    return replace(
        source,
        line=replace(source.line, tanks=tanks, transport=transport),
        baths={bath(code): name for code, name in source.baths.items()},
        gammes=tuple(
            scheduling.Gamme(
                gamme(item.code),
                tuple(replace(step, bath=bath(step.bath), tanks=tuple(map(tank, step.tanks))) for step in item.steps),
            )
            for item in source.gammes
        ),
        gamme_names={gamme(code): name for code, name in source.gamme_names.items()},
        bakes={gamme(code): rule for code, rule in source.bakes.items()},
        outages=tuple(replace(outage, tank=tank(outage.tank), hoist=hoist(outage.hoist)) for outage in source.outages),
    )


class _Spellings(dict[str, str]):
    def __call__(self, code: str) -> str:
        return self.get(code, code)


def _speller(rows: Manager[Any], listed: Iterable[str]) -> _Spellings:
    codes, stored = list(listed), set(rows.values_list("code", flat=True))
    unmatched = Codes("code", sorted(stored.difference(codes)))
    spellings = _Spellings()
    for code in codes:
        if code not in stored and (match := unmatched.get(code)) and match not in spellings.values():
            spellings[code] = match
    return spellings


def apply(edit: LineEdit, source: LineFile) -> int:
    """Writes the file's settings and rows. Returns how many baths, tanks, hoists and gammes were unchanged."""
    line, transport = edit.line, source.line.transport
    _update(line, _settings(source))
    baths, same_baths = _match(line.baths, {code: {"name": name} for code, name in source.baths.items()})
    _tanks, same_tanks = _match(
        line.tanks, {tank.code: {"bath_id": baths[tank.bath].pk, **_tank_fields(tank)} for tank in source.line.tanks}
    )
    hoists = enumerate(transport.hoists if transport else (), 1)
    _hoists, same_hoists = _match(
        line.hoists,
        {
            hoist.code: {"rank": rank, "from_m": hoist.from_m, "to_m": hoist.to_m, "rail": hoist.rail}
            for rank, hoist in hoists
        },
    )
    gammes, same_gammes = _match(
        line.gammes,
        {
            code: {"name": name, **source.bakes.get(code, BakeRule())._asdict()}
            for code, name in source.gamme_names.items()
        },
    )
    stored = {
        gamme.code: gamme.revision and inputs.solver_gamme(gamme.revision)
        for gamme in line.gammes.select_related("revision__gamme")
    }
    for gamme in source.gammes:
        if stored[gamme.code] != gamme:
            edit.set_steps(gammes[gamme.code], gamme.steps)
            same_gammes.discard(gamme.code)
    shifts = [(shift.weekday, shift.from_minute, shift.to_minute) for shift in source.line.shifts]
    if {(row.weekday, row.from_minute, row.to_minute or 1440) for row in line.shifts.all()} != set(shifts):
        line.shifts.all().delete()
        Shift.objects.bulk_create(Shift(line=line, weekday=day, from_minute=a, to_minute=b) for day, a, b in shifts)
    return sum(map(len, (same_baths, same_tanks, same_hoists, same_gammes)))


def _tank_fields(tank: scheduling.Tank) -> dict[str, object]:
    shuttle = asdict(tank.shuttle) if tank.shuttle else {"to_rail": "", "to_position_m": None, "crossing_ms": None}
    return {name: getattr(tank, name) for name in ("position_m", "rail", "lift_ms", "lower_ms")} | shuttle


def _settings(source: LineFile) -> dict[str, object]:
    travel = {"travel_ms": source.line.transport.travel_ms} if source.line.transport else {}
    return {"name": source.name, "time_zone": source.line.time_zone, "archived": False, **source.settings, **travel}


def _update(row: Model, fields: Mapping[str, object]) -> bool:
    differing = [name for name, value in fields.items() if getattr(row, name) != value]
    for name in differing:
        setattr(row, name, fields[name])
    if differing:
        row.save(update_fields=[*differing, "updated_at"])
    return bool(differing)


def _match(rows: Manager[Any], wanted: Mapping[str, Mapping[str, object]]) -> tuple[dict[str, Any], set[str]]:
    """Creates, updates or archives rows to match `wanted`. Returns all rows by code, and the unchanged codes."""
    stored = {row.code: row for row in rows.all()}
    same = set()
    for code, row in stored.items():
        changed = _update(row, {**wanted.get(code, {}), "archived": code not in wanted})
        if code in wanted and not changed:
            same.add(code)
    for code, fields in wanted.items():
        if code not in stored:
            stored[code] = rows.create(code=code, **fields)
    return stored, same
