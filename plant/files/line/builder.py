"""Parses and checks the values of a `Draft`, and builds a `LineFile`. The same code serves every file format."""

from collections.abc import Container, Iterable, Sized
from contextlib import suppress
from functools import partial
from typing import Any

from plant import limits
from plant.clock import to_ms
from plant.files.line.description import BAKE_KEYS, PLANT_DEFAULTS, Draft, LineFile
from plant.files.problems import Findings, refusal
from plant.files.reading.cells import HoursAndMinutes
from plant.files.reading.dates import DateReader, infer_date_order
from plant.files.reading.records import Record
from plant.values.bakes import BakeRule, plating_step
from plant.values.codes import Codes, fold, shown
from plant.values.durations import format_duration, parse_duration
from plant.values.line_settings import DURATION, LINE_SETTINGS, TRANSPORT_SETTINGS, Setting
from plant.values.numbers import parse_metres, parse_whole
from plant.values.text import NO_LIMIT, parse_code, parse_codes, parse_slug, parse_text, parse_yes_no
from plant.values.times import parse_minute_of_day, zone_name
from plant.values.weekdays import parse_weekdays
from scheduling import (
    DAY_MS,
    FOREVER_MS,
    Gamme,
    Hoist,
    InvalidInput,
    Line,
    Outage,
    Period,
    Shift,
    Shuttle,
    Step,
    Tank,
    Transport,
    check_gamme,
    check_outage,
)

_name = partial(parse_text, longest=limits.NAME)
_CLOSED = {"", "-", "closed", "off", "fermé", "geschlossen"}


def build_line(draft: Draft, findings: Findings, date_order: str | None) -> LineFile:
    for kind, parts, most in (
        ("baths", draft.baths or (), limits.TANKS),
        ("tanks", draft.tanks, limits.TANKS),
        ("gammes", draft.gammes, limits.GAMMES),
        ("hoists", draft.hoists, limits.HOISTS),
        ("outages", draft.outages, limits.PERIODS),
        ("closures", draft.closures, limits.PERIODS),
        ("opening hours", draft.hours, limits.TANKS),
    ):
        _at_most(kind, parts, most)
    for record, steps in draft.gammes:
        _at_most(f"steps in gamme {shown(record.values.get('code'))}", steps, limits.STEPS)
    _check_total(draft)
    return _Builder(draft, findings, date_order).build()


def _at_most(kind: str, parts: Sized, most: int) -> None:
    if len(parts) > most:
        raise refusal(f"There are {len(parts):,} {kind}; the limit is {most:,}.")


def _check_total(draft: Draft) -> None:
    steps, periods = sum(len(steps) for _, steps in draft.gammes), len(draft.outages) + len(draft.closures)
    times = sum(len(record.values) for _, record in draft.travel or ())
    if steps + periods + times // limits.TRAVEL_TIMES_AN_ENTRY > limits.LINE_ENTRIES:
        raise refusal(
            f"The line has {steps:,} steps, {periods:,} outages and closures, and {times:,} travel times. "
            f"The limit for all of them is {limits.LINE_ENTRIES:,}, "
            f"with {limits.TRAVEL_TIMES_AN_ENTRY} travel times counted as one."
        )


def _coded(records: list[Record], kind: str) -> dict[str, Record]:
    """The records by their code. A code that is listed twice is a fault."""
    found: dict[str, Record] = {}
    for record in records:
        code = record.get("code", parse_code, required=True)
        if code in found:
            first = found[code].row
            record.fault(
                "code", f"The {kind} {shown(code)} is listed twice{f', first in row {first}' if first else ''}."
            )
        elif code:
            found[code] = record
    return found


def _reference(record: Record, key: str, codes: Codes) -> str | None:
    return record.get(key, lambda value: codes.find(parse_code(value)), required=True)


def _metres(record: Record, key: str, *, required: bool = False) -> float | None:
    return record.get(key, partial(parse_metres, unit=record.unit(key)), required=required)


