import re
from datetime import timedelta

import pytest

from plant import tasks
from plant.clock import to_ms
from plant.models import Booking, Job, Line
from plant.services import imports, orders, setup
from plant.services.background import jobs
from plant.services.studies import studies
from plant.simulation import process
from plant.simulation.scenarios import Scenario
from tests.support.pages import words
from tests.support.plant import at, book, make_line
from tests.support.sheets import TWO_RAILS, line_in

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
URL = "/api/v1/studies/"
MIX = {"line": "small", "mix": [{"gamme": "G", "loads": 4}], "scenarios": [{"extra_tank": "B"}]}


@pytest.fixture
def line():
    """One tank for 10 minutes, then one for 20: the second is the bottleneck."""
    return make_line(tanks={"A1": "A", "B1": "B"})


@pytest.fixture
def run_here(monkeypatch):
    """Jobs run in the test's own thread, and so in its transaction."""
    monkeypatch.setattr(jobs, "run_in_thread", jobs.run)
    return tasks.start_jobs


@pytest.fixture
def run_in_process(run_here, monkeypatch):
    """Saves the second that a child takes to start."""
    monkeypatch.setattr(studies, "run_in_child", lambda study, progress: list(process.run_study(study, lambda: None)))
    return run_here


def queued(line, loads):
    return studies.start(line=line, scenarios=[Scenario(extra_tank="B")], mix={"G": loads}, actor="supervisor")


def test_a_mix_is_compared_in_a_child_process_and_books_nothing(api, line, run_here):
    client = api()
    assert api("operator").post(URL, MIX).status_code == 403
    first, repeat = client.post(URL, MIX), client.post(URL, MIX)
    assert (first.status_code, first.json()["status"], repeat.json()["id"]) == (202, "queued", first.json()["id"])
    run_here()
    study = client.get(f"{URL}{first.json()['id']}/").json()
    assert (study["status"], study["progress"]) == ("done", 1)
    # From 07:00, the first load ends after 30 minutes, and the other three 20 or else 10 minutes apart.
    assert [run["end"] for run in study["runs"]] == ["2030-01-07T08:30:00.000Z", "2030-01-07T08:00:00.000Z"]
    assert study["runs"][0]["bottleneck"] == {"kind": "bath", "code": "B", "use": pytest.approx(80 / 90)}
    assert (Booking.objects.count(), line.tanks.count()) == (0, 2)


def test_a_period_is_replayed_with_its_outages_and_its_rejected_orders(line, run_in_process):
    setup.add_outage(tank=line.tanks.get(code="A1"), end=at("06:30"), actor="supervisor")
    book(line, "first")
    assert book(line, "rush", deadline=at("07:15")).status == "rejected"
    orders.cancel(order=book(line, "cancelled", not_before=at("09:00")), actor="supervisor")
    book(line, "tomorrow", not_before=at("2030-01-08T06:00"))
    period = to_ms(at("06:00")), to_ms(at("22:00"))
    job = studies.start(line=line, scenarios=[Scenario(extra_tank="B")], period=period, actor="supervisor")
    run_in_process()
    job.refresh_from_db()
    assert [(run["booked"], run["rejected"], run["end"][11:16]) for run in job.result["runs"]] == [
        (1, 1, "07:00"),
        (2, 0, "07:10"),
    ]


def test_the_other_policy_is_a_study_that_can_be_found_again(line):
    book(line)
    period = {"line": line, "start_ms": to_ms(at("06:00")), "end_ms": to_ms(at("22:00"))}
    assert studies.last_other_policy(**period) is None
    job = studies.other_policy(**period, actor="supervisor")
    assert job.request["scenarios"][0]["policy"] == "throughput"
    assert studies.last_other_policy(**period) == job
    assert studies.last_other_policy(**period | {"end_ms": to_ms(at("21:00"))}) is None


