"""Saying what a column is, on the page, and having it remembered at every door."""

import re

import pytest
from django.core.management import CommandError, call_command

from plant import clock as time
from plant.files import FileRefused, Options
from plant.models import Line, Order
from plant.services import imports, orders
from tests.plant.views.imports.test_uploads import ORDERS, answer, upload
from tests.support.plant import at, make_line, work
from tests.support.sheets import text_file

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def seen(page):
    return re.search(r'name="seen" value="(\w+)"', page)[1]


def entered(line, text, **options):
    return imports.import_orders(line=line, file=text_file(text), actor="feed", options=Options(**options))


def test_a_mapping_is_remembered_once_imported_and_only_for_its_source(signed_in):
    line, client, text = make_line(), signed_in("operator"), "Ticket,Finish code,Go\n{},G,2031-03-17"
    url = upload(client, ORDERS, text.format("A"))
    assert "This column holds dates" in client.get(url).text
    page = answer(client, url, **{"field-0-0": "reference", "field-0-1": "gamme", "field-0-2": "not_before"})
    with pytest.raises(FileRefused):
        entered(line, text.format("B"))
    assert "1 order was entered" in answer(client, url, answer="confirm", seen=seen(page))
    (row,) = entered(line, text.format("B")).created
    assert (row.reference, row.not_before.day) == ("B", 17)
    assert entered(line, text.format("C"), column={"Go": "ignore"}).created[0].not_before is None
    assert entered(line, "Ticket,Finish code\nD,G").created[0].reference == "D"
    with pytest.raises(FileRefused):
        entered(line, "Ticket,Finish code,Size,Colour,Mass,Buyer\nE,G")


@pytest.mark.parametrize("with_token", [True, False])
def test_a_confirmation_imports_only_what_its_author_saw(signed_in, with_token):
    make_line()
    first, second = signed_in("operator"), signed_in("supervisor")
    url = upload(first, ORDERS, "reference,gamme,start\nA,G,07/01/2031")
    page = answer(first, url, date_order="day-first")
    token = {"seen": seen(page)} if with_token else {}
    answer(second, url, date_order="month-first")
    assert "changed after you previewed" in answer(first, url, answer="confirm", **token)
    assert not Order.objects.exists()
    answer(first, url, answer="confirm", seen=seen(first.get(url).text))
    assert Order.objects.get().not_before.month == 7


def test_a_preview_that_the_lines_clock_has_outdated_is_shown_again(signed_in):
    make_line()
    client = signed_in("operator")
    url = upload(client, ORDERS, "reference,gamme,start\nA,G,2031-01-07 08:00")
    Line.objects.update(time_zone="Asia/Tokyo")
    assert "has changed since your preview" in answer(client, url, answer="confirm")
    assert not Order.objects.exists()


def test_a_file_that_the_first_release_imported_is_already_there():
    line, midnight = make_line(), time.from_ms(1_931_817_600_000)
    old = orders.NewOrder(line=line, gamme="G", reference="Pin", deadline=midnight)
    Order.objects.filter(pk=orders.accept(order=old, actor="x").order.pk).update(fingerprint=old.first_fingerprint())
    text = f"Reference,Work order,Recipe,Due,Go\nPin,W1,G,{midnight:%Y-%m-%d},2031-01-01"
    done = entered(line, text)
    assert (len(done.created), len(done.skipped), Order.objects.count()) == (0, 1, 1)


def test_a_start_years_ago_is_asked_about_once():
    line, text = make_line(), "reference,gamme,start\nA,G,2021-03-17"
    with pytest.raises(FileRefused, match="over a year ago"):
        entered(line, text)
    assert len(entered(line, text, accept=["past"]).created) == len(entered(line, text).skipped) == 1


def test_a_lot_in_a_long_file_cannot_take_an_earlier_rows_reference(monkeypatch):
    monkeypatch.setattr("plant.services.orders.accepting.BULK_CHUNK", 1)
    line = make_line()
    taken = entered(line, "reference,gamme,loads\nK,G,2").created[1].reference.replace("K", "L")
    for rows in (f"{taken},G,\nL,G,2", f"L,G,2\n{taken},G,"):
        with pytest.raises(FileRefused, match="already used"):
            entered(line, f"reference,gamme,loads\n{rows}")


def test_the_command_takes_answers_and_asks_nothing_twice(tmp_path):
    (tmp_path / "tanks.csv").write_text("Tank,Fill\nK1,nickel")
    (tmp_path / "gammes.csv").write_text("Gamme,Bath,Min,Max\nn,nickel,20,30")
    command = ("import_line", str(tmp_path), "--code=works", "--time-zone=UTC")
    with pytest.raises(CommandError, match="--column"):
        call_command(*command)
    with pytest.raises(CommandError, match="--accept soak:nickel"):
        call_command(*command, "--column=Fill=bath")
    call_command(*command, "--column=Fill=bath", "--accept=soak:nickel")
    (tmp_path / "tanks.csv").write_text("Tank,Fill\nK1,nickel\nK2,nickel")
    call_command(*command)
    assert Line.objects.get().tanks.count() == 2


def test_later_only_what_is_new_is_asked_about_on_the_page(signed_in):
    make_line()
    client, text = signed_in("operator"), "Order,Recipe,Échéance,Colour,Status\n{},G,2031-03-17,red,Open"
    url = upload(client, ORDERS, text.format("A"))
    assert "no longer waiting" in answer(client, url, answer="confirm")
    answer(client, url, **{"field-0-3": "ignore"})
    answer(client, url, answer="confirm")
    assert (Order.objects.get().deadline, Order.objects.get().wanted_by.day) == (None, 18)
    assert "Enter 1 order" in client.get(upload(client, ORDERS, text.format("B"))).text
    page = client.get(upload(client, ORDERS, text.format("C").replace("Status", "Status,Size").replace("Open", "Z,4")))
    assert [problem["column"] for problem in page.context["result"]["problems"]] == ["Status", "Size"]


def test_a_ticked_change_whose_load_has_started_since_is_shown_again(signed_in, clock):
    line, client = make_line(lead_ms=60_000), signed_in("operator")
    entered(line, "reference,gamme,note\nA,G,one")
    work(line)
    url = upload(client, ORDERS, "reference,gamme,note\nA,G,<i>two\nB,G,")

    def confirm():
        page = client.get(url).text
        assert "<i>" not in page
        return answer(client, url, answer="confirm", take=re.findall(r'name="take"\s+value="(\w+)"', page))

    token = re.findall(r'name="take"\s+value="(\w+)"', client.get(url).text)
    clock.move_to(at("06:05"))
    again = answer(client, url, answer="confirm", take=token)
    assert "has changed since your preview" in again and "corrected only if you tick it" in again
    assert Order.objects.get().note == "one"
    assert "Changes taken: 1 of 1" in confirm() and Order.objects.get(reference="A").note == "<i>two"
