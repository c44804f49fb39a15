"""The real gateway between Tankline and the simulated PLC, on a simulated clock."""

import pytest

from plant import clock
from plant.gateway.errors import SetupError
from plant.gateway.handshake import CLOCK_WRAP, LAST_NUMBER, Kind
from plant.gateway.simulator import panel
from plant.gateway.simulator.physics import Phase
from plant.models import Actual, Link
from plant.services import link
from tests.support.plc_bench import short_line

pytestmark = pytest.mark.django_db


def lifts(plant):
    return [each for each in plant.truth if each.kind == Kind.LIFTED and each.hoist]


def commands(plant):
    return [write for write in plant.cable.writes if any(name.endswith("].seq") for name in write)]


def test_a_load_keeps_its_booked_times_while_every_counter_and_the_plcs_clock_wrap(plant):
    plant = plant(clock_error_ms=CLOCK_WRAP - clock.now_ms() % CLOCK_WRAP - 8000)
    counters = [name for name in plant.plc.tags if name.endswith(("_event", "heartbeat", ".seq", ".ack"))]
    plant.plc.tags |= dict.fromkeys(counters, LAST_NUMBER - 1)
    assert plant.finish() == 0
    booked = [move.start_ms for move in plant.line.orders.get().live_moves]
    assert [lift.at_ms for lift in lifts(plant)] == booked
    assert [write["commands[1].seq"] for write in commands(plant) if "commands[1].seq" in write] == [LAST_NUMBER, 1]
    assert plant.plc.tags["clock_ms"] < 60_000


def test_a_late_move_lets_the_next_go_by_the_plcs_signal_while_tankline_is_told_nothing(plant, tmp_path):
    plant = plant(short_line(tmp_path, soak_s=0.2), slower=1)
    plant.run_to(Phase.LOWERING)
    plant.reports = False
    plant.run(5, until=lambda: len(lifts(plant)) == 2)
    entry, lift = plant.truth[-2:]
    assert 200 <= lift.at_ms - entry.at_ms <= 250
    assert not Actual.objects.filter(step=2).exists()


def test_no_move_starts_on_an_old_answer(plant):
    plant = plant()
    plant.run(30, until=lambda: plant.truth)
    # The lift is due 2 s after that entry, and is in the last answer.
    plant.asks = False
    plant.run(6)
    assert (lifts(plant), plant.plc.tags["hoists[1].next_tank"]) == ([], 0)
    plant.asks = True
    assert plant.finish() == 0


def test_a_command_that_the_hoist_cannot_begin_in_time_lapses_with_its_answer(plant):
    plant = plant()
    plant.plc.upsets.delay_ms = lambda hoist: 3000
    plant.run_to(Phase.FETCHING)
    plant.office.post("lines/short/stop/", reason="Test")
    plant.run(6)
    assert (lifts(plant), plant.plc.hoists[1].phase) == ([], Phase.IDLE)


@pytest.mark.processes
@pytest.mark.parametrize("step_ms", [3_600_000, -3_600_000])
@pytest.mark.parametrize("before_it_lands", [True, False])
def test_the_plcs_clock_may_be_set_while_the_link_is_cut(plant, step_ms, before_it_lands):
    plant = plant()
    plant.run_to(Phase.LOWERING)
    plant.cable.cut = True
    plant.run(0 if before_it_lands else 2)
    plant.plc.upsets.clock_error_ms += step_ms
    plant.run(2)
    plant.cable.cut = False
    plant.run(5, until=Actual.objects.filter(step=2).exists)
    assert clock.to_ms(Actual.objects.get(step=2).at) == plant.truth[2].at_ms


@pytest.mark.processes
def test_an_event_that_was_stored_and_not_freed_is_recorded_once(plant):
    plant = plant()
    plant.run(30, until=Actual.objects.filter(kind="exit").exists)
    assert plant.plc.tags["stored_event"] < plant.plc.tags["last_event"]
    plant.restart_gateway()
    assert plant.finish() == 0


def test_after_the_plc_has_lost_its_memory_nothing_moves_until_a_supervisor_has_answered(plant):
    plant = plant()
    plant.run(30, until=Actual.objects.exists)
    kept = {name: plant.plc.tags[name] for name in ("magic", "automatic")}
    plant.plc.tags |= dict.fromkeys(plant.plc.tags, 0) | kept
    plant.cable.writes.clear()
    plant.run(6)
    assert (plant.link()["state"], commands(plant)) == ("differs", [])
    [difference] = Link.objects.get().differences
    link.trust_the_records(line=plant.line, key=difference.key, actor="test")
    assert plant.finish() == 0


