"""Tags as holding registers over Modbus TCP. An INT takes one register, and a DINT two."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes

from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.handshake import TIMEOUT_S
from plant.gateway.tag_map import TagMap

# The gateway says once what has failed, where pymodbus would say it at each try.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
# The protocol allows 125 in a read and 123 in a write.
MOST_REGISTERS = 120
_TYPES = {1: ModbusTcpClient.DATATYPE.INT16, 2: ModbusTcpClient.DATATYPE.INT32}


class Registers:
    """Where a map's tags lie, and how their values are laid into registers."""

    def __init__(self, tag_map: TagMap) -> None:
        self.first = {name: int(address) for name, address in tag_map.addresses.items()}
        self.size = {name: tag.registers for name, tag in tag_map.tags.items()}
        self._order: Any = "big" if tag_map.plc.word_order == "high_first" else "little"

    def encode(self, name: str, value: int) -> list[int]:
        return ModbusTcpClient.convert_to_registers(value, _TYPES[self.size[name]], self._order)

    def decode(self, name: str, registers: Sequence[int], start: int) -> int:
        """A tag's value, from registers of which the first has the address `start`."""
        own = registers[self.first[name] - start :][: self.size[name]]
        value = ModbusTcpClient.convert_from_registers(own, _TYPES[self.size[name]], self._order)
        assert isinstance(value, int)
        return value

    def end(self, name: str) -> int:
        return self.first[name] + self.size[name]

    def blocks(self, names: Collection[str]) -> Iterator[list[str]]:
        """Runs of tags that fit one request. None spans a gap, whose registers may belong to something else."""
        block: list[str] = []
        for name in sorted(names, key=self.first.__getitem__):
            if block and (
                self.first[name] != self.end(block[-1]) or self.end(name) - self.first[block[0]] > MOST_REGISTERS
            ):
                yield block
                block = []
            block.append(name)
        if block:
            yield block


class ModbusDriver:
    def __init__(self, tag_map: TagMap) -> None:
        self._plc, self._registers = tag_map.plc, Registers(tag_map)
        # No retries: the gateway alone decides whether a command is still worth sending.
        self._client = ModbusTcpClient(self._plc.host, port=self._plc.port, timeout=TIMEOUT_S, retries=0)

    def connect(self) -> None:
        if not self._client.connect():
            raise LinkDown(f"Nothing answers at {self._plc.url}.")

    def read(self, names: Collection[str]) -> dict[str, int]:
        values: dict[str, int] = {}
        problems = []
        for block in self._registers.blocks(names):
            if (found := self._read(block)) is not None:
                values |= found
                continue
            refused = [name for name in block if self._read([name]) is None] or block
            problems += [f"Tag {name}: the PLC has no holding register {self._place(name)}." for name in refused]
        if problems:
            raise SetupError("\n".join(problems))
        return values

    def _read(self, block: list[str]) -> dict[str, int] | None:
        start = self._registers.first[block[0]]
        count = self._registers.end(block[-1]) - start
        answer = self._request(self._client.read_holding_registers, start, count=count)
        if answer is None:
            return None
        if len(answer.registers) != count:
            raise LinkDown(f"The PLC sent {len(answer.registers)} registers, where {count} were asked for.")
        return {name: self._registers.decode(name, answer.registers, start) for name in block}

    def write(self, values: Mapping[str, int]) -> None:
        for block in self._registers.blocks(values):
            words = [word for name in block for word in self._registers.encode(name, values[name])]
            if self._request(self._client.write_registers, self._registers.first[block[0]], words) is None:
                texts = (f"Tag {name}: the PLC refuses a write to register {self._place(name)}." for name in block)
                raise SetupError("\n".join(texts))

    def _request(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """The answer, or None if the PLC refuses the address."""
        # pymodbus would connect again by itself, and so hide a restart of the PLC.
        if not self._client.connected:
            raise LinkDown(f"The connection to {self._plc.url} is closed.")
        try:
            answer = function(*arguments, device_id=self._plc.unit, **options)
        except (ModbusException, OSError):
            raise LinkDown(f"{self._plc.url} does not answer as unit {self._plc.unit}.") from None
        if not answer.isError():
            return answer
        if answer.exception_code in (ExcCodes.ILLEGAL_FUNCTION, ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE):
            return None
        raise LinkDown(f"Unit {self._plc.unit} at {self._plc.url} answers with exception {answer.exception_code}.")

    def _place(self, name: str) -> str:
        first, last = self._registers.first[name], self._registers.end(name) - 1
        return str(first) if first == last else f"{first} or {last}"

    def close(self) -> None:
        self._client.close()
