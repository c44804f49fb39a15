"""The simulated PLC's program: its side of the handshake, and its interlocks."""

import logging
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from plant.gateway import handshake
from plant.gateway.handshake import BUSY, CLOCK_WRAP, STATIONS, Kind, Result, count_between, following, ms_between
from plant.gateway.simulator.physics import HoistState, Phase, Physics
from plant.gateway.simulator.upsets import Upsets
from plant.gateway.tag_map import TagMap
from scheduling import Line

logger = logging.getLogger(__name__)
# A longer time is worked through in steps, since a hoist's right of way may change on the way.
STEP_MS = 100
FAULT_CODE = 1
_STANDING = (Phase.LIFTING, Phase.DRIPPING, Phase.LOWERING)


class Truth(NamedTuple):
    """An exit or an entry, at its true time."""

    at_ms: int
    kind: int
    load: int
    step: int
    tank: str
    hoist: str


@dataclass
class Memory:
    """All that the PLC keeps through a power cut. Times are true ones, in milliseconds since 1970."""

    tags: dict[str, int]
    hoists: dict[int, HoistState]
    # By tank: when its shuttle has crossed, and when its next rack comes. By hoist: when its fault ends by itself.
    crossed_ms: dict[int, int] = field(default_factory=dict)
    rack_ms: dict[int, int] = field(default_factory=dict)
    mended_ms: dict[int, int] = field(default_factory=dict)
    truth: deque[Truth] = field(default_factory=lambda: deque(maxlen=1000))


