"""Small lines written by hand, in seconds."""

from datetime import datetime
from zoneinfo import ZoneInfo

from plant.files import read_line_file
from scheduling import Gamme, Hoist, Line, Plan, Request, Step, Tank, Transport
from tests.support.reference import reference_line

S, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000


def at(text, zone="UTC"):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()) * S


MONDAY = at("2030-01-07")


def gamme(*steps, code="G"):
    """Each step is (bath, least[, greatest[, drip]]) in seconds."""
    return Gamme(code, tuple(Step(bath, *(v if v is None else int(v * S) for v in times)) for bath, *times in steps))


def plain_line(*codes, **settings):
    """A tank's bath is the first letter of its code."""
    return Line(tuple(Tank(code, code[0]) for code in codes), **settings)


def rail_line(positions, *ranges, clearance_m=0, **settings):
    """Hoists H1, H2, ... run at 1 m/s, and take 2 s to lift and 3 s to lower."""
    hoists = tuple(Hoist(f"H{number}", *ends) for number, ends in enumerate(ranges or [()], 1))
    tanks = tuple(Tank(code, code[0], position) for code, position in positions.items())
    return Line(tanks, Transport(2 * S, 3 * S, hoists, speed_m_s=1, clearance_m=clearance_m), **settings)


def book(schedule, recipe, not_before_ms=0, **limits):
    request = Request(recipe, not_before_ms, **limits)
    plan = schedule.place(request)
    assert isinstance(plan, Plan), plan
    assert schedule.verify(request, plan) == []
    schedule.book(plan)
    return plan


def published(name):
    return read_line_file(reference_line(name))
