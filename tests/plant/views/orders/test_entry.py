import pytest

from plant.models import Order
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, route, work

NEW, QUOTE = "/lines/small/orders/new/", "/lines/small/orders/quote/"
ORDER = {"reference": "WO-1", "gamme": "G"}


def test_an_operator_enters_an_order_and_a_repeat_adds_none(line, signed_in):
    operator = signed_in("operator")
    sent = ORDER | {"part": "Hinge", "quantity": "40", "not_before": "14:30", "note": "Two\r\nlines"}
    first, second = operator.post(NEW, sent), operator.post(NEW, sent)
    order = Order.objects.get()
    assert first.url == second.url == f"/orders/{order.pk}/"
    assert (order.created_by, order.quantity, order.not_before, order.note) == (
        "operator",
        40,
        at("14:30"),
        "Two\nlines",
    )


def test_a_viewer_may_not(line, signed_in):
    assert signed_in("viewer").post(NEW, ORDER).status_code == 403


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("reference", " ", "required"),
        ("reference", "TAKEN", "already used"),
        ("reference", "a\0b", "NUL"),
        ("gamme", "nope", "valid choice"),
        ("quantity", "0", "greater than"),
        ("deadline", "07/01/2030 08:00", "ambiguous"),
        ("deadline", "9999-01-01", "year 9999"),
        ("not_before", "2030-03-31 02:30", "the clock change skips it"),
        ("not_before", "2030-10-27 02:30", "happens twice"),
    ],
)
def test_bad_input_is_named_beside_its_field(db, supervisor, field, value, message):
    enter(make_line(time_zone="Europe/Berlin"), "TAKEN", part="Other")
    response = supervisor.post(NEW, ORDER | {field: value})
    assert message in response.context["form"].errors[field][0]
    assert message in words(response)
    assert Order.objects.count() == 1


def test_an_order_dated_in_the_past_is_quoted_and_booked_from_now(line, supervisor):
    past = ORDER | {"not_before": "2029-12-24 08:00"}
    assert "so the order is booked from now" in words(supervisor.get(QUOTE, past))
    supervisor.post(NEW, past)
    work(line)
    assert route(Order.objects.get())[0] == ("A1", "06:00:00", "06:10:00")


def test_a_quote_books_nothing_and_says_how_sure_it_is(line, supervisor):
    book(line)
    assert "Exact Mon 7 Jan 06:40 Start Mon 7 Jan 06:10 Wait to start 10 min" in words(supervisor.get(QUOTE, ORDER))
    enter(line, "AHEAD")
    assert "Estimate" in words(supervisor.get(QUOTE, ORDER))
    assert Order.objects.count() == 2


def test_under_the_throughput_policy_a_quote_is_an_estimate(db, supervisor):
    make_line(policy="throughput")
    said = words(supervisor.get(QUOTE, ORDER))
    assert "Estimate" in said
    assert "throughput policy may choose a later one" in said


def test_a_quote_warns_of_a_rejection(line, supervisor):
    assert "The order would be rejected" in words(supervisor.get(QUOTE, ORDER | {"deadline": "06:20"}))
    assert "must be after" in words(supervisor.get(QUOTE, ORDER | {"not_before": "09:00", "deadline": "today 08:00"}))
