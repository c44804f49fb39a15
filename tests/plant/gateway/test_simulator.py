"""The simulated PLC's side of the handshake, and its interlocks, with no gateway."""

import random

import pytest

from plant.files import read_line_file
from plant.gateway.errors import SetupError
from plant.gateway.handshake import Kind, Result, following
from plant.gateway.simulator import memory, panel
from plant.gateway.simulator.layout import read_layout
from plant.gateway.simulator.program import Program
from plant.gateway.simulator.upsets import Upsets
from tests.support.plc_bench import map_for
from tests.support.reference import reference_line

MAP = map_for(read_line_file(reference_line("two-rails")))


class Plc(Program):
    def __init__(self, slower=0, kept=None, now_ms=0, **upsets):
        super().__init__(MAP, read_layout(MAP, slower), Upsets(chance=random.Random(1), **upsets), now_ms, kept)
        self.beating = True

    def wait(self, seconds):
        for _ in range(round(seconds * 2)):
            self.tags["heartbeat"] += self.beating
            self.scan(self.now_ms + 500)

    def command(self, hoist, load, source, target, life_ms=60_000, **fields):
        prefix = f"commands[{hoist}]"
        fields |= {"load": load, "from_tank": MAP.tanks[source], "to_tank": MAP.tanks[target]}
        fields |= {"start_by_ms": self.clock_ms + life_ms, "seq": following(self.tags[f"{prefix}.ack"])}
        self.tags |= {f"{prefix}.{name}": value for name, value in fields.items()}
        self.tags["heartbeat"] += self.beating
        self.tags["stored_event"] = self.tags["last_event"]
        self.scan(self.now_ms)
        return self.result(hoist)

    def result(self, hoist):
        return self.tags[f"commands[{hoist}].result"]

    def put(self, **loads):
        for tank, load in loads.items():
            self.set_load(load, tank=MAP.tanks[tank])
        return self

    def times(self):
        return [(each.tank, each.at_ms) for each in self.memory.truth]


@pytest.mark.parametrize(("slower", "down_ms"), [(0, 6000 + 3000 + 4000 + 2000 + 8000), (0.1, 22_000 + 3000)])
def test_a_move_takes_its_lift_drip_travel_ramp_and_lowering_and_is_made_once(slower, down_ms):
    plc = Plc(slower).put(A1=7)
    assert plc.command(1, 7, "A1", "A2", drip_ms=3000) == Result.LIFTED
    plc.wait(30)
    plc.put(A1=7, A2=0).wait(30)
    assert (plc.times(), plc.result(1)) == ([("A1", 0), ("A2", down_ms)], Result.DONE)


@pytest.mark.parametrize(
    ("pressed", "command", "result"),
    [
        ("", (1, 8, "A1", "A2"), Result.WRONG_LOAD),
        ("", (1, 7, "A1", "B1"), Result.OUT_OF_REACH),
        ("", (1, 7, "A1", "A2", -1), Result.EXPIRED),
        ("manual", (1, 7, "A1", "A2"), Result.NOT_READY),
        ("fault H1", (1, 7, "A1", "A2"), Result.NOT_READY),
    ],
)
def test_it_refuses_what_it_must_not_do(pressed, command, result):
    panel.press(plc := Plc().put(A1=7), pressed)
    assert plc.command(*command) == result
    plc.wait(30)
    assert plc.times() == []


def test_without_a_heartbeat_it_finishes_its_move_and_starts_none():
    plc = Plc().put(A1=7)
    plc.command(1, 7, "A1", "A2")
    plc.beating = False
    plc.wait(30)
    assert (plc.result(1), plc.command(1, 7, "A2", "A3")) == (Result.DONE, Result.NOT_READY)


def test_it_takes_no_command_that_could_overwrite_an_event():
    plc = Plc().put(A1=7)
    plc.command(1, 7, "A1", "A2")
    plc.wait(30)
    for _ in range(MAP.event_slots // 2):
        plc.log(Kind.SET_OFF, 2, 0, 1)
    plc.tags |= {"commands[1].from_tank": 2, "commands[1].seq": 2}
    plc.wait(1)
    assert plc.result(1) == Result.LOG_FULL


def test_a_load_hangs_over_a_full_tank_and_makes_way_for_the_hoist_that_empties_it():
    plc = Plc().put(B4=7, B3=8)
    plc.command(3, 7, "B4", "B3")
    plc.wait(60)
    assert (plc.hoists[3].position_m, plc.tags["hoists[3].load"]) == (pytest.approx(5.5), 7)
    plc.command(2, 8, "B3", "B2")
    plc.wait(60)
    assert [(each.load, each.tank) for each in plc.memory.truth if each.kind == Kind.DONE] == [(7, "B3"), (8, "B2")]


def test_a_hoist_that_stays_makes_no_way_and_does_nothing_else():
    plc = Plc().put(B2=7, B4=8, B1=9)
    plc.command(2, 7, "B2", "B3", stay=1)
    plc.wait(40)
    plc.tags["hoists[3].next_tank"] = MAP.tanks["B3"]
    plc.wait(20)
    assert [plc.hoists[n].position_m for n in (2, 3)] == pytest.approx([5.5, 7], abs=0.002)
    assert plc.command(2, 9, "B1", "B2") == Result.NOT_READY


def test_a_load_leaves_a_shuttle_only_once_that_has_crossed():
    plc = Plc().put(A4=7)
    plc.tags["hoists[3].next_tank"] = MAP.tanks["X1"]
    plc.command(1, 7, "A4", "X1")
    plc.wait(36)
    plc.command(3, 7, "X1", "B5")
    plc.wait(30)
    (_, entry_ms), (_, exit_ms) = plc.times()[1:3]
    assert 20_000 <= exit_ms - entry_ms <= 20_100


def test_a_load_that_a_correction_puts_on_a_hoist_waits_for_the_pendant():
    plc = Plc().put(A1=8)
    plc.tags |= {"correction.hoist": 1, "correction.load": 7, "correction.seq": 1}
    plc.wait(1)
    assert (plc.tags["correction.ack"], plc.command(1, 8, "A1", "A2")) == (1, Result.NOT_READY)
    assert [panel.press(plc, text) == "Done." for text in ("move H1 A1 A2", "lower H1 A3")] == [False, True]
    plc.wait(30)
    assert [each[1:] for each in plc.memory.truth] == [(Kind.DONE, 7, 0, "A3", "H1")]


def test_upsets_come_as_often_as_asked():
    plc, faulty = Plc(snags=1, faults=60), 0
    for _ in range(600):
        panel.run_own_controller(plc)
        plc.wait(1)
        faulty += bool(plc.tags["hoists[1].fault"])
    lift, entry = [each for each in plc.memory.truth if each.hoist == "H1"][:2]
    # The quickest move on that rail takes 20 s, and a snag at least 10.
    assert entry.at_ms - lift.at_ms > 30_000
    assert 100 < faulty < 500


def test_its_memory_outlasts_a_restart_in_mid_air(tmp_path):
    plc, path = Plc().put(A1=7), tmp_path / "memory.json"
    plc.command(1, 7, "A1", "A2")
    plc.wait(8)
    memory.save(plc.memory, path)
    again = Plc(kept=memory.load(path, MAP), now_ms=60_000)
    again.wait(30)
    assert again.times() == [("A1", 0), ("A2", 72_000)]
    path.write_text("{}")
    with pytest.raises(SetupError, match="is not the memory"):
        memory.load(path, MAP)
