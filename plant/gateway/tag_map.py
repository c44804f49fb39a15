"""Reads a map: where the PLC is, how the line's tanks and hoists are numbered, and where each tag lies."""

import ipaddress
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from plant.gateway.errors import SetupError
from plant.gateway.handshake import LAST_NUMBER, LOG_SIZES, Tag, tags_of
from plant.values.codes import shown, suggestion

FORMAT = 1
PORTS = {"opc.tcp": 4840, "modbus": 502}
POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
WORD_ORDERS = ("high_first", "low_first")
FILES = {"server_certificate": "plc.der", "certificate": "gateway.der", "private_key": "gateway.pem"}
_KEYS = ("format", "line", "event_slots", "load_stations", "plc", "hoists", "tanks", "tags", "simulator")
_KINDS = {str: "text in quotes", int: "a whole number", float: "a number", dict: "a table", list: "a list"}


class Table:
    """A table of a map. Its errors name the key, and never repeat a value, which might be a secret."""

    def __init__(self, values: Mapping[str, Any], path: str = "") -> None:
        self.values, self._prefix = values, f"{path}." if path else ""

    def error(self, key: str, problem: str) -> SetupError:
        return SetupError(f"{self._prefix}{key} {problem}")

    def allow(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"is not a key of the map.{suggestion(key, keys)}")

    def get(self, key: str, kind: type, default: Any = ...) -> Any:
        if key not in self.values:
            if default is ...:
                raise self.error(key, "is missing.")
            return default
        if type(self.values[key]) not in ((int, float) if kind is float else (kind,)):
            raise self.error(key, f"must be {_KINDS[kind]}.")
        return self.values[key]

    def choice(self, key: str, choices: Collection[Any], default: Any = ...) -> Any:
        if (value := self.get(key, type(next(iter(choices))), default)) not in choices:
            raise self.error(key, f"must be one of: {', '.join(map(str, choices))}.")
        return value

    def whole(self, key: str, least: int, most: int, default: Any = ...) -> int:
        if not least <= (value := self.get(key, int, default)) <= most:
            raise self.error(key, f"must lie between {least} and {most}.")
        return value

    def table(self, key: str, default: Any = ...) -> "Table":
        return Table(self.get(key, dict, default), self._prefix + key)


@dataclass(frozen=True)
class Plc:
    """How a PLC is reached. The certificates and the user are OPC UA's; the unit and the word order are Modbus's."""

    url: str
    host: str
    port: int
    security: str = "none"
    server_certificate: Path = Path()
    certificate: Path = Path()
    private_key: Path = Path()
    user: str = ""
    unit: int = 1
    word_order: str = WORD_ORDERS[0]

    @property
    def is_opcua(self) -> bool:
        return self.url.startswith("opc.tcp:")

    @property
    def is_secure(self) -> bool:
        return self.security != "none"

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)


@dataclass(frozen=True)
class TagMap:
    """`hoists` and `tanks` give each code its number in the PLC. `simulator` is read only by the simulator."""

    line: str
    plc: Plc
    hoists: Mapping[str, int]
    tanks: Mapping[str, int]
    load_stations: tuple[str, ...]
    event_slots: int
    addresses: Mapping[str, str | int] = field(default_factory=dict)
    simulator: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def tags(self) -> dict[str, Tag]:
        stations = [self.tanks[code] for code in self.load_stations]
        return tags_of(list(self.hoists.values()), list(self.tanks.values()), stations, self.event_slots)

    @cached_property
    def hoist_codes(self) -> dict[int, str]:
        return {number: code for code, number in self.hoists.items()}

    @cached_property
    def tank_codes(self) -> dict[int, str]:
        return {number: code for code, number in self.tanks.items()}


