"""Scans the simulated PLC in real time, behind the server that its map names."""

import asyncio
import threading
from collections.abc import Callable, Collection, Mapping
from queue import SimpleQueue
from typing import Protocol

from plant import clock
from plant.gateway import drivers
from plant.gateway.errors import SetupError
from plant.gateway.simulator.program import Program
from plant.gateway.tag_map import TagMap

SCAN_S = 0.02


class Server(Protocol):
    async def start(self, tags: dict[str, int]) -> None: ...

    def take(self, tags: dict[str, int]) -> None:
        """Copies what a client has written into `tags`."""

    async def show(self, tags: dict[str, int]) -> None: ...

    async def stop(self) -> None: ...


class Wire:
    """Both a server and the driver for it, for a gateway in the same process. It needs no library."""

    def __init__(self) -> None:
        self._shown: dict[str, int] = {}
        self._written: dict[str, int] = {}
        self._lock = threading.Lock()

    async def start(self, tags: dict[str, int]) -> None:
        await self.show(tags)

    def take(self, tags: dict[str, int]) -> None:
        with self._lock:
            tags |= self._written
            self._written = {}

    async def show(self, tags: dict[str, int]) -> None:
        with self._lock:
            self._shown = tags | self._written

    async def stop(self) -> None:
        pass

    def connect(self) -> None:
        pass

    def read(self, names: Collection[str]) -> dict[str, int]:
        with self._lock:
            return {name: self._shown[name] for name in names}

    def write(self, values: Mapping[str, int]) -> None:
        with self._lock:
            self._written |= values
            self._shown |= values

    def close(self) -> None:
        pass


def server_for(tag_map: TagMap, password: str = "") -> Server:
    """A simulator that listened on a plant's network could be taken for its PLC."""
    if not tag_map.plc.is_loopback:
        raise SetupError(f"The simulator listens only on loopback. Put 127.0.0.1 in place of {tag_map.plc.host}.")
    drivers.require_library(tag_map)
    if tag_map.plc.is_opcua:
        from plant.gateway.simulator.opcua_server import OpcUaServer

        return OpcUaServer(tag_map, password)
    from plant.gateway.simulator.modbus_server import ModbusServer

    return ModbusServer(tag_map)


class Simulator:
    """Other threads reach the program through `errands`. `each_scan` runs before a scan's results are shown."""

    def __init__(self, program: Program, server: Server, *each_scan: Callable[[Program], None]) -> None:
        self.program, self._server, self._each_scan = program, server, each_scan
        self.errands: SimpleQueue[Callable[[Program], object]] = SimpleQueue()

    def run(self, stop: threading.Event, listening: Callable[[], object]) -> None:
        asyncio.run(self._run(stop, listening))

    async def _run(self, stop: threading.Event, listening: Callable[[], object]) -> None:
        program, server = self.program, self._server
        try:
            await server.start(program.tags)
        except OSError as error:
            raise SetupError(
                f"The simulator cannot listen at {program.map.plc.url}: {error.strerror or error}."
            ) from None
        # Nothing has moved while the server was starting.
        program.now_ms = clock.now_ms()
        listening()
        try:
            while not stop.is_set():
                server.take(program.tags)
                program.scan(clock.now_ms())
                while not self.errands.empty():
                    self.errands.get()(program)
                for chore in self._each_scan:
                    chore(program)
                await server.show(program.tags)
                await asyncio.sleep(SCAN_S)
        finally:
            await server.stop()
