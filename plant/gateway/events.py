"""Reads the PLC's log of events, dates them by the gateway's clock, and frees them once Tankline has them."""

import logging
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from plant.gateway.clocks import RemoteClock
from plant.gateway.drivers import Driver
from plant.gateway.handshake import CLOCK_WRAP, EVENT, SILENCE_MS, STALE_MS, Kind, count_between, following, ms_between
from plant.gateway.tag_map import TagMap

logger = logging.getLogger(__name__)
# The name that Tankline gives to each moment of a move.
_MOMENTS = {
    Kind.LIFTED: "lift_began",
    Kind.AT_TOP: "lifted",
    Kind.SET_OFF: "set_off",
    Kind.ARRIVED: "arrived",
    Kind.DONE: "lowered",
}


@dataclass
class Event:
    """The fields of a slot of the log. `steady_ms` and `stored_ms` are on the gateway's clock."""

    number: int
    kind: int
    hoist: int
    load: int
    step_no: int
    tank: int
    at_ms: int
    steady_ms: int = field(default=0, compare=False)
    stored_ms: int | None = field(default=None, compare=False)

    @property
    def is_actual(self) -> bool:
        """Whether it is an entry or an exit of one of Tankline's loads."""
        return self.kind in (Kind.LIFTED, Kind.DONE) and self.load > 0


class PlcClock:
    """The PLC's count of milliseconds, which wraps, drifts, and may be set or begin again at any moment."""

    def __init__(self) -> None:
        # Far more than any crystal drifts, so that a step too small to notice is soon followed too.
        self._remote = RemoteClock(drift=0.01, stale_ms=STALE_MS)
        # The latest reading, counted on past the wrap.
        self._reading_ms: int | None = None
        self._offset_ms = self._previous_offset_ms = self._changed_ms = self._read_ms = 0
        # No event that is new in this reading happened before this.
        self._since_ms: int | None = None

    def note(self, value_ms: int, asked_ms: int, answered_ms: int) -> None:
        known_ms = self._reading_ms
        self._reading_ms = value_ms if known_ms is None else known_ms + ms_between(known_ms, value_ms)
        self._remote.note(self._reading_ms, asked_ms, answered_ms)
        offset_ms = self._remote.least_ms
        self._previous_offset_ms, self._offset_ms = offset_ms if known_ms is None else self._offset_ms, offset_ms
        self._since_ms, self._read_ms = None if known_ms is None else self._read_ms - STALE_MS, answered_ms
        if self._reading_ms != known_ms:
            self._changed_ms = answered_ms

    @property
    def stands_still(self) -> bool:
        return self._read_ms - self._changed_ms > SILENCE_MS

    def reading_at(self, steady_ms: int) -> int:
        return (steady_ms + self._offset_ms) % CLOCK_WRAP

    def date(self, at_ms: int) -> int:
        """When an event that is new in this reading happened. The clock may have been set before it, or after."""
        offsets = (self._offset_ms, self._previous_offset_ms)
        dates = [self._read_ms - ms_between(at_ms, self._read_ms + offset_ms) for offset_ms in offsets]
        # The clock may have been read a scan before the event was logged.
        past = [min(ms, self._read_ms) for ms in dates if ms <= self._read_ms + STALE_MS]
        if fitting := [ms for ms in past if self._since_ms is None or ms >= self._since_ms] or past:
            return fitting[0]
        logger.warning("The PLC's clock has been set back since an event, which is therefore dated now.")
        return self._read_ms


class EventLog:
    def __init__(self, tag_map: TagMap, driver: Driver, clock: PlcClock) -> None:
        self._slots, self._driver, self._clock = tag_map.event_slots, driver, clock
        self._last_read = self._freed = 0
        # Those that have been read, and that the PLC still keeps.
        self._kept: deque[Event] = deque()
        # The entries and exits that Tankline's latest answer may not know of.
        self.recent: list[Event] = []

    def begin(self, after: int) -> None:
        """After a new connection, reading goes on behind this number."""
        self._last_read = self._freed = after
        self._kept.clear()

    def read(self, last: int) -> list[Event]:
        """The events up to the number `last` that are new."""
        count = count_between(self._last_read, last) if last else 0
        numbers = [following(last, -back) for back in reversed(range(min(count, self._slots)))]
        names = {number: [f"events[{number % self._slots}].{tag.name}" for tag in EVENT] for number in numbers}
        values = self._driver.read([name for own in names.values() for name in own]) if numbers else {}
        found = [Event(*(values[name] for name in own)) for own in names.values()]
        found = [event for event, number in zip(found, numbers, strict=True) if event.number == number]
        if len(found) < count:
            logger.warning("The PLC's log has been overwritten: %s events are gone.", count - len(found))
        self._last_read, new = last, []
        for event in found:
            if event in self.recent:
                event = self.recent[self.recent.index(event)]
            else:
                event.steady_ms = self._clock.date(event.at_ms)
                new.append(event)
            self._kept.append(event)
        return new

    def free(self) -> None:
        """Tells the PLC up to where Tankline has its events."""
        while self._kept and not (self._kept[0].is_actual and self._kept[0].stored_ms is None):
            self._kept.popleft()
        up_to = following(self._kept[0].number, -1) if self._kept else self._last_read
        if count_between(self._freed, up_to):
            self._driver.write({"stored_event": up_to})
            self._freed = up_to

    def skip(self) -> None:
        """In place of `free`, for a gateway that only watches."""
        self._kept.clear()

    def forget_stored_before(self, steady_ms: int) -> None:
        self.recent = [event for event in self.recent if event.stored_ms is None or event.stored_ms >= steady_ms]


class Observer:
    """Puts each hoist's events together into moves and empty trips, for measuring the line."""

    def __init__(self, tag_map: TagMap) -> None:
        self._map, self._begun = tag_map, dict[int, list[Event]]()

    def note(self, event: Event) -> dict[str, Any] | None:
        """The move that this event ends, if any. Its `moments` are on the gateway's clock."""
        hoists, tanks = self._map.hoist_codes, self._map.tank_codes
        if event.hoist not in hoists or event.kind not in _MOMENTS:
            return None
        opening, closing = (Kind.LIFTED, Kind.DONE) if event.load else (Kind.SET_OFF, Kind.ARRIVED)
        if event.kind == opening:
            self._begun[event.hoist] = []
        (events := self._begun.setdefault(event.hoist, [])).append(event)
        if event.kind != closing:
            return None
        first = self._begun.pop(event.hoist)[0]
        # The PLC's own differences, unless its clock was set meanwhile.
        times = [first.steady_ms + ms_between(first.at_ms, each.at_ms) for each in events]
        whole = (first.kind, first.load) == (opening, event.load) and {first.tank, event.tank} <= tanks.keys()
        if not whole or times != sorted(times) or abs(times[-1] - event.steady_ms) > STALE_MS:
            return None
        return {
            "hoist": hoists[event.hoist],
            "from_tank": tanks[first.tank],
            "to_tank": tanks[event.tank],
            "moments": {_MOMENTS[Kind(each.kind)]: ms for each, ms in zip(events, times, strict=True)},
        }
