"""The real gateway and the simulated PLC, on a simulated clock and with no socket."""

import json
import random
from itertools import pairwise

from plant import clock
from plant.gateway.errors import LinkDown
from plant.gateway.handshake import Kind
from plant.gateway.loop import Gateway
from plant.gateway.map_text import as_toml, new_map
from plant.gateway.simulator.layout import read_layout
from plant.gateway.simulator.program import Program
from plant.gateway.simulator.upsets import Upsets
from plant.gateway.tag_map import parse_map


def map_for(source, url="modbus://127.0.0.1:5020"):
    """Through its text, as a plant has it."""
    return parse_map(as_toml(new_map(source.code, source.line, source.gammes, url)))


def quickened(path, factor, folder, **settings):
    """A copy of a line's file in which everything is `factor` times as fast."""

    def scaled(value, key=""):
        if isinstance(value, dict):
            return {name: scaled(each, key if key == "travel_s" else name) for name, each in value.items()}
        if isinstance(value, list):
            return [scaled(each, key) for each in value]
        if key == "speed_m_s":
            return value * factor
        return round(value / factor, 3) if key.endswith("_s") and value else value

    line = scaled(json.loads(path.read_text()))
    line["line"] |= {"tracking": "recorded"} | settings
    (copy := folder / path.name).write_text(json.dumps(line))
    return copy


def short_line(folder, code="short", hoists=1, soak_s=2, move_s=1, **settings):
    """Load, dip and unload, 1 m apart. A move is `move_s` each of lift, drip, travel and lowering. No soak spoils."""
    tanks = {"L": "load", "A": "dip", "B": "dip", "U": "unload"}
    steps = [{"bath": bath, "min_s": soak_s, "max_s": None, "drip_s": move_s} for bath in ("load", "dip", "unload")]
    transport = {"lift_s": move_s, "lower_s": move_s, "speed_m_s": 1 / move_s, "clearance_m": 0.8}
    line = {
        "format": 1,
        "line": {"code": code, "time_zone": "UTC", "lead_s": 3, "tolerance_s": 0.5, "tracking": "recorded"} | settings,
        "baths": [{"code": bath} for bath in dict.fromkeys(tanks.values())],
        "tanks": [{"code": tank, "bath": bath, "position_m": n} for n, (tank, bath) in enumerate(tanks.items())],
        "gammes": [{"code": "G", "steps": [*steps[:2], steps[2] | {"drip_s": 0}]}],
        "transport": transport | {"hoists": [{"code": f"H{n + 1}"} for n in range(hoists)]},
    }
    (path := folder / f"{code}.json").write_text(json.dumps(line))
    return path


def worst_error_ms(records, truth):
    """Fails unless the records are the truth's events, each once and in its tank. An exit is recorded with none."""
    true = true_records(truth)
    assert sorted(key for key, _, _ in records) == sorted(true)
    assert [key for key, tank, _ in records if tank and tank != true[key][0]] == []
    return max((abs(at_ms - true[key][1]) for key, _, at_ms in records), default=0)


def true_records(truth):
    """By load, step and kind: the tank and the time. A doubled move fails here."""
    found = {}
    for each in truth:
        key = each.load, each.step, "exit" if each.kind == Kind.LIFTED else "entry"
        assert key not in found, f"made twice: {each}"
        found[key] = each.tank, each.at_ms
    return found


class Cable:
    """A driver straight into the program's tags."""

    def __init__(self, bench):
        self.bench, self.cut, self.writes = bench, False, []

    def connect(self):
        if self.cut:
            raise LinkDown("The cable is cut.")

    def read(self, names):
        self.connect()
        return {name: self.bench.plc.tags[name] for name in names}

    def write(self, values):
        self.connect()
        self.writes.append(values)
        self.bench.plc.tags |= values

    def close(self):
        pass


class Bench:
    """Set `asks` or `reports` to False, and that half of the talk with Tankline hangs."""

    def __init__(self, source, call, traveller, *, slower=0, watch_only=False, **upsets):
        self.map, self.call, self.traveller, self.watch_only = map_for(source), call, traveller, watch_only
        self.layout = read_layout(self.map, slower)
        self.plc = Program(self.map, self.layout, Upsets(chance=random.Random(1), **upsets), clock.now_ms())
        self.cable, self.asks, self.reports, self.each_scan = Cable(self), True, True, []
        self.restart_gateway()

    def restart_gateway(self):
        # Its steady clock has nothing to do with anyone's time of day.
        began_ms = clock.now_ms() - 12_345
        self._steady_ms = lambda: clock.now_ms() - began_ms
        self.gateway = Gateway(self.map, self.cable, self.call, watch_only=self.watch_only, now_ms=self._steady_ms)
        self._talked_ms = {}

    def run(self, seconds, until=None):
        end_ms = clock.now_ms() + round(1000 * seconds)
        while clock.now_ms() < end_ms:
            if until and until():
                return
            self.traveller.move_to(clock.from_ms(clock.now_ms() + max(1, self._turn())), tick=False)
        assert not until, f"Not reached in {seconds} s."

    def _turn(self):
        """Gives each side its turn, and returns how long the gateway then sleeps."""
        uplink, now_ms = self.gateway.uplink, clock.now_ms()
        self._scan()
        try:
            sleep_ms = self.gateway.cycle() - self._steady_ms()
        except LinkDown:
            sleep_ms = 1000
        self._scan()
        uplink.news.clear()
        for works, talk, soon in (
            (self.reports, uplink.report, uplink.report_soon),
            (self.asks, uplink.ask, uplink.ask_soon),
        ):
            if works and (soon.is_set() or now_ms >= self._talked_ms.get(talk, 0) + 1000):
                soon.clear()
                self._talked_ms[talk] = now_ms
                talk()
        return 1 if uplink.news.is_set() else sleep_ms

    def _scan(self):
        self.plc.scan(clock.now_ms())
        for chore in self.each_scan:
            chore(self.plc)
        transport = self.layout.transport
        for hoists in transport.rails.values():
            places = [self.plc.hoists[self.map.hoists[hoist.code]].position_m for hoist in hoists]
            least_m = transport.clearance_m - 0.003 * (transport.speed_m_s or 0)
            assert all(right - left >= least_m for left, right in pairwise(places)), places

    @property
    def truth(self):
        return list(self.plc.memory.truth)
