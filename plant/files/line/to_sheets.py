"""Writes a line as the sheets of a workbook, and makes the templates for a new line and its orders."""

import io
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from plant.clock import from_ms
from plant.files.headings import ORDERS
from plant.files.line.description import BAKE_KEYS, LineFile
from plant.files.line.json_format import line_document
from plant.files.writers import Sheet, write_workbook
from plant.values.line_settings import SETTINGS
from plant.values.text import format_codes
from scheduling import FOREVER_MS, Gamme, Hoist, Line, Shift, Step, Tank, Transport

_HELP = (
    ("Line", "Code and time zone are required. Without hoists, leave lift, lower, speed, ramp and clearance blank."),
    ("Line", "Tolerance is how late a move may be without harm: 3 s is usual with hoists, and 20 s by hand."),
    ("Line", "Carriers limits the loads in the line. Blank: no limit. Turnaround is the time for one to come back."),
    ("Line", "Tracking: planned, or recorded where every entry and exit is reported. Repair: manual or auto."),
    ("Baths", "One row for each chemistry. Load, unload, buffer and dryer stations are baths too."),
    ("Baths", "Give each rinse stage a bath of its own: a step may use any tank of its bath, wherever that stands."),
    ("Tanks", "One row for each tank. A bath may fill several. The position on the rail is only needed with hoists."),
    (
        "Tanks",
        "The rest is optional: a rail's name, the tank's own lift and lower times, and a shuttle's three values.",
    ),
    ("Gammes", "One row for each step. Write durations like 90, 1:30, 5 min or 1,5 h. A blank max is no limit."),
    ("Gammes", "Optional: a target, under which no soak is planned; the only tanks allowed; yes if the hoist stays."),
    ("Gammes", "Critical: write no where too long a soak does not spoil the load, as in most rinses. Blank is yes."),
    ("Gammes", "Bake within: the time from the last plating step to the oven, such as 4 h. Give it once for a gamme."),
    ("Hoists", "From left to right, each with the stretch of rail that it reaches. No rows: no transport is planned."),
    ("Travel", "Optional, for one hoist: measured seconds from tank (row) to tank (column), in place of positions."),
    ("Opening hours", "Write days like mon-fri. 22:00 to 06:00 ends on the next day. No rows: always open."),
    (
        "Closures",
        "Holidays and shutdowns. Write times like 2030-05-01 06:00. A date alone as an end includes that day.",
    ),
    ("Outages", "Periods when a tank, or else a hoist, is out of service. A blank end is until further notice."),
)
_TANK_COLUMNS = {
    "code": "Tank",
    "bath": "Bath",
    "position_m": "Position (m)",
    "rail": "Rail",
    "lift_s": "Lift (s)",
    "lower_s": "Lower (s)",
    "to_rail": "Shuttle to rail",
    "to_position_m": "Arrives at (m)",
    "crossing_s": "Crossing (s)",
}


def _bake_cells(gamme: dict[str, Any]) -> list[object]:
    return [gamme.get(key) for key in BAKE_KEYS]


def _step_cells(step: dict[str, Any]) -> list[object]:
    plain = [step.get(key) for key in ("bath", "min_s", "max_s", "drip_s", "target_s")]
    stays, critical = "yes" if step.get("hoist_stays") else None, None if step.get("critical", True) else "no"
    return [*plain, format_codes(step.get("tanks", ())) or None, stays, critical]


