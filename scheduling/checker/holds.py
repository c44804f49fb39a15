"""Rule 3: a tank holds one load at a time, and none while it is out of service."""

from collections import defaultdict
from collections.abc import Iterable

from scheduling.line.model import Outage
from scheduling.line.plan import Booking, Fault
from scheduling.line.wording import moment


def check_holds(bookings: Iterable[Booking], outages: Iterable[Outage] = ()) -> list[Fault]:
    tanks: defaultdict[str, list[tuple[int, int, bool]]] = defaultdict(list)
    for booking in bookings:
        if booking.hold_start_ms < booking.hold_end_ms:
            tanks[booking.tank].append((booking.hold_start_ms, booking.hold_end_ms, False))
    for outage in outages:
        if outage.tank in tanks:
            tanks[outage.tank].append((outage.start_ms, outage.end_ms, True))
    faults = []
    for tank, periods in tanks.items():
        periods.sort()
        held_until = out_until = periods[0][0]
        for start, end, is_outage in periods:
            if start < held_until:
                faults.append(overlap(tank, start, is_outage))
            if is_outage:
                out_until = max(out_until, end)
                continue
            if start < out_until:
                faults.append(overlap(tank, start, True))
            held_until = max(held_until, end)
    return faults


def overlap(tank: str, time_ms: int, with_outage: bool, condition: str = "") -> Fault:
    what = "holds a load while out of service" if with_outage else "holds two loads"
    return Fault(3, f"Tank {tank} {what} at {moment(time_ms)}{condition}.")
