"""Serves the simulated PLC's tags as holding registers."""

from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from plant.gateway.drivers.modbus import Registers
from plant.gateway.tag_map import TagMap

# Read holding registers, write one, and write several.
FUNCTIONS = (3, 6, 16)


class ModbusServer:
    def __init__(self, tag_map: TagMap) -> None:
        self._map, self._registers = tag_map, Registers(tag_map)
        first, end = self._registers.first, self._registers.end
        self._owners = {address: name for name in tag_map.tags for address in range(first[name], end(name))}
        self._shown: dict[str, int] = {}
        self._written: dict[str, int] = {}

    async def start(self, tags: dict[str, int]) -> None:
        self._shown, plc, registers = dict(tags), self._map.plc, self._registers
        blocks = [
            SimData(registers.first[name], registers.size[name], 0, DataType.REGISTERS, readonly=not tag.from_gateway)
            for name, tag in self._map.tags.items()
        ]
        self._server = ModbusTcpServer(SimDevice(plc.unit, blocks, action=self._access), address=(plc.host, plc.port))
        try:
            await self._server.serve_forever(background=True)
        except RuntimeError:
            raise OSError("The port is taken, or needs more rights") from None

    async def _access(self, function: int, start: int, address: int, count: int, words: list[int], new: Any) -> Any:
        """pymodbus calls this before each read or write, with its registers, of which the first is at `start`."""
        if function not in FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        registers, names = self._registers, {self._owners[each] for each in range(address, address + count)}
        for name in names:
            words[registers.first[name] - start : registers.end(name) - start] = registers.encode(
                name, self._shown[name]
            )
        if new:
            words[address - start : address - start + count] = new
            self._written |= {name: registers.decode(name, words, start) for name in names}
            self._shown |= self._written
        return None

    def take(self, tags: dict[str, int]) -> None:
        tags |= self._written
        self._written = {}

    async def show(self, tags: dict[str, int]) -> None:
        self._shown = dict(tags)

    async def stop(self) -> None:
        await self._server.shutdown()
