"""A line on which things go wrong."""

from plant.services import alarms, floor, setup
from tests.support.plant import at, book, make_line


def acid_line(clock, *, waiting=2, **fields):
    """At 06:05 with hoist H1: WO-1 is in acid bath B until 06:13:30 at most, and WO-2 in acid A1 until 06:07:30."""
    steps = [("A", 2, 4.5), ("B", 10, 11), ("U", 1, None)]
    tanks = {"A1": "A", "B1": "B", "B2": "B", "U1": "U"}
    line = make_line(tanks=tanks, steps=steps, hoists=[(0, 30)], **{"tracking": "recorded"} | fields)
    first, second, *_ = (book(line, f"WO-{number}") for number in range(1, 3 + waiting))
    for time, order, step, kind in (
        ("06:00", first, 1, "entry"),
        ("06:02", first, 1, "exit"),
        ("06:02:30", first, 2, "entry"),
        ("06:03", second, 1, "entry"),
    ):
        clock.move_to(at(time), tick=False)
        floor.record(order=order, step=step, kind=kind, actor="plc")
    clock.move_to(at("06:05"), tick=False)
    return line, first, second


def fail_hoist(line, reason="Gearbox"):
    setup.add_outage(hoist=line.hoists.get(), reason=reason, actor="test", confirm=True)
    return line.outages.latest("id")


def standing():
    """After a check: (code, case, references of the loads in the line) for each open alarm."""
    alarms.check()
    return [
        (shown.alarm.code, shown.alarm.data["case"], [load.reference for load in shown.loads if load.step])
        for shown in alarms.for_banner(None)[0]
    ]