@pytest.mark.parametrize(
    ("change", "field", "named"),
    [
        ({"scenarios": [{}]}, "scenarios[0]", "changes nothing"),
        ({"scenarios": [{"extra_tank": "B"}, {"travel_percent": 150}]}, "scenarios[1]", "no hoist"),
        ({"scenarios": [{"travel_percent": 0}]}, "scenarios[0].travel_percent", "25"),
        ({"mix": [{"gamme": "GG", "loads": 1}]}, "mix", "Did you mean"),
        ({"mix": []}, "mix", "either"),
        ({"mix": [], "start": "2030-01-07"}, "end", "start and an end"),
        ({"mix": [], "start": "2030-01-07", "end": "2030-01-08"}, "start", "No load"),
        ({"mix": [{"gamme": "G", "loads": 5000}], "scenarios": [{"policy": "throughput"}]}, None, "at most 3600"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused_at_once(api, line, change, field, named):
    (error,) = api().post(URL, MIX | change).json()["errors"]
    assert error["field"] == field and named in error["message"]
    assert not Job.objects.exists()


def test_two_studies_run_at_once_and_an_upload_does_not_wait_for_them(line):
    first, second, third = (queued(line, loads) for loads in (1, 2, 3))
    upload = Job.objects.create(kind=Job.Kind.ORDERS, line=line)
    assert [jobs.claim() for _ in range(4)] == [first, second, upload, None]
    jobs.run(first, lambda job, progress: ("done", {}))
    assert jobs.claim() == third


def test_a_cancelled_study_holds_its_slot_until_its_thread_ends_or_its_worker_is_given_up(line, clock):
    first, second, third, fourth = (queued(line, loads) for loads in (1, 2, 3, 4))
    for job in (jobs.claim(), jobs.claim()):
        jobs.cancel(job=job)
    assert jobs.claim() is None
    jobs.run(first, lambda job, progress: ("done", {}))
    assert [jobs.claim(), jobs.claim()] == [third, None]
    jobs.cancel(job=fourth)
    clock.shift(jobs.SILENT_FOR + timedelta(seconds=1))
    jobs.fail_abandoned()
    assert set(Job.objects.filter(pk__in=[first.pk, second.pk]).values_list("status", "slot")) == {("cancelled", None)}


def test_a_cancelled_study_stops_at_its_next_sign_of_life(api, line, monkeypatch):
    job = queued(line, 1)

    def runner(job, progress):
        assert api().post(f"{URL}{job.pk}/cancel/").json()["status"] == "cancelled"
        monkeypatch.setattr("time.monotonic", lambda: float("inf"))
        progress(1, 2)
        pytest.fail("The study went on.")

    jobs.run(jobs.claim(), runner)
    job.refresh_from_db()
    assert (job.status, job.slot) == ("cancelled", None)


def test_a_crash_or_a_dead_worker_frees_the_slot_and_says_so(line, clock):
    crashed, abandoned = queued(line, 1), queued(line, 2)
    jobs.run(jobs.claim(), lambda job, progress: 1 / 0)
    jobs.claim()
    jobs.fail_abandoned()
    assert Job.objects.get(pk=abandoned.pk).status == "running"
    clock.shift(jobs.SILENT_FOR + timedelta(seconds=1))
    jobs.fail_abandoned()
    for job, named in ((crashed, "the log"), (abandoned, "worker stopped")):
        job.refresh_from_db()
        assert (job.status, job.slot) == ("failed", None) and named in job.error


def test_old_uploads_go_sooner_than_old_studies(line, clock):
    study = queued(line, 1)
    Job.objects.create(kind=Job.Kind.LINE).files.create(name="line.json", data=b"{}")
    clock.shift(timedelta(days=8))
    jobs.forget_old()
    assert list(Job.objects.all()) == [study]
    clock.shift(timedelta(days=90))
    jobs.forget_old()
    assert not Job.objects.exists() and Line.objects.exists()


def test_the_report_card_is_started_by_a_supervisor_and_read_by_anyone(signed_in, line, run_in_process):
    book(line)
    url, viewer = (
        f"/lines/small/report/other-policy/?start={to_ms(at('06:00'))}&end={to_ms(at('22:00'))}",
        signed_in("viewer"),
    )
    assert viewer.post(url).status_code == 403
    assert "<progress" in signed_in().post(url).text
    run_in_process()
    card = viewer.get(url).text
    assert "Throughput policy" in card and len(re.findall(r"<td>\s*2\.00\s*</td>", card)) == 2


def test_the_form_names_the_row_that_is_wrong(signed_in, line):
    line.gammes.update(name="<i>")
    fields = {"loads": "mix", f"gamme_{line.gammes.get().pk}": 2}
    assert (
        "at least one change" in (page := signed_in().post("/lines/small/what-if/", fields).text) and "<i>" not in page
    )
    hoisted = make_line("hoisted", hoists=[(0, 20)])
    fields = {"loads": "mix", f"gamme_{hoisted.gammes.get().pk}": 2, "C_extra_tank": "B", "C_position_m": "20,5"}
    assert "C: No hoist reaches 20.5 m" in signed_in().post("/lines/hoisted/what-if/", fields).text


def test_a_tolerance_is_weighed_against_the_loads_that_lateness_spoils(api, signed_in, run_in_process):
    line = imports.import_line(source=line_in(TWO_RAILS), actor="test").line
    body = {"line": "nickel", "mix": [{"gamme": "steel", "loads": 20}], "lateness_s": 2.5}
    started = api().post(URL, body | {"scenarios": [{"tolerance_s": 0}, {"carriers": 2}]}).json()
    run_in_process()
    study = api().get(f"{URL}{started['id']}/").json()
    today, bare, few = study["runs"]
    assert (study["lateness_s"], study["scenarios"][0]["tolerance_s"], few["bottleneck"]["kind"]) == (
        2.5,
        0,
        "carriers",
    )
    assert today["spoilt"] == few["spoilt"] == 0 < bare["spoilt"]
    assert bare["loads_per_hour"] > today["loads_per_hour"] > few["loads_per_hour"]
    page = words(signed_in().get(f"/lines/nickel/what-if/{study['id']}/"))
    assert "Tolerance of 0 s 2 carriers" in page and f"Loads spoilt 0 of 20 {bare['spoilt']} of 20" in page
    again = signed_in().get(f"/lines/nickel/what-if/?like={study['id']}").text
    assert 'value="2.5 s"' in again and 'name="A_tolerance_ms" value="0 s"' in again
    # A lateness alone is a study too.
    fields = {"loads": "mix", f"gamme_{line.gammes.first().pk}": 2, "lateness_ms": "5"}
    url = signed_in().post("/lines/nickel/what-if/", fields).url
    run_in_process()
    assert "moves up to 5 s late" in words(signed_in().get(url))


@pytest.mark.parametrize("value", [-1, 3601, "soon", "nan", True])
def test_a_bad_lateness_or_tolerance_is_refused_by_name(api, line, value):
    errors = api().post(URL, MIX | {"lateness_s": value, "scenarios": [{"tolerance_s": value}]}).json()["errors"]
    assert {error["field"] for error in errors} == {"lateness_s", "scenarios[0].tolerance_s"}
