"""The tags that a gateway and a PLC share, and what their numbers mean. docs/gateway.md has the rules."""

from collections.abc import Collection, Iterator
from enum import IntEnum
from typing import NamedTuple

# "TK", then the handshake's version. Its two halves differ, so it also shows a wrong word order or address.
MAGIC = 0x544B_0001
# Counters run from 1 to this and begin again; 0 is "none yet". It fits an INT, and every size of log divides it.
LAST_NUMBER = 32_000
LOG_SIZES = (16, 32, 64, 128, 256)
# The PLC's clock counts milliseconds, and only its lowest 31 bits are read.
CLOCK_WRAP = 2**31
# A side whose heartbeat stands still for this long is gone.
SILENCE_MS = 3000
TIMEOUT_S = 2
# A tag may be this old when it is read: a PLC's scan, or its server's cache.
STALE_MS = 500
# In place of a load's number: a rack that Tankline did not start.
UNNUMBERED = -1
# The channel of starts and finishes. Each hoist has the channel of its own number.
STATIONS = 0


class Kind(IntEnum):
    """Of an event. Only LIFTED and DONE are needed; the others serve to measure the line."""

    LIFTED = 1
    DONE = 2
    AT_TOP = 3
    SET_OFF = 4
    ARRIVED = 5


class Result(IntEnum):
    """What has become of the command last acknowledged. From 10 on, it was not made, and never will be."""

    NONE = 0
    ACCEPTED = 1
    LIFTED = 2
    DONE = 3
    EXPIRED = 10
    NOT_READY = 11
    WRONG_LOAD = 12
    OUT_OF_REACH = 13
    LOG_FULL = 14


BUSY = (Result.ACCEPTED, Result.LIFTED)


class Tag(NamedTuple):
    name: str
    type: str
    from_gateway: bool
    meaning: str

    @property
    def registers(self) -> int:
        return 2 if self.type == "DINT" else 1

    @property
    def most(self) -> int:
        return {"BOOL": 1, "INT": LAST_NUMBER, "DINT": CLOCK_WRAP - 1}[self.type]


# No name is a keyword of IEC 61131-3, as `from`, `to`, `step` and `time` are.
LINE = (
    Tag("magic", "DINT", False, f"Always {MAGIC}"),
    Tag("clock_ms", "DINT", False, "Counts milliseconds; also the PLC's heartbeat"),
    Tag("automatic", "BOOL", False, "The line is in automatic"),
    Tag("last_event", "INT", False, "The number of the newest event"),
    Tag("stored_event", "INT", True, "Tankline has every event up to this number"),
    Tag("heartbeat", "INT", True, "Changes twice a second"),
)
COMMAND = (
    Tag("load", "DINT", True, "The load's number"),
    Tag("from_tank", "INT", True, "Where it is; 0 for a start"),
    Tag("to_tank", "INT", True, "Where it goes; 0 for a finish"),
    Tag("from_step", "INT", True, "Goes into the LIFTED event"),
    Tag("to_step", "INT", True, "Goes into the DONE event"),
    Tag("drip_ms", "DINT", True, "How long it hangs over from_tank"),
    Tag("stay", "BOOL", True, "The hoist stays over to_tank"),
    Tag("start_by_ms", "DINT", True, "The lift begins by this clock_ms, or never"),
    Tag("seq", "INT", True, "Written last; a new number is a new command"),
    Tag("ack", "INT", False, "The seq last taken"),
    Tag("result", "INT", False, "What has become of that command"),
)
HOIST = (
    Tag("position_mm", "DINT", False, "Its place on its rail"),
    Tag("load", "DINT", False, "The load that it carries; 0 for none"),
    Tag("fault", "INT", False, "0, or the plant's own fault code"),
    Tag("next_tank", "INT", True, "Where to wait for its next lift; 0 for where it is"),
    Tag("next_turn", "INT", True, "Of two idle hoists, the one with the higher number makes way"),
)
TANK = (
    Tag("load", "DINT", False, "The load in it; 0 for none, -1 for a rack with no number"),
    Tag("rack", "BOOL", False, "A rack is ready to start at this load station"),
)
CORRECTION = (
    Tag("tank", "INT", True, "The tank whose load number is to be set, or 0"),
    Tag("hoist", "INT", True, "The hoist whose load number is to be set, or 0"),
    Tag("load", "DINT", True, "The number that it gets"),
    Tag("seq", "INT", True, "Written last; a new number is a new correction"),
    Tag("ack", "INT", False, "The seq last taken"),
)
EVENT = (
    Tag("number", "INT", False, "The event's number"),
    Tag("kind", "INT", False, "1 LIFTED, 2 DONE, 3 AT_TOP, 4 SET_OFF, 5 ARRIVED"),
    Tag("hoist", "INT", False, "0 for a start or a finish"),
    Tag("load", "DINT", False, "0 for an empty trip"),
    Tag("step_no", "INT", False, "From the command; 0 if there was none"),
    Tag("tank", "INT", False, "Where it happened"),
    Tag("at_ms", "DINT", False, "clock_ms at that moment"),
)


def tags_of(hoists: Collection[int], tanks: Collection[int], stations: Collection[int], slots: int) -> dict[str, Tag]:
    """Every tag of a line, by its full name. Hoists, tanks and load stations are given by their numbers."""

    def within(prefix: str, fields: Collection[Tag]) -> Iterator[Tag]:
        return (tag._replace(name=f"{prefix}.{tag.name}") for tag in fields)

    found = [
        *LINE,
        *(tag for channel in (STATIONS, *hoists) for tag in within(f"commands[{channel}]", COMMAND)),
        *(tag for hoist in hoists for tag in within(f"hoists[{hoist}]", HOIST)),
        *(tag for tank in tanks for tag in within(f"tanks[{tank}]", TANK if tank in stations else TANK[:1])),
        *within("correction", CORRECTION),
        *(tag for slot in range(slots) for tag in within(f"events[{slot}]", EVENT)),
    ]
    return {tag.name: tag for tag in found}


def following(number: int, steps: int = 1) -> int:
    return (number + steps - 1) % LAST_NUMBER + 1


def count_between(earlier: int, later: int) -> int:
    """How many numbers follow `earlier`, up to and including `later`."""
    return (later - earlier) % LAST_NUMBER


def ms_between(earlier_ms: int, later_ms: int) -> int:
    """The time between two readings of the PLC's clock. It is negative if they are the other way round."""
    return (later_ms - earlier_ms + CLOCK_WRAP // 2) % CLOCK_WRAP - CLOCK_WRAP // 2


def magic_problem(value: int) -> str:
    """What a wrong `magic` says about the map."""
    value %= 2**32
    if value == MAGIC:
        return ""
    if value == (MAGIC & 0xFFFF) << 16 | MAGIC >> 16:
        cause = "Its two registers are swapped: change word_order."
    elif value >> 16 == MAGIC >> 16:
        cause = f"The PLC has version {value & 0xFFFF} of the handshake, and this gateway has {MAGIC & 0xFFFF}."
    elif {value >> 16, value & 0xFFFF} & {MAGIC >> 16, MAGIC & 0xFFFF}:
        cause = "Its address seems to be off by one. The map counts registers from 0."
    else:
        cause = "Check its address, and that the PLC's program sets it."
    return f"Tag magic: it reads {value}, and must be {MAGIC}. {cause}"
