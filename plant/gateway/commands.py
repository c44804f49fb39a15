"""Writes to the PLC: commands, where each hoist waits, corrections of its load numbers, and the heartbeat."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from plant.gateway.dispatch import Transfer
from plant.gateway.drivers import Driver
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.handshake import BUSY, SILENCE_MS, STATIONS, Result, following
from plant.gateway.tag_map import TagMap

logger = logging.getLogger(__name__)
HEARTBEAT_MS = 500
# How long a channel rests after a refusal, and how often a finish is released again until its rack is taken.
REST_MS, RELEASE_AGAIN_MS = 500, 10_000
Values = Mapping[str, int]


class Commands:
    """One is made for each connection. It numbers from what the PLC has acknowledged, so it needs no memory."""

    def __init__(self, tag_map: TagMap, driver: Driver, values: Values, now_ms: int) -> None:
        self._map, self._driver = tag_map, driver
        # The last two, since a server may show a write only after its next scan.
        self._beats, self._beat_ms = (values["heartbeat"],) * 2, now_ms - HEARTBEAT_MS
        self._waiting_at: dict[str, int] = {}
        # By channel: the number last sent, when it was last seen acknowledged, the transfer whose outcome is not yet
        # known, and until when it rests.
        self._sent = {channel: values[f"commands[{channel}].seq"] for channel in (STATIONS, *tag_map.hoist_codes)}
        self._taken_ms = dict.fromkeys(self._sent, now_ms)
        self._open: dict[int, Transfer] = {}
        self._rest_ms: dict[int, int] = {}
        self._released_ms: dict[int, int] = {}
        # By channel, the load and step of the last command, and its last refusal. A repeat of either is not logged.
        self._last: dict[int, tuple[int, int | None]] = {}
        self._refusal: dict[int, int] = {}
        # By channel, when that command was first sent.
        self.first_sent_ms: dict[int, int] = {}

    def beat(self, values: Values, now_ms: int) -> None:
        if values["heartbeat"] not in self._beats:
            raise LinkDown("Tag heartbeat has changed by itself. The PLC has restarted, or another gateway writes it.")
        if now_ms >= self._beat_ms + HEARTBEAT_MS:
            self._beats, self._beat_ms = (self._beats[1], following(self._beats[1])), now_ms
            self._driver.write({"heartbeat": self._beats[1]})

    def note_outcomes(self, values: Values, now_ms: int) -> None:
        self._released_ms = {load: ms for load, ms in self._released_ms.items() if now_ms < ms + RELEASE_AGAIN_MS}
        for channel in self._sent:
            if self._is_taken(channel, values):
                self._taken_ms[channel] = now_ms
            elif now_ms > self._taken_ms[channel] + 2 * SILENCE_MS:
                raise LinkDown(f"Tag commands[{channel}].ack does not follow seq. The PLC takes no command.")
        for channel in [channel for channel in self._open if self._is_free(channel, values)]:
            transfer, result = self._open.pop(channel), values[f"commands[{channel}].result"]
            if result == Result.DONE and not transfer["to_tank"]:
                self._released_ms[transfer["order"]] = now_ms
            elif result not in (Result.DONE, Result.EXPIRED):
                self._rest_ms[channel] = now_ms + REST_MS
                if self._refusal.get(channel) != result:
                    self._refusal[channel], names = result, {each.value: each.name for each in Result}
                    logger.warning("The PLC refuses %s: %s", _described(transfer), names.get(result, result))

    def under_way(self, hoist: int, load: int) -> Transfer | None:
        transfer = self._open.get(hoist)
        return transfer if transfer and transfer["order"] == load else None

    def _is_taken(self, channel: int, values: Values) -> bool:
        seq = values[f"commands[{channel}].seq"]
        return seq == self._sent[channel] and seq in (0, values[f"commands[{channel}].ack"])

    def _is_free(self, channel: int, values: Values) -> bool:
        return self._is_taken(channel, values) and values[f"commands[{channel}].result"] not in BUSY

    def send(self, transfer: Transfer, values: Values, now_ms: int, start_by_ms: int) -> bool:
        """Commands a transfer that is due, if the PLC is ready for it. `start_by_ms` is on the PLC's clock."""
        channel = self._number(self._map.hoists, transfer["hoist"])
        source, target = (self._number(self._map.tanks, transfer[key]) for key in ("from_tank", "to_tank"))
        order, resting = transfer["order"], now_ms < self._rest_ms.get(channel, now_ms)
        if resting or order in self._released_ms or not self._is_free(channel, values):
            return False
        if channel and (values[f"hoists[{channel}].fault"] or values[f"hoists[{channel}].load"]):
            return False
        if source and values[f"tanks[{source}].load"] != order:
            return False
        if not source and (values[f"tanks[{target}].load"] > 0 or not values.get(f"tanks[{target}].rack")):
            return False
        fields = {
            "load": order,
            "from_tank": source,
            "to_tank": target,
            "from_step": transfer["from_step"] or 0,
            "to_step": transfer["to_step"] or 0,
            "drip_ms": round(1000 * transfer["drip_s"]),
            "stay": int(transfer["hoist_stays"]),
            "start_by_ms": start_by_ms,
        }
        self._sent[channel], self._open[channel] = self._post(f"commands[{channel}]", fields, values), transfer
        if self._last.get(channel) != (order, transfer["from_step"]):
            self._last[channel], self._refusal[channel] = (order, transfer["from_step"]), Result.NONE
            self.first_sent_ms[channel] = now_ms
            logger.info("Commanded %s", _described(transfer))
        return True

    def _post(self, prefix: str, fields: Values, values: Values) -> int:
        """The number goes in a request of its own, since neither protocol promises an order within one."""
        seq = following(values[f"{prefix}.ack"])
        self._driver.write({f"{prefix}.{name}": value for name, value in fields.items()})
        self._driver.write({f"{prefix}.seq": seq})
        return seq

    def wait_at(self, moves: Sequence[Transfer]) -> None:
        """Sends each hoist towards its next lift, given in order. A hoist that has none stays where it is."""
        wanted = {f"hoists[{n}].{name}": 0 for n in self._map.hoist_codes for name in ("next_tank", "next_turn")}
        for turn, move in enumerate(moves, 1):
            prefix = f"hoists[{self._number(self._map.hoists, move['hoist'])}]"
            wanted[f"{prefix}.next_tank"] = self._number(self._map.tanks, move["from_tank"])
            wanted[f"{prefix}.next_turn"] = turn
        if changed := {name: value for name, value in wanted.items() if self._waiting_at.get(name) != value}:
            self._driver.write(changed)
            self._waiting_at = wanted

    def correct(self, set_loads: Sequence[Mapping[str, Any]], values: Values) -> bool:
        """Writes one of the load numbers that a supervisor has settled in Tankline's favour, if any still differs."""
        for place in set_loads if values["correction.seq"] in (0, values["correction.ack"]) else ():
            tank = self._number(self._map.tanks, place.get("tank"))
            hoist = self._number(self._map.hoists, place.get("hoist"))
            if values[f"tanks[{tank}].load" if tank else f"hoists[{hoist}].load"] != place["load"]:
                self._post("correction", {"tank": tank, "hoist": hoist, "load": place["load"]}, values)
                logger.info("Set the PLC's load at %r to %s", place.get("tank") or place["hoist"], place["load"])
                return True
        return False

    @staticmethod
    def _number(numbers: Mapping[str, int], code: str | None) -> int:
        if code and code not in numbers:
            raise SetupError(f"Tankline names {code}, which is not in the map.")
        return numbers[code] if code else 0


def _described(transfer: Transfer) -> str:
    load = f"load {transfer['order']} ({transfer['reference']!r})"
    source, target = transfer["from_tank"], transfer["to_tank"]
    if transfer["hoist"]:
        return f"the move of {load} from {source} to {target} by {transfer['hoist']}"
    return f"the start of {load} in {target}" if target else f"the finish of {load} in {source}"
