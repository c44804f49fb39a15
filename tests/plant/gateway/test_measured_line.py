"""Measuring the line from end to end: the simulated PLC, the real gateway and Tankline, on a simulated clock."""

import pytest

from plant.services import link
from tests.support.plc_bench import short_line

pytestmark = [pytest.mark.django_db, pytest.mark.processes]


def test_a_line_that_is_a_tenth_slower_than_its_file_is_measured_within_2_percent(plant, tmp_path):
    plant = plant(short_line(tmp_path, move_s=2), loads=14, slower=0.1, scatter=0.03, jitter_ms=1200)
    plant.finish(900)
    found = link.measure(line=plant.line, most=200)
    new = found.with_times.transport
    assert (new.lift_ms, new.lower_ms, new.speed_m_s, new.ramp_ms) == pytest.approx(
        (2200, 2200, 0.5 / 1.1, 0), rel=0.02
    )
    # Lifts begin up to 1.2 s late, and the command takes 0.2 s.
    assert found.fit.tolerance_s == 1.5
    link.apply(measurement=found, tolerance=True, actor="ann")
    assert not link.measure(line=plant.line, most=200).fit.differs
