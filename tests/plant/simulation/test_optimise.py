"""`simulate --optimise` and a what-if study show what the best order would gain."""

import json

import pytest
from django.core.management import CommandError

from plant.services.studies import studies
from plant.simulation import process
from tests.plant.simulation.test_simulate import simulate
from tests.support.floor import worker
from tests.support.pages import words
from tests.support.plant import at, book
from tests.support.reference import find_line
from tests.support.sequencing import two_way_line


@pytest.fixture
def shop(tmp_path):
    """The arguments that run one load of each gamme of ft06, whose least time is 73 s. J5 gets this priority."""

    def arguments(priority=0):
        rows = "".join(f"WO-{n},J{n},{priority * (n == 5)}\n" for n in range(6))
        (tmp_path / "orders.csv").write_text("reference,gamme,priority\n" + rows)
        return find_line("no-wait/ft06"), tmp_path / "orders.csv", "--start", "2030-01-07 06:00"

    return arguments


def test_the_best_order_is_shown_beside_the_files(shop):
    answer = json.loads(simulate(*shop(), "--optimise", "60", "--json"))
    assert [order["reference"] for order in answer["orders"]] == [f"WO-{n}" for n in range(6)]
    assert (answer["summary"]["end"][11:19], answer["summary"]["in_file_order"]["end"][11:19]) == (
        "06:01:13",
        "06:01:36",
    )
    text = " ".join(simulate(*shop(), "--optimise", "1 min").split())
    assert "Last finish 2030-01-07 06:01:36 2030-01-07 06:01:13" in text
    assert "No better order" in simulate(*shop(), "--optimise", "0")


@pytest.mark.parametrize("options", [(), ("--optimise", "60")])
def test_a_higher_priority_goes_first(shop, options):
    rush = json.loads(simulate(*shop(priority=2), *options, "--json"))["orders"][5]
    assert (rush["priority"], rush["start"][11:19]) == (2, "06:00:00")


@pytest.mark.parametrize("options", [("soon",), ("-1",), ("5", "--one-at-a-time")])
def test_a_wrong_option_is_named(shop, options):
    with pytest.raises(CommandError, match="--optimise"):
        simulate(*shop(), f"--optimise={options[0]}", *options[1:])


def test_a_study_replays_a_period_in_the_best_order(api, signed_in, clock, monkeypatch):
    monkeypatch.setattr(studies, "run_in_child", lambda study, progress: list(process.run_study(study, lambda: None)))
    line, client = two_way_line(budget_ms=0), api()
    book(line, "G")
    book(line, "Q", "Q", wanted_by=at("06:15"))
    body = {"line": "small", "start": "2030-01-07T06:00Z", "end": "2030-01-07T07:00Z"}
    assert client.post("/api/v1/studies/", body | {"scenarios": [{"sequencing": "arrival"}]}).status_code == 400
    pk = client.post("/api/v1/studies/", body | {"scenarios": [{"sequencing": "best"}]}).json()["id"]
    worker()
    runs = client.get(f"/api/v1/studies/{pk}/").json()["runs"]
    assert [(run["end"][11:16], run["late"]) for run in runs] == [("06:22", 1), ("06:13", 0)]
    text = words(signed_in().get(f"/lines/small/what-if/{pk}/"))
    assert "In the best order found" in text and "Past their wanted date 1 0" in text