def is_loopback(host: str) -> bool:
    """By its spelling alone, since what a name resolves to can change."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def plc_at(url: str) -> Plc:
    with suppress(ValueError):
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise SetupError("The PLC's URL must hold no user or password. Use plc.user and TANKLINE_PLC_PASSWORD.")
        well_formed = url.isprintable() and " " not in url and not (parts.query or parts.fragment)
        if well_formed and parts.scheme in PORTS and parts.hostname and parts.port != 0:
            port, host = parts.port or PORTS[parts.scheme], parts.hostname
            if parts.scheme == "modbus" and parts.path.strip("/"):
                raise SetupError("A Modbus URL has no path. Give the unit as plc.unit in the map.")
            netloc = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            return Plc(f"{parts.scheme}://{netloc}{parts.path}", host, port)
    raise SetupError("The PLC's URL must be like opc.tcp://HOST:4840 or modbus://HOST:502.")


def read_map(path: Path) -> TagMap:
    try:
        return parse_map(path.read_text(encoding="utf-8-sig"), path.parent)
    except OSError as error:
        raise SetupError(f"The map {path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SetupError(f"The map {path} is not UTF-8. Save it in that encoding.") from None
    except SetupError as error:
        raise SetupError(f"The map {path} is wrong.\n{error}") from None


def parse_map(text: str, folder: Path = Path()) -> TagMap:
    """The files that a map names count from `folder`."""
    try:
        top = Table(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f"It is not TOML: {error}.") from None
    top.choice("format", [FORMAT])
    top.allow(_KEYS)
    if not re.fullmatch("[-a-zA-Z0-9_]+", line := top.get("line", str)):
        raise top.error("line", "must be the line's code in Tankline.")
    hoists, tanks = _numbers(top.table("hoists")), _numbers(top.table("tanks"))
    stations = top.get("load_stations", list)
    for code in stations:
        if not (isinstance(code, str) and code in tanks):
            raise top.error("load_stations", f"has {shown(code)}, which is not under [tanks].")
    slots = top.choice("event_slots", [size for size in LOG_SIZES if size >= least_slots(len(hoists))])
    plc, addresses, simulator = _plc(top.table("plc"), folder), top.get("tags", dict), top.get("simulator", dict, {})
    tag_map = TagMap(line, plc, hoists, tanks, tuple(stations), slots, addresses, simulator)
    if problems := _address_problems(tag_map):
        raise SetupError("\n".join(problems))
    return tag_map


def least_slots(hoists: int) -> int:
    """Room for two moves of each hoist, with their empty trips."""
    return next((size for size in LOG_SIZES if size >= 16 * hoists), LOG_SIZES[-1])


def _numbers(table: Table) -> dict[str, int]:
    owners: dict[int, str] = {}
    for code in table.values:
        if (owner := owners.setdefault(table.whole(code, 1, LAST_NUMBER), code)) != code:
            raise table.error(code, f"has the same number as {owner}.")
    return dict(table.values)


def _plc(table: Table, folder: Path) -> Plc:
    if "password" in table.values:
        raise table.error("password", "does not belong in the map. Put it in TANKLINE_PLC_PASSWORD.")
    at = plc_at(table.get("url", str))
    if not at.is_opcua:
        table.allow(("url", "security", "unit", "word_order"))
        if "security" not in table.values and not at.is_loopback:
            advice = 'If the network to the PLC is closed to others, write security = "none" under [plc].'
            raise table.error("security", f"is missing. Modbus TCP has none, and {at.host} is not loopback. {advice}")
        table.choice("security", ["none"], "none")
        unit, order = table.whole("unit", 0, 255, 1), table.choice("word_order", WORD_ORDERS, WORD_ORDERS[0])
        return Plc(at.url, at.host, at.port, unit=unit, word_order=order)
    table.allow(("url", "security", "user", *FILES))
    security = table.choice("security", [*POLICIES, "none"], "none" if at.is_loopback else POLICIES[0])
    if (user := table.get("user", str, "")) and security == "none" and not at.is_loopback:
        raise table.error("user", 'cannot go with security = "none", since the password could be read on the way.')
    files = {key: folder / table.get(key, str, name) for key, name in FILES.items()}
    return Plc(at.url, at.host, at.port, security, user=user, **files)


def _address_problems(tag_map: TagMap) -> list[str]:
    tags, addresses = tag_map.tags, tag_map.addresses
    missing = [name for name in tags if name not in addresses]
    problems = [f"Tag {name}: it is missing from [tags]." for name in missing]
    users: dict[str | int, str] = {}
    for name, address in addresses.items():
        places: Collection[str | int] = ()
        if name not in tags:
            problems.append(f"Tag {name}: this line has no such tag.{suggestion(name, missing)}")
        elif tag_map.plc.is_opcua:
            if isinstance(address, str):
                places = [address]
            else:
                problems.append(f'Tag {name}: its address must be a node id, such as "ns=3;s=Tankline.{name}".')
        elif type(address) is int and 0 <= address <= 2**16 - tags[name].registers:
            places = range(address, address + tags[name].registers)
        else:
            problems.append(f"Tag {name}: its address must be a holding register, from 0 to 65535.")
        for other in {users.setdefault(place, name) for place in places} - {name}:
            problems.append(f"Tag {name}: its address overlaps that of {other}.")
    return problems