class _Builder:
    """Builds each part from its valid values and collects the faults. `build` raises if there was any fault."""

    def __init__(self, draft: Draft, findings: Findings, date_order: str | None) -> None:
        self.draft, self.findings = draft, findings
        self.zone = draft.line.get("time_zone", lambda value: zone_name(_name(value)), required=True) or "UTC"
        date_order = date_order or infer_date_order(draft.outages + draft.closures, ("start", "end"), findings)
        self.dates = DateReader(self.zone, date_order, findings)
        self.baths = self._baths()
        self.bath_codes = Codes("bath", self.baths)
        self.tank_records = _coded(draft.tanks, "tank")
        self.tank_codes = Codes("tank", self.tank_records)
        self.rails: dict[str, str] = {}
        self.bakes: dict[str, BakeRule] = {}

    def build(self) -> LineFile:
        head = self.draft.line
        code = head.get("code", parse_slug, required=True) or ""
        if not self.draft.whole:
            self.findings.check()
        name = head.get("name", _name) or code
        settings = self._settings(head, LINE_SETTINGS)
        plant_settings = {name: settings.pop(name) for name in PLANT_DEFAULTS}
        tanks, transport, shifts = self._tanks(), self._transport(), self._shifts()
        gammes = self._gammes()
        outages, closures = self._outages(transport), self._closures()
        self.findings.check()
        try:
            line = Line(
                tanks=tanks,
                transport=transport,
                time_zone=self.zone,
                shifts=shifts,
                closures=tuple(closure for closure, _ in closures),
                horizon_ms=settings.pop("horizon_days") * DAY_MS,
                **settings,
            )
        except InvalidInput as error:
            raise refusal(str(error)) from None
        for gamme, _, record in gammes:
            try:
                check_gamme(line, gamme)
            except InvalidInput as error:
                record.fault("", str(error))
        for outage, _, record in outages:
            try:
                check_outage(line, outage)
            except InvalidInput as error:
                record.fault("parked_m", str(error))
        self.findings.check()
        if not gammes:
            self.findings.notice("The file has no gammes, so the line will take no orders.")
        self._notice_idle_baths([gamme for gamme, _, _ in gammes])
        return LineFile(
            code=code,
            name=name,
            line=line,
            baths=self.baths,
            gammes=tuple(gamme for gamme, _, _ in gammes),
            gamme_names={gamme.code: title for gamme, title, _ in gammes},
            bakes=self.bakes,
            plant_settings=plant_settings,
            outages=tuple(outage for outage, _, _ in outages),
            outage_reasons=tuple(reason for _, reason, _ in outages),
            closure_reasons=tuple(reason for _, reason in closures),
            notices=self.findings.notices,
        )

    def _notice_idle_baths(self, gammes: list[Gamme]) -> None:
        """Warns of baths that no gamme uses. Without a list of baths, a misspelt bath would leave its tank unused."""
        used = {step.bath for gamme in gammes for step in gamme.steps}
        if self.draft.baths is None and (idle := [bath for bath in self.baths if bath not in used]):
            self.findings.notice(f"No gamme uses these baths; check their spelling: {', '.join(map(shown, idle))}.")

    def _settings(self, record: Record, settings: Iterable[Setting], optional: Container[str] = ()) -> dict[str, Any]:
        """Each setting's value by its field. A blank or faulty one has its default."""
        values = {}
        for setting in settings:
            key, required = setting.key, setting.required and setting.key not in optional
            record.blank_out((key,), setting.kind.blank_words)
            if setting.kind is DURATION:
                value = self._duration(record, key, required=required)
            else:
                value = record.get(key, partial(setting.kind.parse, unit=record.unit(key)), required=required)
            values[setting.field] = setting.default if value is None else value
        return values

    def _duration(self, record: Record, key: str, *, required: bool = False) -> int | None:
        parse = partial(parse_duration, unit=record.unit(key) or "s", decimal=self.draft.decimal)
        ms = record.get(key, parse, required=required)
        if ms and isinstance(record.values[key], HoursAndMinutes):
            text = f"A cell in hours and minutes was read as {format_duration(ms)}. Check this one and those like it."
            self.findings.notice(str(record.problem(key, text)), kind="hours and minutes")
        return ms

    def _baths(self) -> dict[str, str]:
        if self.draft.baths is not None:
            return {code: record.get("name", _name) or "" for code, record in _coded(self.draft.baths, "bath").items()}
        spellings: dict[str, str] = {}
        for record in self.draft.tanks:
            # A faulty code is reported with its tank.
            with suppress(InvalidInput):
                code = parse_code(record.values.get("bath"))
                spellings.setdefault(fold(code), code)
        return dict.fromkeys(spellings.values(), "")

    def _tanks(self) -> tuple[Tank, ...]:
        on_rail = self.draft.transport is not None and self.draft.travel is None
        tanks = []
        for code, record in self.tank_records.items():
            record.blank_out(("lift_s", "lower_s"))
            bath, rail = _reference(record, "bath", self.bath_codes), self._rail(record, "rail")
            position, shuttle = _metres(record, "position_m", required=on_rail), self._shuttle(record)
            lift, lower = self._duration(record, "lift_s"), self._duration(record, "lower_s")
            try:
                tanks += [Tank(code, bath, position, rail, lift, lower, shuttle)] if bath else []
            except InvalidInput as error:
                record.fault("", str(error))
        return tuple(tanks)

    def _rail(self, record: Record, key: str, *, required: bool = False) -> str:
        """The rail's name in its first spelling. A file has no list of rails to check it against."""
        record.blank_out((key,))
        name = record.get(key, parse_code, required=required) or ""
        return self.rails.setdefault(fold(name), name)

    def _shuttle(self, tank: Record) -> Shuttle | None:
        record = self.draft.shuttles.get(id(tank))
        if record is None:
            return None
        rail, place = self._rail(record, "to_rail", required=True), _metres(record, "to_position_m", required=True)
        crossing = self._duration(record, "crossing_s", required=True)
        return Shuttle(rail, place, crossing) if rail and place is not None and crossing is not None else None

    def _gammes(self) -> list[tuple[Gamme, str, Record]]:
        steps_of = {id(record): steps for record, steps in self.draft.gammes}
        gammes = []
        for code, record in _coded([record for record, _ in self.draft.gammes], "gamme").items():
            steps = [self._step(step) for step in steps_of[id(record)]]
            title = record.get("name", _name) or ""
            self._bake(code, record, steps)
            if not steps:
                record.fault("", f"The gamme {shown(code)} has no steps.")
            elif all(steps):
                try:
                    gammes.append((Gamme(code, tuple(step for step in steps if step)), title, record))
                except InvalidInput as error:
                    record.fault("", str(error))
        return gammes

    def _bake(self, code: str, record: Record, steps: list[Step | None]) -> None:
        record.blank_out(BAKE_KEYS)
        within_ms = self._duration(record, "bake_within_s")
        step = record.get("bake_from_step", partial(parse_whole, least=1, most=limits.STEPS))
        if (within_ms is None and "bake_within_s" in record.values) or (within_ms, step) == (None, None):
            return
        try:
            self.bakes[code] = rule = BakeRule(within_ms, step)
            rule.check(code, len(steps))
        except InvalidInput as error:
            record.fault("bake_within_s" if step is None else "bake_from_step", str(error))
        if step is None and (known := [each for each in steps if each]) and known == steps:
            number = plating_step(known)
            self.findings.notice(
                f"The time for the bake of gamme {shown(code)} runs from step {number} ({known[number - 1].bath}). "
                "If plating ends at another step, give it as bake_from_step."
            )

    def _step(self, record: Record) -> Step | None:
        record.blank_out(("max_s", "drip_s", "target_s", "tanks", "hoist_stays", "critical"))
        record.blank_out(("max_s",), NO_LIMIT)
        bath = _reference(record, "bath", self.bath_codes)
        least, most = self._duration(record, "min_s", required=True), self._duration(record, "max_s")
        drip = self._duration(record, "drip_s") or 0
        target, stays = self._duration(record, "target_s"), record.get("hoist_stays", parse_yes_no) or False
        tanks = record.get("tanks", partial(parse_codes, known=self.tank_codes)) or ()
        critical = record.get("critical", parse_yes_no) is not False
        if least is not None and most is not None and most < least:
            record.fault(
                "max_s", f"The greatest soak, {format_duration(most)}, is below the least, {format_duration(least)}."
            )
            return None
        if not bath or least is None:
            return None
        try:
            return Step(bath, least, most, drip, target, tanks, stays, critical)
        except InvalidInput as error:
            record.fault("target_s", str(error))
            return None

    def _transport(self) -> Transport | None:
        record = self.draft.transport
        if record is None:
            return None
        faults = len(self.findings.problems)
        travel = self._travel()
        settings = self._settings(record, TRANSPORT_SETTINGS, optional=() if travel is None else ("speed_m_s",))
        ranges = [
            (code, _metres(hoist, "from_m"), _metres(hoist, "to_m"), self._rail(hoist, "rail"))
            for code, hoist in _coded(self.draft.hoists, "hoist").items()
        ]
        if not self.draft.hoists:
            record.fault("", "Lift, lower and speed are for a line with hoists, but no hoist is listed.")
        if len(self.findings.problems) > faults:
            return None
        try:
            return Transport(hoists=tuple(Hoist(*hoist) for hoist in ranges), travel_ms=travel, **settings)
        except InvalidInput as error:
            record.fault("", str(error))
            return None

    def _travel(self) -> dict[str, dict[str, int]] | None:
        if self.draft.travel is None:
            return None
        table: dict[str, dict[str, int]] = {}
        for start, record in self.draft.travel:
            try:
                origin = self.tank_codes.find(parse_code(start))
                ends = {key: self.tank_codes.find(parse_code(key)) for key in record.values}
            except InvalidInput as error:
                record.fault("", str(error))
                continue
            if origin in table:
                record.fault("", f"The travel times from {shown(origin)} are listed twice.")
            table[origin] = {end: self._duration(record, key) or 0 for key, end in ends.items()}
        return table

    def _shifts(self) -> tuple[Shift, ...]:
        shifts: set[tuple[int, int, int]] = set()
        # A sheet that ends a shift at 13:59 and begins the next at 14:00 means no gap between them.
        in_a_sheet, spans = self.draft.doubts is not None, []
        for record in self.draft.hours:
            if (
                in_a_sheet
                and all(str(record.values.get(key, "")).lower() in _CLOSED for key in ("from", "to"))
                and record.values.keys() & {"from", "to"}
            ):
                continue
            days = record.get("days", parse_weekdays, required=True)
            opens, closes = (record.get(key, parse_minute_of_day, required=True) for key in ("from", "to"))
            if opens == 1440:
                record.fault("from", "A period cannot begin at 24:00. Write 00:00 on the next day.")
            elif days and opens is not None and closes is not None:
                spans.append((record, days, opens, closes))
        beginnings = {0, *(opens for _record, _days, opens, _closes in spans)}
        for record, days, opens, closes in spans:
            if in_a_sheet and closes % 15 == 14 and (closes + 1) % 1440 in beginnings:
                closes += 1
                text = f"{shown(record.values['to'])} was read as the end of that minute, leaving no gap."
                self.findings.notice(str(record.problem("to", text)), kind="last minute")
            elif in_a_sheet and opens == closes:
                text = "From and To are the same, which is open for 24 hours. For a closed day, leave its row out."
                self.findings.notice(str(record.problem("to", text)))
            shifts.update((day, opens, closes or 1440) for day in days)
        return tuple(Shift(*shift) for shift in sorted(shifts))

    def _period(self, record: Record, *, open_ended: bool) -> tuple[int, int] | None:
        faults, start = len(self.findings.problems), self.dates.get(record, "start", required=True)
        if not open_ended and "end" not in record.values and start and record.origin.headings is not None:
            # A list of holidays has one date for each.
            whole_day = self.dates.get(record, "start", as_end=True)
            if whole_day and whole_day != start:
                return to_ms(start), to_ms(whole_day)
        end = self.dates.get(record, "end", as_end=True, required=not open_ended)
        if len(self.findings.problems) > faults:
            return None
        if start and end and end <= start:
            record.fault("end", f"The end, {shown(record.values['end'])}, is not after the start.")
            return None
        return (to_ms(start), to_ms(end) if end else FOREVER_MS) if start else None

    def _outages(self, transport: Transport | None) -> list[tuple[Outage, str, Record]]:
        outages, hoists = [], Codes("hoist", [hoist.code for hoist in transport.hoists] if transport else [])
        for record in self.draft.outages:
            of_hoist = "hoist" in record.values
            code = _reference(record, "hoist", hoists) if of_hoist else _reference(record, "tank", self.tank_codes)
            period, parked_m = self._period(record, open_ended=True), _metres(record, "parked_m")
            reason = record.get("reason", _name) or ""
            if of_hoist and "tank" in record.values:
                record.fault("hoist", "An outage is of a tank or of a hoist, not of both.")
            elif parked_m is not None and not of_hoist:
                record.fault("parked_m", "Only a hoist can be parked.")
            elif code and period:
                outage = Outage("", *period, code, parked_m) if of_hoist else Outage(code, *period)
                outages.append((outage, reason, record))
        return outages

    def _closures(self) -> list[tuple[Period, str]]:
        closures = []
        for record in self.draft.closures:
            period, reason = self._period(record, open_ended=False), record.get("reason", _name) or ""
            if period:
                closures.append((Period(*period), reason))
        return closures
