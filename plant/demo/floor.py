"""The demo's hoist line: a simulated PLC and the real gateway, each in a thread."""

import logging
import socket
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from plant import clock
from plant.gateway import drivers
from plant.gateway.errors import SetupError
from plant.gateway.loop import Gateway
from plant.gateway.map_text import new_map
from plant.gateway.simulator.layout import read_layout
from plant.gateway.simulator.physics import Phase
from plant.gateway.simulator.program import Program
from plant.gateway.simulator.running import Simulator, Wire, server_for
from plant.gateway.simulator.upsets import Upsets
from plant.gateway.tag_map import TagMap
from plant.gateway.tankline import Call
from plant.models import Line
from plant.services.reports import exports
from plant.services.state import tracking
from plant.values.labels import MINUTE

logger = logging.getLogger(__name__)
STALL_MS = 2 * MINUTE
JITTER_MS, SCATTER = 2000, 0.03
# About one move an hour hangs for a moment, which makes the line run late.
SNAGS = 0.005


@dataclass
class Stalls(Upsets):
    """A hoist that is stalled misses its next lift, and runs again `STALL_MS` after that."""

    # By hoist, when its stall ends. That is None until it has missed a lift.
    until_ms: dict[int, int | None] = field(default_factory=dict)

    def delay_ms(self, hoist: int) -> int:
        now_ms = clock.now_ms()
        if (until_ms := self.until_ms.get(hoist, 0)) is None:
            until_ms = self.until_ms[hoist] = now_ms + STALL_MS
        return max(until_ms - now_ms, super().delay_ms(hoist))


def map_of(line: Line, port: int) -> TagMap:
    source = exports.line_file(line)
    return new_map(line.code, source.line, source.gammes, f"opc.tcp://127.0.0.1:{port}")


class Floor:
    """Without the plc extra, the gateway is wired straight to the simulator."""

    def __init__(self, line: Line, call: Call) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.map = map_of(line, probe.getsockname()[1])
        self._stalls, self._stop = Stalls(JITTER_MS, SCATTER, SNAGS), threading.Event()
        self.program = Program(self.map, read_layout(self.map), self._stalls, clock.now_ms())
        _place_hoists(places := _places(line), self.program)
        _place_loads(places, self.program)
        if drivers.is_installed("asyncua"):
            self._simulator, driver = Simulator(self.program, server_for(self.map)), drivers.driver_for(self.map)
        else:
            logger.warning("The demo's gateway runs without OPC UA. %s", drivers.HOW_TO_INSTALL)
            self._simulator = Simulator(self.program, driver := Wire())
        self._gateway, self._threads = Gateway(self.map, driver, call), list[threading.Thread]()

    def start(self) -> None:
        self._spawn(partial(self._simulator.run, self._stop, lambda: self._spawn(self._run_gateway)))

    def _run_gateway(self) -> None:
        self._gateway.run(self._stop)

    def _spawn(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except SetupError as error:
                logger.warning("The demo's PLC link has ended: %r", str(error))
            finally:
                self._stop.set()

        self._threads.append(thread := threading.Thread(target=run, daemon=True))
        thread.start()

    def stop(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def fits(self, line: Line) -> bool:
        """Whether it still runs, and a visitor has changed none of the line's equipment."""
        return not self._stop.is_set() and map_of(line, self.map.plc.port) == self.map

    def follow_the_records(self, line: Line) -> None:
        """Plays the operator who does on the floor what a visitor has recorded, such as taking a load out."""
        verdict, tags = self._gateway.uplink.verdict, self.program.tags
        if verdict and verdict.hold and (last := tags["last_event"]) == tags["stored_event"]:
            places = _places(line)

            def place_them(program: Program) -> None:
                # After another event, the records that were read are out of date.
                if tags["last_event"] == last:
                    _place_loads(places, program)

            self._simulator.errands.put(place_them)

    def is_stalled(self, hoist: str) -> bool:
        until_ms = self._stalls.until_ms.get(self.map.hoists.get(hoist, 0), 0)
        return until_ms is None or until_ms > clock.now_ms()

    def set_stalled(self, hoist: str, *, stalled: bool) -> None:
        number = self.map.hoists.get(hoist, 0)
        if stalled != self.is_stalled(hoist):
            self._stalls.until_ms[number] = None if stalled else 0
            self.program.ready.pop(number, None)


def _places(line: Line) -> list[tracking.Place]:
    return [place for place in tracking.survey([line], clock.now_ms()) if place.step and place.order.last_actual]


def _place_hoists(places: Sequence[tracking.Place], program: Program) -> None:
    """Puts each hoist over its next lift. From the end of its rail, it would begin the demo by spoiling a load."""
    goals: dict[int, tuple[int, float]] = {}
    ahead = [move for place in places for move in place.plan.moves if move.step >= place.step]
    for move in sorted(ahead, key=lambda move: move.start_ms):
        number, tank = program.map.hoists.get(move.hoist, 0), program.map.tanks.get(move.from_tank, 0)
        if tank in program.physics.picks.get(number, ()):
            goals.setdefault(number, (tank, program.physics.picks[number][tank]))
    program.physics.travel(program.hoists, goals, list(dict.fromkeys([*goals, *program.hoists])), 10 * MINUTE)


def _place_loads(places: Sequence[tracking.Place], program: Program) -> None:
    """Puts every load where the records have it. One that is in the air hangs over its next tank until it is due."""
    tanks, hoists = program.map.tanks, program.map.hoists
    standing = {place.tank: place.order.pk for place in places if not place.moving}
    for code, tank in tanks.items():
        program.set_load(standing.get(code, 0), tank=tank)
    moves = {place.order.pk: move for place in places for move in place.plan.moves if move.step < place.step}
    aloft = {moves[place.order.pk].hoist: place for place in places if place.moving and place.order.pk in moves}
    for code, number in hoists.items():
        place, physics = aloft.get(code), program.physics
        if program.tags[f"hoists[{number}].load"] == (load := place.order.pk if place else 0):
            continue
        program.set_load(0, hoist=number)
        program.set_load(load, hoist=number)
        tank, stay = (tanks.get(place.tank, 0), _hoist_stays(place)) if place else (0, False)
        if place and program.carry(number, tank, place.step, stay=stay):
            idle = [other for other, hoist in program.hoists.items() if hoist.phase == Phase.IDLE]
            physics.travel(program.hoists, {number: (tank, physics.drops[number][tank])}, [number, *idle], MINUTE)
            program.hoists[number].left_ms = max(0, place.since_ms - physics.lower_ms[tank] - program.now_ms)


def _hoist_stays(place: tracking.Place) -> bool:
    return place.order.revision.steps[place.step - 1].get("hoist_stays", False)