class Program:
    def __init__(self, tag_map: TagMap, line: Line, upsets: Upsets, now_ms: int, memory: Memory | None = None) -> None:
        self.map, self.physics, self.upsets, self.now_ms = tag_map, Physics(tag_map, line), upsets, now_ms
        self.memory = memory or Memory(
            dict.fromkeys(tag_map.tags, 0) | {"magic": handshake.MAGIC, "automatic": 1},
            {number: self.physics.new_hoist(number) for number in tag_map.hoist_codes},
        )
        self.tags, self.hoists = self.memory.tags, self.memory.hoists
        self._heartbeat, self._heard_until_ms = self.tags["heartbeat"], 0
        # By hoist: the load and step of its last command, and when it is ready to lift that.
        self.ready: dict[int, tuple[tuple[int, int], int]] = {}
        self._show()

    @property
    def clock_ms(self) -> int:
        return (self.now_ms + self.upsets.clock_error_ms) % CLOCK_WRAP

    @property
    def is_led(self) -> bool:
        """Whether the gateway may start anything."""
        return bool(self.tags["automatic"]) and self.now_ms < self._heard_until_ms

    def scan(self, now_ms: int) -> None:
        """Runs the line up to this time, and then takes what the gateway has written."""
        self.now_ms = min(self.now_ms, now_ms)
        while self.now_ms < now_ms:
            self._run_for(min(STEP_MS, now_ms - self.now_ms))
        if self.tags["heartbeat"] != self._heartbeat:
            self._heartbeat, self._heard_until_ms = self.tags["heartbeat"], now_ms + handshake.SILENCE_MS
        self._take_correction()
        for channel in (STATIONS, *self.hoists):
            self._take_command(channel)
        for number in self.hoists:
            self._go_on(number)
        self._show()

    def _show(self) -> None:
        self.tags["clock_ms"] = self.clock_ms
        for number, hoist in self.hoists.items():
            self.tags[f"hoists[{number}].position_mm"] = round(1000 * hoist.position_m)
        for tank in map(self.map.tanks.__getitem__, self.map.load_stations):
            there = self.is_empty(tank) and self.now_ms >= self.memory.rack_ms.get(tank, 0)
            self.tags[f"tanks[{tank}].rack"] = int(there)

    # The handshake

    def _take_correction(self) -> None:
        tank, hoist, load, seq, ack = (self.tags[f"correction.{tag.name}"] for tag in handshake.CORRECTION)
        if seq not in (0, ack):
            self.set_load(load, tank=tank, hoist=hoist)
            self.tags["correction.ack"] = seq

    def set_load(self, load: int, *, tank: int = 0, hoist: int = 0) -> None:
        """Changes a load's number, with no event. A hoist whose load is gone gives up its move."""
        if tank in self.map.tank_codes:
            self.tags[f"tanks[{tank}].load"] = load
        elif hoist in self.hoists:
            self.tags[f"hoists[{hoist}].load"] = self.hoists[hoist].command["load"] = load
            if not load and self.hoists[hoist].phase != Phase.IDLE:
                self._end(hoist, Result.WRONG_LOAD)

    def _take_command(self, channel: int) -> None:
        command = {tag.name: self.tags[f"commands[{channel}].{tag.name}"] for tag in handshake.COMMAND}
        if command["seq"] in (0, command["ack"]) or command["result"] in BUSY:
            return
        result = self._refusal(channel, command)
        if result is None and channel == STATIONS:
            result = self._serve_station(command)
        elif result is None:
            result, lift = Result.ACCEPTED, (command["load"], command["from_step"])
            self.begin(channel, command)
            if channel not in self.ready or self.ready[channel][0] != lift:
                self.ready[channel] = lift, self.now_ms + self.upsets.delay_ms(channel)
        self.tags[f"commands[{channel}].result"], self.tags[f"commands[{channel}].ack"] = result, command["seq"]

    def _refusal(self, channel: int, command: dict[str, int]) -> Result | None:
        """Why a command must not begin now. It is asked again until the lift begins."""
        source, target, tags = command["from_tank"], command["to_tank"], self.tags
        if ms_between(self.clock_ms, command["start_by_ms"]) < 0:
            return Result.EXPIRED
        if not self.is_led:
            return Result.NOT_READY
        if channel:
            hoist = self.hoists[channel]
            occupied = tags[f"hoists[{channel}].load"] or hoist.stays_at not in (0, source)
            if tags[f"hoists[{channel}].fault"] or occupied or (hoist.phase != Phase.IDLE and hoist.command != command):
                return Result.NOT_READY
            if source not in self.physics.picks[channel] or target not in self.physics.drops[channel]:
                return Result.OUT_OF_REACH
        elif bool(source) == bool(target) or (source or target) not in self.map.tank_codes:
            return Result.OUT_OF_REACH
        if command["load"] <= 0 or (source and tags[f"tanks[{source}].load"] != command["load"]):
            return Result.WRONG_LOAD
        if count_between(tags["stored_event"], tags["last_event"]) > self.map.event_slots // 2:
            return Result.LOG_FULL
        return None

    def _serve_station(self, command: dict[str, int]) -> Result:
        """The simulated operator takes a rack as soon as it is released."""
        load, source, target = command["load"], command["from_tank"], command["to_tank"]
        if source:
            self.leave(source, command["from_step"])
            self._send_shuttle(source)
            return Result.DONE
        if any(
            self.tags[name] == load for name in self.tags if name.startswith(("tanks[", "hoists[")) and "load" in name
        ):
            return Result.WRONG_LOAD
        if not (self.tags.get(f"tanks[{target}].rack") and self.is_empty(target)):
            return Result.NOT_READY
        self.enter(target, load, command["to_step"])
        return Result.DONE

    def log(self, kind: Kind, hoist: int, load: int, tank: int, step: int = 0) -> None:
        """The slot is filled before `last_event` names it."""
        number = following(self.tags["last_event"])
        for tag, value in zip(handshake.EVENT, (number, kind, hoist, load, step, tank, self.clock_ms), strict=True):
            self.tags[f"events[{number % self.map.event_slots}].{tag.name}"] = int(value)
        self.tags["last_event"] = number
        if kind in (Kind.LIFTED, Kind.DONE):
            truth = Truth(self.now_ms, kind, load, step, self.map.tank_codes[tank], self.map.hoist_codes.get(hoist, ""))
            self.memory.truth.append(truth)
            logger.info("Load %s %s %s", load, "leaves" if kind == Kind.LIFTED else "is in", truth.tank)

    # The tanks

    def is_empty(self, tank: int) -> bool:
        """Whether a load may go in: none is in it or half out of it, and its shuttle is back."""
        ends = {Phase.LIFTING: "from_tank", Phase.LOWERING: "to_tank"}
        in_use = any(
            hoist.command[ends[Phase(hoist.phase)]] == tank for hoist in self.hoists.values() if hoist.phase in ends
        )
        return not (self.tags[f"tanks[{tank}].load"] or in_use) and self._has_crossed(tank)

    def _has_crossed(self, tank: int) -> bool:
        return self.now_ms >= self.memory.crossed_ms.get(tank, 0)

    def _send_shuttle(self, tank: int) -> None:
        if tank in self.physics.crossing_ms:
            self.memory.crossed_ms[tank] = self.now_ms + self.physics.crossing_ms[tank]

    def leave(self, tank: int, step: int = 0, hoist: int = STATIONS) -> int:
        load, self.tags[f"tanks[{tank}].load"] = self.tags[f"tanks[{tank}].load"], 0
        self.log(Kind.LIFTED, hoist, load, tank, step)
        if f"tanks[{tank}].rack" in self.tags:
            self.memory.rack_ms[tank] = self.now_ms + self.upsets.rack_delay_ms()
        return load

    def enter(self, tank: int, load: int, step: int = 0, hoist: int = STATIONS) -> None:
        self.tags[f"tanks[{tank}].load"] = load
        self.log(Kind.DONE, hoist, load, tank, step)
        self._send_shuttle(tank)

    # The hoists

    def begin(self, number: int, command: dict[str, int]) -> None:
        """A command with no `seq` is the plant's own."""
        self.hoists[number].phase, self.hoists[number].command = Phase.FETCHING, command

    def carry(self, number: int, tank: int, step: int = 0, *, stay: bool = False) -> bool:
        """Has an idle hoist take the load that it holds to a tank, if it can."""
        hoist = self.hoists[number]
        if (
            hoist.phase != Phase.IDLE
            or not self.tags[f"hoists[{number}].load"]
            or tank not in self.physics.drops[number]
        ):
            return False
        hoist.phase, hoist.command = Phase.CARRYING, {"from_tank": 0, "to_tank": tank, "to_step": step, "stay": stay}
        return True

    def _end(self, number: int, result: Result) -> None:
        hoist = self.hoists[number]
        hoist.phase, hoist.left_ms = Phase.IDLE, 0
        self._tell(number, result)

    def _tell(self, number: int, result: Result) -> None:
        if self.hoists[number].command.get("seq"):
            self.tags[f"commands[{number}].result"] = result

    def _goal(self, number: int) -> tuple[int, int, float] | None:
        """A hoist's right of way, the lowest going first, and the tank that it heads for, with its place."""
        hoist, picks = self.hoists[number], self.physics.picks[number]
        if hoist.phase == Phase.CARRYING:
            # It must let a neighbour empty the tank for which it waits.
            tank = hoist.command["to_tank"]
            rank = handshake.LAST_NUMBER if self.tags[f"tanks[{tank}].load"] else -2
            return rank, tank, self.physics.drops[number][tank]
        if hoist.phase == Phase.FETCHING:
            return -1, hoist.command["from_tank"], picks[hoist.command["from_tank"]]
        if self.is_led and (tank := self.tags[f"hoists[{number}].next_tank"]) in picks:
            return self.tags[f"hoists[{number}].next_turn"], tank, picks[tank]
        return None

    def _can_travel(self, number: int) -> bool:
        hoist = self.hoists[number]
        return not (self.tags[f"hoists[{number}].fault"] or hoist.phase in _STANDING or hoist.left_ms or hoist.stays_at)

    def _run_for(self, most_ms: int) -> None:
        """Lets time pass, but no further than the next moment at which a hoist has something to do."""
        hoists, free = self.hoists, [number for number in self.hoists if self._can_travel(number)]
        goals = {number: goal for number in free if (goal := self._goal(number))}
        waits = [self.physics.ms_to(hoists[number], *goal[1:]) for number, goal in goals.items()]
        waits += [hoist.left_ms for number, hoist in hoists.items() if not self.tags[f"hoists[{number}].fault"]]
        ms = min([most_ms, *filter(None, waits)])
        for number in free:
            self._note_empty_trip(number, goals.get(number))
        # Between equals, the hoist whose command came first has the right of way.
        free.sort(key=lambda n: (n not in goals, n in goals and goals[n][0], self.ready.get(n, (0, 0))[1]))
        for number in self.physics.travel(hoists, {n: goal[1:] for n, goal in goals.items()}, free, ms):
            hoists[number].bound_for = 0
        self.now_ms += ms
        for number, hoist in hoists.items():
            if not self._has_fault(number, ms):
                hoist.left_ms = max(0, hoist.left_ms - ms)
            self._go_on(number)

    def _note_empty_trip(self, number: int, goal: tuple[int, int, float] | None) -> None:
        hoist = self.hoists[number]
        if goal is None or hoist.bound_for != goal[1]:
            hoist.bound_for = 0
        standing = hoist.tank and not (hoist.settle_ms or hoist.trip_ms or hoist.bound_for)
        if goal and standing and hoist.phase != Phase.CARRYING and self.physics.ms_to(hoist, *goal[1:]):
            self.log(Kind.SET_OFF, number, 0, hoist.tank)
            hoist.bound_for, hoist.tank = goal[1], hoist.tank if self.physics.has_table else 0

    def _has_fault(self, number: int, ms: int) -> bool:
        name, mended_ms = f"hoists[{number}].fault", self.memory.mended_ms
        had_fault = bool(self.tags[name])
        if had_fault:
            self.hoists[number].bound_for = 0
        if number in mended_ms and self.now_ms >= mended_ms[number]:
            self.tags[name] = 0
            del mended_ms[number]
        elif not had_fault and (fault_ms := self.upsets.fault_ms(ms)):
            self.tags[name], mended_ms[number] = FAULT_CODE, self.now_ms + fault_ms
            logger.info("Hoist %s has a fault for %s s", self.map.hoist_codes[number], fault_ms // 1000)
        return had_fault

    def _is_over(self, number: int, tank: int, places: dict[int, dict[int, float]]) -> bool:
        return not self.physics.ms_to(self.hoists[number], tank, places[number][tank])

    def _go_on(self, number: int) -> None:
        """Takes a hoist into its next phase, if that is due and the interlocks allow it."""
        hoist, physics = self.hoists[number], self.physics
        command, load = hoist.command, self.tags[f"hoists[{number}].load"]
        if hoist.stays_at and not self.tags[f"tanks[{hoist.stays_at}].load"]:
            hoist.stays_at = 0
        if hoist.bound_for and self._is_over(number, hoist.bound_for, physics.picks):
            self.log(Kind.ARRIVED, number, 0, hoist.bound_for)
            hoist.bound_for = 0
        if hoist.phase == Phase.FETCHING and command.get("seq") and (refusal := self._refusal(number, command)):
            self._end(number, refusal)
        if hoist.phase == Phase.IDLE or hoist.left_ms or self.tags[f"hoists[{number}].fault"]:
            return
        source, target = command["from_tank"], command["to_tank"]
        if hoist.phase == Phase.FETCHING:
            is_ready = self.now_ms >= self.ready.get(number, (0, 0))[1] and self._has_crossed(source)
            if is_ready and self._is_over(number, source, physics.picks):
                self.tags[f"hoists[{number}].load"] = self.leave(source, command["from_step"], number)
                hoist.phase, hoist.left_ms = Phase.LIFTING, self.upsets.scattered(physics.lift_ms[source])
                hoist.stays_at = 0
                self._tell(number, Result.LIFTED)
        elif hoist.phase == Phase.LIFTING:
            self.log(Kind.AT_TOP, number, load, source)
            self._send_shuttle(source)
            hoist.phase, hoist.left_ms = Phase.DRIPPING, max(0, command["drip_ms"])
            self._go_on(number)
        elif hoist.phase == Phase.DRIPPING:
            self.log(Kind.SET_OFF, number, load, source)
            hoist.phase, hoist.left_ms = Phase.CARRYING, self.upsets.snag_ms()
        elif hoist.phase == Phase.CARRYING:
            if self._is_over(number, target, physics.drops) and self.is_empty(target):
                self.log(Kind.ARRIVED, number, load, target)
                hoist.phase, hoist.left_ms = Phase.LOWERING, self.upsets.scattered(physics.lower_ms[target])
        else:
            self.tags[f"hoists[{number}].load"], hoist.stays_at = 0, target if command["stay"] else 0
            self.enter(target, load, command["to_step"], number)
            self._end(number, Result.DONE)
