"""How long after it is due a move reaches the PLC. Tankline, the gateway and the simulator are real processes."""

import tempfile
from pathlib import Path

import numpy as np

from plant.gateway.handshake import Kind
from tests.drills.plc_link import SECURITY
from tests.support.plc_bench import short_line, true_records
from tests.support.plc_rig import Rig

LOADS, WAVE, MOVE_S, SOAK_S = 60, 6, 0.1, 0.3
BOOKED = "SELECT order_id, step, m.start_ms FROM plant_move m JOIN plant_plan p ON p.id = plan_id"


def delays_ms(folder: Path, scheme: str, slower: int) -> list[int]:
    """From when each move is due to when its lift begins, both by the PLC's truth and not by the gateway's account.

    A move is due at its booked time, once its load has soaked, and once its hoist could have come from its last drop.
    """
    line = short_line(folder, soak_s=SOAK_S, move_s=MOVE_S, tolerance_s=0.3, lead_s=2, repair="manual")
    with Rig(folder, line) as rig:
        rig.start_plc(scheme, "--slower", slower, changes=SECURITY[scheme])
        # This line is some fifty times as fast as a real one. Entered at once, its orders would all be in each answer.
        while rig.loads < LOADS:
            rig.enter(WAVE)
            rig.wait_until_all_are_out()
        truth, places = list(rig.memory().truth), {tank.code: tank.position_m for tank in rig.source.line.tanks}
        booked = {(order, step): start_ms for order, step, start_ms in rig.rows(BOOKED)}
    true, moves = true_records(truth), [each for each in truth if each.hoist]
    found = []
    for drop, lift in zip(moves[1::2], moves[2::2], strict=False):
        assert (drop.kind, lift.kind) == (Kind.DONE, Kind.LIFTED)
        trip_ms = 1000 * MOVE_S * (1 + slower / 100) * abs(places[lift.tank] - places[drop.tank])
        soaked_ms = true[lift.load, lift.step, "entry"][1] + 1000 * SOAK_S
        found.append(round(lift.at_ms - max(booked[lift.load, lift.step], soaked_ms, drop.at_ms + trip_ms)))
    return found


def run() -> None:
    print("| Link | Line | Moves | Median, ms | 99th percentile, ms | Worst, ms |\n" + "| --- " * 6 + "|")
    for scheme in SECURITY:
        for slower, name in ((0, "On time"), (100, "At half speed, so always late")):
            with tempfile.TemporaryDirectory() as folder:
                found = delays_ms(Path(folder), scheme, slower)
            figures = " | ".join(f"{ms:.0f}" for ms in np.percentile(found, [50, 99, 100]))
            print(f"| {scheme} | {name} | {len(found)} | {figures} |", flush=True)


if __name__ == "__main__":
    run()
