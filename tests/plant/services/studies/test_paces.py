import uuid

import pytest

import scheduling
from plant import tasks
from plant.files import read_line_file
from plant.models import Job, Line, Order
from plant.services import imports, orders, setup
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.services.studies import paces
from plant.simulation import rhythms
from tests.support.plant import book, enter, make_line, minute_steps, work
from tests.support.sheets import json_file, small_line

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


@pytest.fixture
def line():
    steps = [{"bath": bath, "min_s": 20 * (bath in "BC"), "max_s": 40} for bath in "ABCD"]
    document = small_line(
        baths=[{"code": bath} for bath in "ABCD"],
        tanks=[{"code": bath, "bath": bath, "position_m": 4 * n} for n, bath in enumerate("ABCD")],
        gammes=[{"code": "G", "steps": steps}],
        transport={"lift_s": 2, "lower_s": 3, "speed_m_s": 1, "hoists": [{"code": "H"}]},
    )
    document["line"] |= {"policy": "throughput", "budget_s": 0.1}
    return imports.import_line(source=read_line_file(json_file(document)), actor="test").line


def search():
    job = jobs.claim()
    jobs.run(job, tasks.RUNNERS[job.kind])


def batch(line, name, count):
    for n in range(count):
        enter(line, f"{name}{n}")
    work(line)
    return sorted(Order.objects.filter(reference__startswith=name).values_list("plan__end_ms", flat=True))


def test_booking_starts_the_search_never_waits_for_it_and_then_uses_it(line, signed_in, api):
    batch(line, "a", 9)
    assert list(Job.objects.values_list("kind", "status")) == [("pace", "queued")]
    assert "Searching" in signed_in("viewer").get("/lines/small/pace/").text
    search()
    ends = batch(line, "b", 60)
    (row,) = api().get("/api/v1/paces/?line=small").json()
    assert row["pace"]["bound_s"] <= row["pace"]["best_s"] < 0.8 * row["pace"]["earliest_s"]
    assert (ends[-1] - ends[-49]) / 48_000 == pytest.approx(row["pace"]["best_s"], abs=0.01)
    assert row["achieved_s"] == pytest.approx(row["pace"]["best_s"], abs=0.01)
    assert paces.recent_pace(line) == (49, (ends[-1] - ends[-49]) // 48) and Job.objects.count() == 1


def test_a_supervisor_asks_once_and_a_changed_line_is_searched_anew(line, signed_in):
    form = {"gamme": "G", "loads": "2"}
    assert signed_in("operator").post("/lines/small/pace/search/", form).status_code == 403
    client = signed_in("supervisor")
    for _press in range(2):
        client.post("/lines/small/pace/search/", form)
    assert "whole number" in client.post("/lines/small/pace/search/", form | {"loads": "x"}, follow=True).text
    assert [each.job for each in paces.of_line(line)] == [Job.objects.get()]
    Line.objects.update(tolerance_ms=1000)
    search()
    assert Job.objects.get().status == "cancelled"
    assert [each.job for each in paces.of_line(Line.objects.get())] == [None]
    with pytest.raises(Refused, match="lowest terms"):
        paces.start(line=line, mix={}, actor="test")


def test_a_pace_stored_before_steps_could_be_critical_keeps_its_key():
    line = scheduling.Line((scheduling.Tank("A1", "A"),))
    gamme = scheduling.Gamme("G", (scheduling.Step("A", 60_000),))
    assert rhythms.key_of(line, (gamme,)) == "c3d97bca0e0ea2f82eca99154e918a10a2870444397921eb27a3c5525dd6155e"


def test_on_an_empty_line_an_order_starts_as_under_earliest(line):
    starts = []
    for policy in ("throughput", "earliest"):
        Line.objects.update(policy=policy, lead_ms=60_000, stamp=uuid.uuid4())
        order = book(Line.objects.get(), policy)
        starts.append(order.plan.start_ms - order.plan.booked_ms)
        orders.cancel(order=order, actor="test")
    assert starts == [60_000, 60_000]


def test_the_pace_booked_now_leaves_out_the_line_running_empty(db, clock):
    line = make_line("mixed", tanks={"A1": "A", **{f"B{n}": "B" for n in range(8)}}, steps=[("A", 10, 10)])
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.create(code="LONG"), minute_steps([("A", 10, 10), ("B", 95, 95)]))
    # A load starts every 10 minutes. The last five to finish are all long, and 20 minutes apart.
    for n in range(25):
        book(line, str(n), ("G", "LONG")[n % 2])
    paces.start(line=line, mix={"G": 1, "LONG": 1}, actor="test")
    assert paces.of_line(line)[0].achieved_ms == 600_000