def line_sheets(source: LineFile) -> list[Sheet]:
    document = line_document(source)
    head, transport = document["line"], document.get("transport", {})
    travel = transport.get("travel_s", {})
    arrivals = list(dict.fromkeys(tank for row in travel.values() for tank in row))
    zone = ZoneInfo(source.line.time_zone)

    def local(ms: int) -> datetime | None:
        return None if ms == FOREVER_MS else from_ms(ms).astimezone(zone)

    settings = [
        ("Code", head["code"]),
        ("Name", head["name"]),
        ("Time zone", head["time_zone"]),
        # A choice is written even at its default, to show what the cell takes.
        *(
            (each.title, (head | transport).get(each.key, each.default if each.kind.choices else None))
            for each in SETTINGS
        ),
    ]
    steps = [
        (
            gamme["code"],
            gamme.get("name") if n == 1 else None,
            n,
            *_step_cells(step),
            *_bake_cells(gamme if n == 1 else {}),
        )
        for gamme in document["gammes"]
        for n, step in enumerate(gamme["steps"], 1)
    ]
    tanks = [[(tank | tank.get("shuttle", {})).get(key) for key in _TANK_COLUMNS] for tank in document["tanks"]]
    hoists = [[hoist.get(key) for key in ("code", "from_m", "to_m", "rail")] for hoist in transport.get("hoists", ())]
    times = [(tank, *(row.get(end) for end in arrivals)) for tank, row in travel.items()]
    hours = [(", ".join(row["days"]), row["from"], row["to"]) for row in document.get("opening_hours", ())]
    closures = [
        (local(closure.start_ms), _as_end(local(closure.end_ms)), reason)
        for closure, reason in zip(source.line.closures, source.closure_reasons, strict=True)
    ]
    outages = [
        (
            outage.tank or None,
            local(outage.start_ms),
            _as_end(local(outage.end_ms)),
            reason,
            outage.hoist or None,
            outage.parked_m,
        )
        for outage, reason in zip(source.outages, source.outage_reasons, strict=True)
    ]
    # The durations are text columns, so that a spreadsheet does not turn a typed 1:30 into an hour and a half.
    step_header = (
        "Gamme",
        "Name",
        "Step",
        "Bath",
        "Min (s)",
        "Max (s)",
        "Drip (s)",
        "Target (s)",
        "Only in tanks",
        "Hoist stays",
        "Critical",
        "Bake within (s)",
        "Bake from step",
    )
    return [
        Sheet("Line", ("Setting", "Value"), settings, (18, 40), text=(1,)),
        Sheet("Baths", ("Bath", "Name"), list(source.baths.items()), (18, 40), text=(0, 1)),
        Sheet(
            "Tanks",
            list(_TANK_COLUMNS.values()),
            tanks,
            (14, 18, 14, 8, 10, 10, 16, 16, 14),
            text=(0, 1, 3, 4, 5, 6, 8),
        ),
        Sheet(
            "Gammes",
            step_header,
            steps,
            (18, 32, 7, 18, 11, 11, 11, 11, 18, 12, 9, 15, 15),
            text=(0, 1, 3, 4, 5, 6, 7, 8, 11),
        ),
        Sheet("Hoists", ("Hoist", "From (m)", "To (m)", "Rail"), hoists, text=(0, 3)),
        Sheet("Travel", ("From \\ to (s)", *arrivals), times, text=(0,)),
        Sheet("Opening hours", ("Days", "From", "To"), hours, (32, 9, 9), text=(0, 1, 2)),
        Sheet("Closures", ("Start", "End", "Reason"), closures, (20, 20, 40)),
        Sheet(
            "Outages",
            ("Tank", "Start", "End", "Reason", "Hoist", "Parked at (m)"),
            outages,
            (14, 20, 20, 40, 14, 14),
            text=(0, 4),
        ),
    ]


def line_workbook(source: LineFile) -> bytes:
    stream = io.BytesIO()
    write_workbook([*line_sheets(source), Sheet("Help", ("Sheet", "How to fill it in"), _HELP, (16, 110))], stream)
    return stream.getvalue()


def orders_template() -> Sheet:
    return Sheet(
        "Orders", list(ORDERS.titles)[:11], [], (18, 18, 20, 20, 24, 10, 40, 24, 20, 10, 10), text=(0, 1, 4, 6, 7)
    )


def line_template() -> LineFile:
    """A small zinc line that shows how each sheet is filled in, and imports as it is."""
    baths = {"load": "Load", "degrease": "Degrease", "rinse-1": "Rinse after degrease", "zinc": "Acid zinc"}
    baths |= {"rinse-2": "Rinse after zinc", "unload": "Unload"}
    order = ("load", "degrease", "rinse-1", "zinc", "zinc", "rinse-2", "unload")

    def zinc(code: str, minutes: int) -> Gamme:
        first, second = (Step(bath, 30_000, 120_000, 5_000, critical=False) for bath in ("rinse-1", "rinse-2"))
        plate = Step("zinc", minutes * 60_000, (minutes + 2) * 60_000, 10_000)
        degrease = Step("degrease", 300_000, 480_000, 10_000)
        return Gamme(code, (Step("load", 60_000), degrease, first, plate, second, Step("unload", 60_000)))

    return LineFile(
        code="my-line",
        name="My line",
        line=Line(
            tanks=tuple(Tank(f"T{n:02}", bath, 1.5 * (n - 1)) for n, bath in enumerate(order, 1)),
            transport=Transport(8_000, 8_000, (Hoist("H1", 0.0, 9.0),), speed_m_s=0.5),
            time_zone="Europe/Paris",
            shifts=tuple(Shift(day, 6 * 60, 22 * 60) for day in range(5)),
            tolerance_ms=3_000,
        ),
        baths=baths,
        gammes=(zinc("zinc-8", 16), zinc("zinc-12", 24)),
        gamme_names={"zinc-8": "Zinc, 8 µm", "zinc-12": "Zinc, 12 µm"},
    )


def _as_end(moment: object) -> object:
    """The end of a period as a sheet shows it. An end at midnight becomes the date of the period's last day."""
    if isinstance(moment, datetime) and moment.time() == time():
        return (moment.date() - timedelta(days=1)).isoformat()
    return moment
