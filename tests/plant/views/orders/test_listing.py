import pytest

from plant.services import orders, setup
from plant.services.state import order_search
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line

ORDERS = "/lines/small/orders/"


def listed(response):
    return [order.reference for order in response.context["found"].orders]


def every_page(client, **query):
    pages = []
    while True:
        response = client.get(ORDERS, query)
        pages.append(listed(response))
        if not response.context["found"].older:
            return pages
        query["before"] = response.context["found"].older


def test_pages_hold_each_order_once_though_more_arrive(line, supervisor):
    for number in range(55):
        enter(line, f"WO-{number}")
    first = supervisor.get(ORDERS)
    enter(line, "NEWER")
    second = supervisor.get(ORDERS, {"before": first.context["found"].older})
    assert listed(first) + listed(second) == [f"WO-{number}" for number in reversed(range(55))]
    assert second.context["found"].older is None


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, ["WAITS", "LATE", "GONE", "NEXT-DAY", "DONE"]),
        ({"status": "booked"}, ["NEXT-DAY", "DONE"]),
        ({"status": "unfinished"}, ["NEXT-DAY"]),
        ({"status": "waiting"}, ["NEXT-DAY"]),
        ({"status": "finished"}, ["DONE"]),
        ({"status": "in_line"}, []),
        ({"status": "flagged"}, ["NEXT-DAY"]),
        ({"status": "rejected"}, ["LATE"]),
        ({"from": "2030-01-07", "to": "2030-01-07"}, ["DONE"]),
        ({"from": "2030-01-08"}, ["NEXT-DAY"]),
        ({"q": "HINGE"}, ["DONE"]),
        ({"q": "100%"}, ["WAITS"]),
        ({"q": "done", "status": "pending"}, []),
        ({"gamme": "other"}, []),
    ],
)
def test_filters(line, clock, supervisor, query, expected):
    book(make_line("other"), "DONE", part="Hinge")
    book(line, "DONE", part="Hinge"), book(line, "NEXT-DAY", not_before=at("2030-01-08T06:00"))
    orders.cancel(order=book(line, "GONE"), actor="test")
    book(line, "LATE", deadline=at("06:01")), enter(line, "WAITS", note="Check 100% of them")
    setup.add_outage(tank=line.tanks.first(), start=at("2030-01-08T00:00"), actor="test", confirm=True)
    clock.move_to(at("07:00"))
    assert listed(supervisor.get(ORDERS, query)) == expected


def test_a_search_goes_back_in_stretches_and_misses_nothing(line, supervisor, monkeypatch):
    monkeypatch.setattr(order_search, "SEARCHED", 4)
    for number in range(10):
        enter(line, f"WO-{number}", part="hinge" if number in (0, 5, 6) else "")
    assert every_page(supervisor, q="hinge") == [["WO-6"], ["WO-5"], ["WO-0"]]
    assert "Search older orders" in words(supervisor.get(ORDERS, {"q": "hinge"}))
    assert every_page(supervisor, q="wo-0") == [["WO-0"], [], []]


def test_the_search_over_all_lines_opens_a_single_match(line, supervisor):
    order, _longer, _elsewhere = enter(line, "WO-1"), enter(line, "WO-12"), enter(make_line("other"), "WO-12")
    assert supervisor.get("/find/", {"q": "wo-1"}).url == f"/orders/{order.pk}/"
    assert listed(supervisor.get("/find/", {"q": "WO-12"})) == ["WO-12", "WO-12"]


def test_a_sorted_list_pages_through_all_with_the_unknown_last(line, supervisor):
    for number in range(52):
        enter(line, f"WO-{number}", quantity=number * 7 % 53 or None)
    first = supervisor.get(ORDERS, {"sort": "-quantity"}).context["found"]
    second = supervisor.get(ORDERS, {"sort": "-quantity", "skip": first.older}).context["found"]
    quantities = [order.quantity for order in first.orders + second.orders]
    assert quantities == [*sorted((n * 7 % 53 for n in range(1, 52)), reverse=True), None]
