import io
import json
import os
import subprocess
import sys

import pytest
from django.core.management import CommandError, call_command

from plant.services import imports
from tests.support.plant import work
from tests.support.reference import EXAMPLE_1983, ROOT
from tests.support.sheets import TWO_RAILS, ZINC_LINE, ZINC_ORDERS, line_in, small_line


def simulate(*arguments):
    call_command("simulate", *arguments, stdout=(out := io.StringIO()), stderr=io.StringIO())
    return out.getvalue()


@pytest.fixture
def small(tmp_path):
    """The arguments that run three orders, the last of which cannot meet its deadline."""
    (tmp_path / "line.json").write_text(json.dumps(small_line()))
    (tmp_path / "orders.csv").write_text("reference,gamme,deadline\nA,G,\n<u>B,G,\nC,G,2030-01-07 06:35\n")
    return tmp_path / "line.json", tmp_path / "orders.csv", "--start", "2030-01-07 06:00"


def test_the_1983_example_needs_no_database_and_leaves_no_data_directory(tmp_path):
    (orders := tmp_path / "orders.csv").write_bytes("reference;gamme;Client\né;example;x\n".encode("cp1252"))
    command = [sys.executable, ROOT / "manage.py", "simulate", EXAMPLE_1983, orders, "--start", "2030-01-07T00:00Z"]
    environment = {"TANKLINE_DATA_DIR": str(tmp_path / "data"), "DJANGO_SETTINGS_MODULE": "plant.settings"}
    done = subprocess.run([*command, "--json"], env=os.environ | environment, capture_output=True, check=True)
    (order,) = json.loads(done.stdout)["orders"]
    assert (order["reference"], order["end"]) == ("é", "2030-01-07T00:47:52.200Z")
    assert not (tmp_path / "data").exists()


def test_its_orders_are_the_apis_less_what_only_a_stored_order_has(api, clock):
    clock.move_to("2030-01-06T12:00Z")
    line = imports.import_line(source=line_in(ZINC_LINE), actor="test").line
    imports.import_orders(line=line, file=ZINC_ORDERS, actor="test")
    work(line)
    stored = ("id", "lot", "created_by", "created_at", "updated_at")
    live = api().get("/api/v1/orders/").json()["results"]
    assert len(live) == 8 and all(order["moves"] for order in live)
    assert json.loads(simulate(ZINC_LINE, ZINC_ORDERS, "--json"))["orders"] == [
        {key: value for key, value in order.items() if key not in stored} for order in live
    ]


def test_the_summary_gives_finish_rate_waits_bottleneck_and_rejections(small):
    text = " ".join(simulate(*small).split())
    # B waits for A1 until 06:10 and ends at 06:40. The two B tanks are each busy for 20 of those 40 minutes.
    for part in ("2 booked, 1 rejected", "Last finish 2030-01-07 06:40:00", "Loads an hour 3.00", "Mean wait 5 min"):
        assert part in text
    assert "50% busy" in text and "Rejected C: " in text


def test_a_rejected_order_has_a_reason_and_no_plan(small):
    order = json.loads(simulate(*small, "--json"))["orders"][2]
    assert (order["status"], order["start"], order["bookings"], order["moves"]) == ("rejected", None, [], [])
    assert "deadline" in order["reason"]


def test_the_calendar_is_one_file_in_which_markup_stays_text(small, tmp_path):
    simulate(*small, "--html", tmp_path / "calendar.html")
    html = (tmp_path / "calendar.html").read_text(encoding="utf-8")
    assert "&lt;u&gt;B" in html and "<u>" not in html
    assert "<link" not in html and " src=" not in html


def test_no_orders_is_no_fault_but_a_bad_option_is(small, tmp_path):
    with pytest.raises(CommandError, match=r"--start: .*not a date"):
        simulate(*small, "--start", "soon")
    with pytest.raises(CommandError, match="--html"):
        simulate(*small, "--html", tmp_path / "nowhere" / "calendar.html")
    small[1].write_text("reference,gamme\n")
    assert json.loads(simulate(*small, "--json"))["orders"] == []
    assert "0 booked" in simulate(*small)


def test_lateness_spoils_loads_unless_the_tolerance_covers_it(tmp_path):
    (orders := tmp_path / "orders.csv").write_text("reference,gamme\n" + "".join(f"{n},steel\n" for n in range(20)))

    def run(*options):
        return json.loads(simulate(TWO_RAILS, orders, "--start", "2030-01-07 06:00", "--json", *options))

    safe, bare = run("--lateness", "3"), run("--lateness", "3", "--tolerance", "0", "--seed", "7")
    assert (safe["summary"]["spoilt"], run()["summary"]["spoilt"]) == (0, None)
    breached = [order["breaches"] for order in bare["orders"] if order["breaches"]]
    spoilt = [own for own in breached if any(breach["critical"] for breach in own)]
    assert len(breached) > bare["summary"]["spoilt"] == len(spoilt) > 5 and all(
        b["over_s"] > 0 for own in breached for b in own
    )
    assert bare["summary"]["loads_per_hour"] > safe["summary"]["loads_per_hour"]
    assert (
        bare == run("--lateness", "3", "--tolerance", "0", "--seed", "7") != run("--lateness", "3", "--tolerance", "0")
    )
    text = simulate(TWO_RAILS, orders, "--lateness", "10", "--tolerance", "10")
    assert "0 of 20, with moves up to 10 s late" in text and "spoilt in steps with a range under 20 s" in text


@pytest.mark.parametrize("option", ["--lateness=-1", "--lateness=soon", "--tolerance=2 h"])
def test_a_bad_lateness_is_refused_by_name(small, option):
    with pytest.raises(CommandError, match=option.partition("=")[0]):
        simulate(*small, option)


def test_a_stop_is_repaired_and_its_breaches_are_listed(small):
    plain = json.loads(simulate(*small, "--json"))["orders"]
    answer = json.loads(simulate(*small, "--json", "--stop", "2030-01-07T06:05/2030-01-07T06:20"))
    first, second, _rejected = answer["orders"]
    assert (first["start"], first["bookings"][0]["end"]) == (plain[0]["start"], "2030-01-07T06:20:00.000Z")
    assert [(breach["step"], breach["over_s"]) for breach in first["breaches"]] == [(1, 480)]
    assert (second["start"], second["breaches"], answer["summary"]["spoilt"]) == ("2030-01-07T06:20:00.000Z", [], 1)
    assert "1 of 2, by the stops" in simulate(*small, "--stop", "2030/01/07 06:05/2030/01/07 06:20")


@pytest.mark.parametrize(
    "stops",
    [["06:05"], ["2030-01-07T07:00/2030-01-07T06:00"], ["x/y"], ["2030-01-07/2030-01-09", "2030-01-08/2030-01-10"]],
)
def test_a_bad_stop_is_named(small, stops):
    with pytest.raises(CommandError, match=r"^--stop"):
        simulate(*small, *(f"--stop={stop}" for stop in stops))
