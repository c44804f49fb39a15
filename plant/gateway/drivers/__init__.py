"""The one interface by which the gateway reaches a PLC."""

from collections.abc import Collection, Mapping
from importlib.util import find_spec
from typing import Protocol

from plant.gateway.errors import SetupError
from plant.gateway.tag_map import TagMap

HOW_TO_INSTALL = 'Install the plc extra: pip install ".[plc]" in Tankline\'s folder.'


class Driver(Protocol):
    """Raises `LinkDown` if the PLC does not answer, and `SetupError`, naming each tag, if it refuses some."""

    def connect(self) -> None: ...

    def read(self, names: Collection[str]) -> dict[str, int]: ...

    def write(self, values: Mapping[str, int]) -> None:
        """Returns once the PLC has taken all of them. It may take them in any order."""

    def close(self) -> None:
        """Never fails. `connect` may follow."""


def is_installed(library: str) -> bool:
    return find_spec(library) is not None


def require_library(tag_map: TagMap) -> None:
    library = "asyncua" if tag_map.plc.is_opcua else "pymodbus"
    if not is_installed(library):
        raise SetupError(f"{tag_map.plc.url} needs the library {library}. {HOW_TO_INSTALL}")


def driver_for(tag_map: TagMap, password: str = "") -> Driver:
    """The libraries are imported only here, since they are an extra."""
    require_library(tag_map)
    if tag_map.plc.is_opcua:
        from plant.gateway.drivers.opcua import OpcUaDriver

        return OpcUaDriver(tag_map, password)
    from plant.gateway.drivers.modbus import ModbusDriver

    return ModbusDriver(tag_map)
