"""Writes a line's map, and its tags in the forms that PLC tools import."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from plant.gateway import handshake
from plant.gateway.errors import SetupError
from plant.gateway.simulator.layout import layout_table
from plant.gateway.tag_map import FILES, FORMAT, POLICIES, Plc, TagMap, least_slots, plc_at
from scheduling import Gamme, Line


def new_map(code: str, line: Line, gammes: Sequence[Gamme], url: str) -> TagMap:
    """Tanks and hoists are numbered from 1, in the order of the line."""
    plc = plc_at(url)
    if line.transport is None:
        raise SetupError(f"The line {code} has no hoist, so a PLC has nothing to move.")
    hoists = {hoist.code: number for number, hoist in enumerate(line.transport.hoists, 1)}
    tanks = {tank.code: number for number, tank in enumerate(line.tanks, 1)}
    stations = tuple(tank.code for tank in line.tanks if tank.bath in {gamme.steps[0].bath for gamme in gammes})
    bare = TagMap(code, plc, hoists, tanks, stations, least_slots(len(hoists)), simulator=layout_table(line))
    if plc.is_opcua:
        return replace(bare, addresses={name: f"ns=1;s=Tankline.{name}" for name in bare.tags})
    starts = accumulate((tag.registers for tag in bare.tags.values()), initial=0)
    return replace(bare, addresses=dict(zip(bare.tags, starts, strict=False)))


def as_toml(tag_map: TagMap) -> str:
    top = {"format": FORMAT, "line": tag_map.line, "load_stations": list(tag_map.load_stations)}
    addresses = "node id" if tag_map.plc.is_opcua else "first holding register, counted from 0"
    lines = [
        "# A map for `tankline gateway` and `tankline plc_simulator`. It holds no secret.",
        *_pairs(top | {"event_slots": tag_map.event_slots}),
        "\n[plc]",
        *_plc_lines(tag_map.plc),
        "\n# The number by which the PLC knows each hoist and tank.\n[hoists]",
        *_pairs(tag_map.hoists),
        "\n[tanks]",
        *_pairs(tag_map.tanks),
        f"\n# Each tag's {addresses}.\n[tags]",
        *_pairs(tag_map.addresses),
        "\n# The simulated line. The gateway reads none of this.\n[simulator]",
        *_pairs({key: value for key, value in tag_map.simulator.items() if not isinstance(value, dict)}),
    ]
    for key, table in tag_map.simulator.items():
        lines += [f"\n[simulator.{key}]", *_pairs(table)] if isinstance(table, dict) else []
    return "\n".join(lines) + "\n"


def _plc_lines(plc: Plc) -> Iterator[str]:
    yield from _pairs({"url": plc.url})
    if not plc.is_opcua:
        yield from _pairs({"unit": plc.unit})
        yield f'word_order = "{plc.word_order}"  # or "low_first"'
        yield "# Modbus TCP has no security. For any address but loopback, you must accept that by this line:"
        yield '# security = "none"'
        return
    if plc.is_loopback:
        yield f'# With no `security`, a loopback address gets "none", and any other "{POLICIES[0]}".'
    yield f'{"# " * plc.is_loopback}security = "{POLICIES[0]}"'
    yield "# These count from the map's folder. The gateway makes its own two if neither exists."
    yield from _pairs(FILES)
    yield '# user = "tankline"  # with the password in TANKLINE_PLC_PASSWORD'


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key if re.fullmatch('[-a-zA-Z0-9_]+', key) else _value(key)} = {_value(table[key])}" for key in table]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_pairs(value))}}}"
    # TOML writes strings, numbers and lists as JSON does, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def as_csv(tag_map: TagMap) -> str:
    """One row a tag. No cell begins with a user's text, so a spreadsheet takes none for a formula."""
    owners = {f"tanks[{number}]": f"Tank {code}: " for code, number in tag_map.tanks.items()}
    for code, number in tag_map.hoists.items():
        owners |= dict.fromkeys((f"hoists[{number}]", f"commands[{number}]"), f"Hoist {code}: ")
    owners[f"commands[{handshake.STATIONS}]"] = "Starts and finishes: "
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["Name", "Data Type", "Address", "Written By", "Comment"])
    for name, tag in tag_map.tags.items():
        comment = owners.get(name.partition(".")[0], "") + tag.meaning
        writer = "gateway" if tag.from_gateway else "PLC"
        rows.writerow([name, _type(tag_map, tag), tag_map.addresses[name], writer, comment])
    return text.getvalue()


def _type(tag_map: TagMap, tag: handshake.Tag) -> str:
    """Over Modbus, a BOOL takes a whole register."""
    return "INT" if tag.type == "BOOL" and not tag_map.plc.is_opcua else tag.type


def as_structured_text(tag_map: TagMap) -> str:
    """The tags as IEC 61131-3 declarations: one retentive variable, `Tankline`."""

    def struct(name: str, tags: Sequence[handshake.Tag], *members: str) -> str:
        own = [
            f"{tag.name} : {_type(tag_map, tag)}; (* {'Gateway' if tag.from_gateway else 'PLC'}: {tag.meaning} *)"
            for tag in tags
        ]
        body = "".join(f"    {member}\n" for member in (*own, *members))
        return f"TYPE Tankline{name} :\nSTRUCT\n{body}END_STRUCT;\nEND_TYPE\n"

    hoists, tanks = max(tag_map.hoists.values()), max(tag_map.tanks.values())
    parts = ("Command", "Hoist", "Tank", "Correction", "Event")
    return "\n".join(
        [
            *(struct(name, getattr(handshake, name.upper())) for name in parts),
            struct(
                "Link",
                handshake.LINE,
                f"commands : ARRAY[0..{hoists}] OF TanklineCommand;",
                f"hoists : ARRAY[1..{hoists}] OF TanklineHoist;",
                f"tanks : ARRAY[1..{tanks}] OF TanklineTank;",
                "correction : TanklineCorrection;",
                f"events : ARRAY[0..{tag_map.event_slots - 1}] OF TanklineEvent;",
            ),
            "VAR_GLOBAL RETAIN\n    Tankline : TanklineLink;\nEND_VAR\n",
        ]
    )
