import pytest
from django.db import connection

from plant.models import Order
from plant.services import orders, setup
from plant.services.errors import Conflict, Refused
from plant.values.lots import Split
from tests.support.plant import at, book, enter, make_line

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def new(line, reference, **fields):
    return orders.NewOrder(**{"line": line, "gamme": "G", "reference": reference} | fields)


def test_a_batch_keeps_its_order_and_returns_the_stored_ids():
    one, two = make_line("one"), make_line("two")
    batch = [new(two, "z"), new(one, "z", quantity=3, not_before=at("08:00")), new(two, "z"), new(one, "a")]
    accepted = orders.accept_many(orders=batch, actor="erp")
    assert [item.created for item in accepted] == [True, True, False, True]
    stored = list(Order.objects.order_by("id"))
    assert [item.order.pk for item in accepted] == [stored[n].pk for n in (0, 1, 0, 2)]
    assert (stored[1].line, stored[1].quantity, stored[1].not_before, stored[1].created_by) == (
        one,
        3,
        at("08:00"),
        "erp",
    )


def test_a_batch_lists_every_fault_and_stores_nothing():
    line = make_line()
    batch = [
        new(line, "fine"),
        new(line, "typo", gamme="g"),
        new(line, " "),
        new(line, "dates", not_before=at("09:00"), deadline=at("09:00")),
        new(line, "nul", note="a\0b"),
        new(line, "none", quantity=0),
    ]
    with pytest.raises(Refused) as refusal:
        orders.accept_many(orders=batch, actor="erp")
    found = [(problem.index, problem.field) for problem in refusal.value.problems]
    assert found == [(1, "gamme"), (2, "reference"), (3, "deadline"), (4, "note"), (5, "quantity")]
    assert 'Did you mean "G"?' in refusal.value.problems[0].message
    assert not Order.objects.exists()


@pytest.mark.parametrize("other", [{"part": "x"}, {"quantity": 2}, {"note": "x"}, {"deadline": at("12:00")}])
def test_the_same_reference_with_other_content_is_a_conflict(other):
    line = make_line()
    enter(line)
    with pytest.raises(Conflict, match="WO-1"):
        enter(line, **other)


def test_a_retry_still_matches_after_a_rebooking_and_after_the_gamme_is_archived():
    line = make_line()
    order = book(line, deadline=at("06:05"))
    orders.rebook(order=order, actor="test", deadline=None)
    with setup.editing(line=line, actor="test"):
        line.gammes.update(archived=True)
    assert enter(line, deadline=at("06:05")).pk == order.pk
    with pytest.raises(Refused, match="no gamme"):
        enter(line, "another")


def test_losing_the_race_for_a_reference_returns_the_winner():
    line = make_line()
    winner = enter(line)
    looks = []

    def too_early(execute, sql, params, *rest):
        """The first two looks for the reference come before the winner has committed."""
        if sql.startswith("SELECT * FROM plant_order") and len(looks) < 2:
            looks.append(sql := sql + " AND 1 = 0")
        return execute(sql, params, *rest)

    with connection.execute_wrapper(too_early):
        result = orders.accept(order=new(line, "WO-1"), actor="test")
    assert looks
    assert (result.order.pk, result.created) == (winner.pk, False)


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ({"reference": "J"}, {"reference": "J", "split": Split(loads=2)}),
        ({"reference": "J", "split": Split(loads=2)}, {"reference": "J"}),
        ({"reference": "J", "split": Split(loads=2)}, {"reference": "J-01", "split": Split(loads=2)}),
    ],
)
def test_the_database_refuses_one_reference_for_a_lot_and_an_order(winner, loser):
    line = make_line()
    enter(line, **winner)
    stored, racing = Order.objects.count(), [True]

    def too_early(execute, sql, params, *rest):
        """Until it first writes, the loser sees nothing of the winner."""
        racing[0] &= "plant_reference" not in sql and not sql.startswith("INSERT") and "SAVEPOINT" not in sql
        blind = racing[0] and "AND reference IN" in sql
        return execute(sql + " AND 1 = 0" * blind, params, *rest)

    with connection.execute_wrapper(too_early), pytest.raises(Conflict, match="already used"):
        enter(line, **loser)
    assert not racing[0]
    assert Order.objects.count() == stored


def test_a_priority_is_stored_and_is_part_of_what_a_repeat_must_match(api):
    make_line()
    client, body = api(), {"line": "small", "gamme": "G", "reference": "J", "loads": 2, "priority": 5}
    assert [o["priority"] for o in client.post("/api/v1/lots/", body).json()["orders"]] == [5, 5]
    assert client.post("/api/v1/lots/", body).status_code == 200
    assert client.post("/api/v1/lots/", body | {"priority": 6}).status_code == 409
    first = f"/api/v1/orders/{Order.objects.earliest('id').pk}/"
    assert client.patch(first, {"priority": None}).json()["priority"] == 0