def test_a_restarted_gateway_commands_nothing_before_it_has_compared(plant):
    plant = plant()
    plant.reports = False
    plant.run(6)
    assert commands(plant) == []


@pytest.mark.processes
def test_a_hoist_fault_becomes_an_outage_and_leaving_automatic_a_stop(plant):
    plant = plant()
    plant.run_to(Phase.CARRYING)
    plant.run(0.5)
    panel.press(plant.plc, "fault H1")
    plant.run(2)
    [outage] = plant.office.get("outages/")["results"]
    assert (outage["hoist"], outage["end"]) == ("H1", None)
    assert 0 < outage["parked_m"] == plant.link()["hoists"][0]["position_m"] < 1
    panel.press(plant.plc, "reset H1")
    panel.press(plant.plc, "manual")
    plant.run(4)
    assert plant.office.get("outages/")["results"][0]["end"]
    assert plant.office.get("lines/short/")["stopped_at"]
    assert [each.tank for each in plant.truth] == ["L", "L", "B"]


@pytest.mark.processes
def test_a_move_by_the_pendant_is_recorded_and_never_made_again(plant, tmp_path):
    plant = plant(short_line(tmp_path, soak_s=4))
    plant.run(30, until=Actual.objects.exists)
    assert panel.press(plant.plc, "move H1 L B") == "Done."
    plant.run(30, until=lambda: plant.line.orders.get().stage == "finished")
    assert [(lift.tank, lift.step) for lift in lifts(plant)] == [("L", 0), ("B", 2)]
    assert Actual.objects.count() == 6


def test_a_moment_out_of_automatic_stops_the_line(plant):
    plant = plant(loads=0)
    plant.run(1.3)
    for mode in ("manual", "automatic"):
        panel.press(plant.plc, mode)
        plant.run(0.3)
    assert plant.office.get("lines/short/")["stopped_at"]


def test_a_plc_that_acknowledges_nothing_is_reported(plant):
    plant = plant()
    plant.each_scan.append(lambda plc: plc.tags.update({"commands[0].ack": 0}))
    plant.run(12, until=lambda: plant.gateway.uplink.picture and plant.gateway.uplink.picture.problem)
    assert "Tag commands[0].ack does not follow seq" in plant.gateway.uplink.picture.problem


def test_a_load_starts_only_once_its_rack_is_there(plant):
    plant = plant()
    there_ms = plant.plc.memory.rack_ms[1] = clock.now_ms() + 6000
    plant.run(30, until=lambda: plant.truth)
    assert 0 <= plant.truth[0].at_ms - there_ms < 100
    assert len(commands(plant)) == 1


def test_watching_writes_nothing_and_records_the_moves_of_the_plants_own_controller(plant):
    plant = plant(watch_only=True, slower=0.1)
    plant.each_scan.append(panel.run_own_controller)
    plant.run(14)
    assert (plant.cable.writes, Actual.objects.count(), plant.link()["state"]) == ([], 0, "watching")
    loaded = plant.line.observed_moves.exclude(lifted_ms=None)
    assert {(move.lifted_ms, move.lowered_ms - move.arrived_ms) for move in loaded} == {(1100, 1100)}


def test_a_second_gateway_does_not_take_over(plant):
    plant = plant(loads=0)
    plant.each_scan.append(lambda plc: plc.tags.update(heartbeat=clock.now_ms() // 500 % 100))
    with pytest.raises(SetupError, match="another gateway"):
        plant.run(2)
    assert plant.cable.writes == []


def test_a_plc_whose_program_stands_still_is_reported(plant):
    plant = plant(loads=0)
    plant.run(2)
    plant.each_scan.append(lambda plc: plc.tags.update(clock_ms=7))
    plant.run(5)
    assert (plant.link()["state"], "clock_ms" in plant.link()["problem"]) == ("plc_unreachable", True)


def test_a_map_or_a_line_that_does_not_fit_is_refused(plant, tmp_path):
    plant = plant(loads=0)
    plant.line.tanks.filter(code="B").update(code="C")
    type(plant.line).objects.update(tracking="planned")
    with pytest.raises(SetupError, match="tracking to recorded") as raised:
        plant.run(1)
    assert "Tank B is in the map, and not in Tankline." in str(raised.value)
