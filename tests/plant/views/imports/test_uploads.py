import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from plant.models import Gamme, Job, JobFile, Order, Outage
from tests.support.plant import book, enter, make_line
from tests.support.sheets import small_line

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
ORDERS = "/lines/small/import/"


def upload(client, url, text, name="file.csv"):
    """The address of the upload's page."""
    return client.post(url, {"file": SimpleUploadedFile(name, text.encode())})["Location"]


def answer(client, url, **fields):
    return client.post(url, fields, follow=True).text


def test_orders_are_previewed_and_confirming_twice_enters_them_once(signed_in):
    enter(make_line(), "old")
    client = signed_in("operator")
    url = upload(client, ORDERS, "reference,gamme\nold,G\n<i>new,G\n", "<i>.csv")
    preview = client.get(url).text
    assert "Enter 1 order" in preview and "&lt;i&gt;new" in preview and "<i>" not in preview
    assert Order.objects.count() == 1
    for _click in range(2):
        assert "1 order was entered" in answer(client, url, answer="confirm")
    assert (Order.objects.count(), JobFile.objects.count()) == (2, 0)


def test_a_discarded_or_faulty_upload_cannot_be_confirmed(signed_in):
    make_line()
    client = signed_in("operator")
    discarded, faulty = (upload(client, ORDERS, f"reference,gamme\nA,G\nB,{code}") for code in ("G", "<GG>"))
    assert "discarded" in answer(client, discarded, answer="discard")
    assert "no gamme &quot;&lt;GG&gt;&quot;" in client.get(faulty).text
    for url in (discarded, faulty):
        assert "no longer waiting" in answer(client, url, answer="confirm")
    assert not Order.objects.exists()
    assert "Choose a file" in client.post(ORDERS).text


def test_an_operator_cannot_reach_a_lines_upload_by_the_address_for_orders(signed_in):
    make_line()
    url = upload(signed_in(), "/import/", json.dumps(small_line()), "line.json")
    operator = signed_in("operator")
    assert operator.post(url, {"answer": "confirm"}).status_code == 403
    assert operator.post(f"{ORDERS}{Job.objects.get().pk}/", {"answer": "confirm"}).status_code == 404


def test_tables_with_no_settings_ask_for_a_code_and_a_zone(signed_in):
    client = signed_in()
    tables = [
        SimpleUploadedFile("a.csv", b"cuve;bain\n1;A"),
        SimpleUploadedFile("b.csv", b"gamme;bain;mini;maxi\nG;A;5;"),
    ]
    page = client.post("/import/", {"file": tables}, follow=True)
    assert [field.name for field in page.context["questions"]] == ["code", "time_zone"]
    assert "Create the line" in answer(client, page.request["PATH_INFO"], code="own", time_zone="Europe/Paris")


def test_a_preview_marks_the_step_that_differs_and_one_that_went_stale_is_shown_again(signed_in):
    client, line = signed_in(), make_line()
    document = small_line(outages=[{"tank": "A1", "start": "2030-01-07T06:00Z"}])
    document["gammes"][0]["steps"][1]["max_s"] = 1800
    url = upload(client, "/import/", json.dumps(document), "line.json")
    assert "A 10 min – 12 min; <ins>B 20 min – 30 min</ins>" in client.get(url).text
    book(line, "meanwhile")
    again = answer(client, url, answer="confirm")
    assert "changed after the preview" in again and "meanwhile" in again and not Outage.objects.exists()
    assert "The line was updated" in answer(client, url, answer="confirm", reason="Thicker coat")
    assert Gamme.objects.get().changes.last().reason == "Thicker coat"
    assert (Gamme.objects.get().revision.number, Order.objects.flagged().count()) == (2, 1)
