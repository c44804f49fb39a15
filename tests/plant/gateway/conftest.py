import pytest

from plant import clock as plant_clock
from plant.models import Actual
from tests.drills.floor import Office
from tests.support.plc_bench import Bench, short_line, worst_error_ms


class Plant(Bench):
    """A bench with a line in Tankline behind it, and a supervisor's `office`."""

    def __init__(self, api, traveller, path, **options):
        self.office, client = Office(api(), path, repair="manual"), api("gateway")

        def call(method, path, body):
            answer = getattr(client, method.lower())(f"/api/v1/{path}", body)
            return answer.status_code, answer.json()

        super().__init__(self.office.source, call, traveller, **options)
        self.line = self.office.line

    def link(self):
        return self.office.get(f"lines/{self.line.code}/link/")

    def run_to(self, phase, hoist=1):
        self.run(30, until=lambda: self.plc.hoists[hoist].phase == phase)

    def finish(self, seconds=60):
        """Runs until every load is out and on record. Returns by how much the worst record misses the truth."""
        loads, uplink = self.line.orders.count(), self.gateway.uplink

        def is_over():
            out = sum(not each.hoist for each in self.truth) == 2 * loads
            return out and uplink.picture and self.plc.tags["stored_event"] == self.plc.tags["last_event"]

        self.run(seconds, until=is_over)
        rows = Actual.objects.values_list("order", "step", "kind", "tank__code", "at")
        return worst_error_ms([(row[:3], row[3], plant_clock.to_ms(row[4])) for row in rows], self.truth)


@pytest.fixture
def plant(api, clock, tmp_path):
    """`plant()` is the short line with one load booked."""

    def make(path=None, loads=1, **options):
        made = Plant(api, clock, path or short_line(tmp_path), **options)
        if loads:
            made.office.enter(loads)
        return made

    return make
