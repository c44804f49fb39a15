"""Each fault once, and every stage. `python -m tests.drills` has each fault at each stage, on both protocols."""

import pytest

from tests.drills import plc_link

DIAGONAL = list(zip([*plc_link.FAULTS, "gateway killed"], plc_link.STAGES, strict=True))


@pytest.mark.processes
@pytest.mark.parametrize(("scheme", "strikes"), [("opc.tcp", DIAGONAL[::2]), ("modbus", DIAGONAL[1::2])])
def test_no_move_is_doubled_and_no_event_lost(tmp_path, scheme, strikes):
    count, error_ms = plc_link.drill(tmp_path, scheme, strikes)
    assert count >= 12
    assert error_ms < plc_link.WITHIN_MS
