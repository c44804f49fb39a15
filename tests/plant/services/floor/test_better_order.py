"""A search for a better order of the loads that have not started, through the API and the pages."""

import pytest

from plant.models import Job
from plant.services import setup
from plant.services.floor import better_order
from plant.simulation.process import run_in_child
from plant.simulation.sequencing import Sequencing, plans_in
from scheduling import Request
from tests.scheduling.builders import published
from tests.support.floor import message, worker
from tests.support.pages import words
from tests.support.plant import at, book, reload, route
from tests.support.sequencing import in_turn, meanwhile, two_way_line  # noqa: F401

pytestmark = pytest.mark.usefixtures("audited", "meanwhile")
REPLAN = "lines/small/replan/"


@pytest.fixture
def line(audited):
    """NOW starts at 06:01. G runs from 07:00 to 07:11 and Q until 07:21, though it is wanted by 07:15."""
    line = two_way_line()
    book(line, "NOW")
    book(line, "G", not_before=at("07:00"))
    book(line, "Q", "Q", not_before=at("07:00"), wanted_by=at("07:15"))
    return line


def previewed(ask):
    job = ask(REPLAN, 202, optimise=True, preview=True)
    worker()
    return ask(f"?searches/{job['id']}/")


def test_a_search_applies_its_result_as_a_replan(ask, line):
    job = ask(REPLAN, 202, optimise=True, reason="Monday")
    assert ask(REPLAN, 202, optimise=True, reason="Monday")["id"] == job["id"]
    assert "Another search" in message(ask(REPLAN, 409, optimise=True, preview=True))
    worker()
    done = ask(f"?searches/{job['id']}/")
    assert (done["status"], done["progress"], in_turn(line)) == ("done", 1, ["NOW", "Q", "G"])
    figures = [(done["result"][when]["end"][11:16], done["result"][when]["late"]) for when in ("before", "after")]
    assert figures == [("07:21", 1), ("07:12", 0)]
    assert (
        list(line.changes.filter(action="replanned").values_list("actor", "reason")) == [("supervisor", "Monday")] * 2
    )
    assert previewed(ask)["result"] is None


def test_a_preview_changes_nothing_until_its_token_is_sent(ask, line):
    found = previewed(ask)
    assert (found["status"], in_turn(line)) == ("previewed", ["NOW", "G", "Q"])
    assert [(c["reference"], c["new_end"][11:16]) for c in found["result"]["changes"]] == [
        ("Q", "07:11"),
        ("G", "07:12"),
    ]
    for wrong in ("none", f"{found['id']}/", f"{found['id']}/x", ask(REPLAN, preview=True)["token"]):
        ask(REPLAN, 400, optimise=True, token=wrong)
    assert len(ask(REPLAN, optimise=True, token=found["result"]["token"])["changes"]) == 2
    assert "already applied" in message(ask(REPLAN, 409, optimise=True, token=found["result"]["token"]))


def test_loads_that_are_about_to_start_stay_put(ask, line, then):
    then("06:51")
    previewed(ask)
    assert line.orders.get(reference="G").plans.count() == 1 and in_turn(line) == ["NOW", "G", "Q"]


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (lambda ask, line, then: then("06:58"), "are about to"),
        (lambda ask, line, then: ask("lines/small/stop/"), "The line is stopped"),
        (lambda ask, line, then: ask(REPLAN, first=[line.orders.get(reference="Q").pk]), "has got another plan"),
        (
            lambda ask, line, then: setup.add_outage(
                tank=line.tanks.get(code="B1"), start=at("07:02"), end=at("07:03"), actor="fitter"
            ),
            "no longer fit",
        ),
    ],
)
def test_a_result_that_the_line_has_overtaken_is_refused(ask, line, then, event, said):
    found = previewed(ask)
    event(ask, line, then)
    plans = set(line.orders.values_list("plan"))
    assert said in message(ask(REPLAN, 409, optimise=True, token=found["result"]["token"]))
    assert said in ask(f"?searches/{found['id']}/")["error"] and set(line.orders.values_list("plan")) == plans


def test_an_order_booked_since_follows_and_a_cancelled_one_drops_out(ask, line):
    found = previewed(ask)
    newer = book(line, "NEWER", not_before=at("07:00"))
    ask(f"orders/{line.orders.get(reference='G').pk}/cancel/")
    ask(REPLAN, optimise=True, token=found["result"]["token"])
    assert (in_turn(line), route(newer)[0][1]) == (["NOW", "Q", "NEWER"], "07:01:00")


def test_priority_holds_and_the_search_may_be_limited_to_some_orders(ask, line):
    slow, quick = (line.orders.get(reference=reference) for reference in "GQ")
    assert "no order 999" in message(ask(REPLAN, 409, optimise=True, orders=[999]))
    assert "by itself" in message(ask(REPLAN, 400, optimise=True, preview=True, first=[slow.pk]))
    for body in ({"orders": [quick.pk]}, {"first": [slow.pk]}):
        ask(REPLAN, 202, optimise=True, **body)
        worker()
        assert in_turn(line) == ["NOW", "G", "Q"]


def test_no_order_is_put_back_without_end(ask, line, monkeypatch):
    monkeypatch.setattr(better_order, "MOST_PUT_BACK_MS", 60_000)
    slow, ends = line.orders.get(reference="G"), []
    for n in range(2):
        ask(REPLAN, 202, optimise=True)
        worker()
        ends.append(route(slow)[-1][2])
        book(line, f"DUE-{n}", not_before=at("07:00"), wanted_by=at("07:13"))
    assert ends == ["07:12:00", "07:12:00"]


def test_a_search_that_is_cancelled_changes_nothing(ask, line, meanwhile):  # noqa: F811
    assert ask(f"searches/{ask(REPLAN, 202, optimise=True)['id']}/stop/")["status"] == "cancelled"
    job = ask(REPLAN, 202, optimise=True)
    meanwhile.append(lambda: ask(f"searches/{job['id']}/cancel/"))
    worker()
    assert in_turn(line) == ["NOW", "G", "Q"] and not Job.objects.exclude(slot=None).exists()


def test_a_child_that_is_told_to_stop_gives_its_best_so_far():
    shop = published("no-wait/car4")
    work, reports = Sequencing(shop.line, [Request(gamme, 0) for gamme in shop.gammes * 3], [], []), []
    (found,) = run_in_child(work, lambda done: reports.append(done) or True)
    assert len(reports) < work.seconds / 2 and found["after"] <= found["before"] and all(plans_in(found))


def test_the_pages_lead_from_the_late_list_to_the_travellers(signed_in, line):
    client = signed_in()
    assert "/lines/small/better-order/" in client.get("/lines/small/orders/?status=late").text
    assert "better-order" not in signed_in("operator").get("/lines/small/orders/?status=late").text
    address = client.post("/lines/small/better-order/").url
    assert "Waiting for a worker" in words(client.get(address))
    worker()
    page = client.get(address)
    assert "Last finish 07:21:00 07:12:00" in words(page) and "1 finish sooner, and 1 later" in words(page)
    assert "Now on time" in words(page) and reload(line.orders.get(reference="Q")).attempt == 1
    for _tap in range(2):
        assert "The new order is applied" in words(
            client.post(address, {"apply": page.context["gain"].token}, follow=True)
        )
    listed = client.get("/lines/small/orders/loading-list/").context["orders"]
    papers = client.get("/lines/small/orders/travellers/", {"order": sorted(order.pk for order in listed)}).context[
        "papers"
    ]
    assert [order.reference for order in listed] == [paper["order"].reference for paper in papers] == ["NOW", "Q", "G"]
