"""Kills each process and cuts each link, at each stage of a move. The records must then equal the PLC's truth."""

import itertools
import sys
import time

from plant.gateway.handshake import Kind
from plant.gateway.simulator.physics import Phase
from tests.support.plc_bench import short_line, worst_error_ms
from tests.support.plc_rig import Rig
from tests.support.processes import wait_for

# Longer than every time-out and heartbeat on the PLC's link.
CUT_S = 4
# A record's time is this near the truth.
WITHIN_MS = 500
# The last stage is a move that is done, with its event still waiting in the PLC.
STAGES = (Phase.FETCHING, Phase.LIFTING, Phase.DRIPPING, Phase.CARRYING, Phase.LOWERING, "unstored")
SECURITY = {"opc.tcp": [("# security", "security"), ("# user", "user")], "modbus": []}


def _restart(process, rig):
    process.kill()
    rig.tankline_cord.cut = False
    process.start()


def _cut(cord):
    cord.cut = True
    time.sleep(CUT_S)
    cord.cut = False


FAULTS = {
    "gateway killed": lambda rig: _restart(rig.gateway, rig),
    "server killed": lambda rig: _restart(rig.server, rig),
    "PLC killed": lambda rig: _restart(rig.plc, rig),
    "PLC's link cut": lambda rig: _cut(rig.plc_cord),
    "Tankline's link cut": lambda rig: _cut(rig.tankline_cord),
}
EVERY_STRIKE = list(itertools.product(FAULTS, STAGES))


def _wait_for_stage(rig, stage):
    """In a move that begins after this call, which also shows that the line has recovered from the last strike."""

    def lifts(memory):
        return sum(each.kind == Kind.LIFTED and bool(each.hoist) for each in memory.truth)

    before = lifts(rig.memory())
    if before >= 2 * rig.loads - 2:
        rig.enter(2)

    def is_at(phase):
        memory = rig.memory()
        return memory.hoists[1].phase == phase and lifts(memory) > before

    if stage == "unstored":
        wait_for(lambda: is_at(Phase.LOWERING), "a lowering")
        rig.tankline_cord.cut = True
        wait_for(lambda: not is_at(Phase.LOWERING), "the load to be down")
        tags = rig.memory().tags
        assert tags["stored_event"] != tags["last_event"]
    else:
        wait_for(lambda: is_at(stage), stage)


def drill(folder, scheme, strikes):
    """Returns how many events were recorded, and the greatest error in their times. Fails if one is lost or doubled."""
    folder.mkdir(parents=True, exist_ok=True)
    with Rig(folder, short_line(folder, soak_s=0.3, move_s=0.4, lead_s=1, repair="manual")) as rig:
        rig.start_plc(scheme, "--jitter", 0.6, "--clock-error", -86_400, changes=SECURITY[scheme], cords=True)
        for number, (fault, stage) in enumerate(strikes, 1):
            print(f"{scheme}: {number} of {len(strikes)}, {fault}, {stage}", file=sys.stderr)
            _wait_for_stage(rig, stage)
            FAULTS[fault](rig)
            rig.tankline_cord.cut = False
        rig.wait_until_all_are_out()
        records, truth = rig.records(), rig.memory().truth
        assert "difference" not in rig.gateway.log.read_text()
        assert not rig.plant.data_dir.exists()
        return len(records), worst_error_ms(records, truth)


def report(folder):
    """The whole drill, as a table. Returns whether every time was near enough."""
    outcomes = {scheme: drill(folder / scheme, scheme, EVERY_STRIKE) for scheme in SECURITY}
    print("\n| PLC link | Strikes | Events, each recorded once | Worst error in a time, ms |\n" + "| --- " * 4 + "|")
    for scheme, (count, error_ms) in outcomes.items():
        print(f"| {scheme} | {len(EVERY_STRIKE)} | {count} | {error_ms} |", flush=True)
    return all(error_ms < WITHIN_MS for _, error_ms in outcomes.values())
