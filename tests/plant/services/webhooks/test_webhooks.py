"""Webhooks, against a receiver on loopback."""

import json
import socket
import time

import pytest
import standardwebhooks
from django.db import transaction

from plant.models import Delivery, Webhook
from plant.services import floor, orders, webhooks
from plant.services.webhooks import posting, sending
from tests.support.plant import at, book, enter, make_line, work
from tests.support.receiver import Receiver

ADD = "/admin/plant/webhook/add/"


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def line(db, clock):
    return make_line(lead_ms=60_000)


@pytest.fixture
def hook(line, receiver):
    webhooks.save(webhook=(hook := Webhook(url=receiver.url)), anew=True)
    return hook


def written():
    webhooks.watch()
    bodies = [json.loads(body) for body in Delivery.objects.order_by("id").values_list("body", flat=True)]
    return [(body["type"].removeprefix("order."), body["data"]["reference"]) for body in bodies]


def test_a_message_is_signed_and_tells_the_plan(line, hook, receiver):
    book(line, customer="Müller", wanted_by=at("06:30"))
    assert receiver.requests == []
    sending.send_batch(hook.pk)
    ((headers, body),) = receiver.requests
    message = standardwebhooks.Webhook(hook.secret).verify(body, headers)
    assert message["type"] == "order.booked"
    assert [message["data"][key] for key in ("end", "customer", "overdue_s")] == [
        "2030-01-07T06:31:00.000Z",
        "Müller",
        60,
    ]
    assert Delivery.objects.get().status == "delivered"


def test_each_turn_of_an_orders_life_is_told_once(line, clock, hook):
    first, second = book(line, "A"), book(line, "B")
    book(line, "C", deadline=at("06:05")), book(make_line("other"), "D", not_before=at("12:00"))
    orders.cancel(order=first, actor="test")
    floor.replan(line=line, actor="test")
    clock.move_to(at("06:30:59"))
    told = [
        ("booked", "A"),
        ("booked", "B"),
        ("rejected", "C"),
        ("booked", "D"),
        ("cancelled", "A"),
        ("replanned", "B"),
    ]
    assert written() == told
    clock.shift(1)
    assert written() == written() == [*told, ("finished", second.reference)]


def test_a_breach_is_told_when_the_clock_or_a_record_shows_it(line, clock, hook):
    order = book(line)
    clock.move_to(at("06:01"))
    floor.move_on(order=order, actor="test")
    clock.move_to(at("06:13:01"))
    assert written()[1:] == [("out_of_limits", "WO-1")]
    floor.move_on(order=order, actor="test")
    clock.move_to(at("06:20"))
    floor.move_on(order=order, actor="test", answered=["short"])
    clock.move_to(at("08:00"))
    assert [kind for kind, _reference in written()] == [
        "booked",
        *["out_of_limits", "held"],
        *["held", "out_of_limits"],
        "finished",
    ]
    data = json.loads(Delivery.objects.order_by("id")[4].body)["data"]
    assert [data[key] for key in ("step", "bath", "breach", "by_s")] == [2, "B", "short", 781]


def test_a_stopped_line_finishes_nothing_and_tells_what_the_stop_spoils(line, clock, hook):
    book(line)
    clock.move_to(at("06:30"))
    floor.stop(line=line, actor="test")
    clock.move_to(at("06:40"))
    assert [kind for kind, _reference in written()] == ["booked", "out_of_limits"]
    floor.resume(line=line, actor="test")
    clock.shift(60)
    assert [kind for kind, _reference in written()][2:] == ["held", "replanned", "finished"]


def test_a_message_is_rolled_back_with_what_it_tells(line, hook):
    enter(line)
    with transaction.atomic():
        work(line)
        assert Delivery.objects.count() == 1
        transaction.set_rollback(True)
    assert not Delivery.objects.exists()


def test_a_webhook_hears_only_of_its_line_and_of_nothing_before_its_time(line, clock, receiver):
    book(line, "BEFORE")
    clock.move_to(at("07:00"))
    webhooks.save(webhook=Webhook(url=receiver.url, line=line), anew=True)
    webhooks.save(webhook=Webhook(url=receiver.url, active=False), anew=True)
    book(make_line("other"), "ELSEWHERE"), book(line, "OWN")
    assert written() == [("booked", "OWN")]


def test_a_failure_is_tried_again_under_its_id_and_at_last_given_up(line, clock, hook, receiver):
    book(line)
    receiver.status = 500
    for pause in (*sending.RETRY_AFTER, sending.RETRY_AFTER[-1]):
        assert webhooks.due_webhooks() == [hook]
        sending.send_batch(hook.pk)
        assert webhooks.due_webhooks() == []
        clock.shift(pause)
    assert Delivery.objects.values_list("status", "tries", "answer").get() == ("failed", 10, "HTTP 500")
    receiver.status = 204
    webhooks.send_again(messages=Delivery.objects.all())
    sending.send_batch(hook.pk)
    assert (Delivery.objects.get().status, len({h["webhook-id"] for h, _body in receiver.requests})) == ("delivered", 1)


def test_a_redirect_is_not_followed(line, hook, receiver):
    with Receiver() as other:
        receiver.status, receiver.location = 307, other.url
        book(line)
        sending.send_batch(hook.pk)
    assert (other.requests, Delivery.objects.get().answer) == ([], "HTTP 307, a redirect, which is not followed")


def test_a_receiver_that_drips_is_cut_off_and_rested(line, hook, receiver, monkeypatch):
    monkeypatch.setattr(posting, "TIMEOUT_S", 0.2)
    receiver.drip = lambda: time.sleep(0.05)
    book(line, "A"), book(line, "B")
    assert not sending.send_batch(hook.pk)
    assert (list(Delivery.objects.order_by("id").values_list("tries", flat=True)), webhooks.due_webhooks()) == (
        [1, 0],
        [],
    )
    assert Delivery.objects.get(tries=1).answer == "No answer within 0.2 s"


def heard(receiver, clock=None, seconds=1):
    """Does the webhooks' chores once a second, and returns all that was posted so far."""
    for _ in range(seconds):
        for hook in webhooks.due_webhooks():
            sending.send_now(hook)
        if clock:
            clock.shift(1)
    return [json.loads(body) for _headers, body in receiver.requests]


@pytest.mark.parametrize(
    ("status", "retry_after", "posts"),
    [
        # At 0 s, 5 s and 35 s.
        *((status, "", 3) for status in (429, 502, 504)),
        *((429, asked, 3) for asked in ("0", "1", "-5", "soon", "²", "Mon, 07 Jan 2030 05:00:00 GMT")),
        (503, "40", 2),
        (429, "Mon, 07 Jan 2030 06:00:40 GMT", 2),
        (429, "9" * 400, 1),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_overloaded_receiver_is_spared_and_loses_nothing(line, clock, hook, receiver, status, retry_after, posts):
    receiver.status, receiver.retry_after = status, retry_after
    book(line, "A"), book(line, "B")
    assert len(heard(receiver, clock, 60)) == posts
    receiver.status = 200
    clock.shift(86_400)
    assert [message["data"]["reference"] for message in heard(receiver)[posts:]] == ["A", "B"]


def test_a_person_can_end_a_long_pause(line, hook, receiver):
    receiver.status, receiver.retry_after = 503, "3600"
    book(line), heard(receiver)
    assert Delivery.objects.get().answer == "HTTP 503, asking for a pause of 3600 s"
    webhooks.send_again(messages=Delivery.objects.all())
    assert len(heard(receiver)) == 2


def test_a_receiver_that_is_gone_is_switched_off_until_a_supervisor_says_otherwise(
    line, clock, hook, receiver, signed_in
):
    receiver.status = 410
    book(line, "A"), book(line, "B")
    assert (len(heard(receiver, clock, 10)), Webhook.objects.get().active) == (1, False)
    assert "HTTP 410, so the webhook was switched off" in signed_in().get("/admin/plant/webhook/").text
    receiver.status = 200
    signed_in().post(f"/admin/plant/webhook/{hook.pk}/change/", {"url": receiver.url, "active": "on"})
    assert [message["data"]["reference"] for message in heard(receiver)] == ["A", "A", "B"]


@pytest.mark.parametrize(("status", "outcome"), [(200, "delivered"), (500, "waiting")])
def test_interim_answers_are_read_past(line, hook, receiver, status, outcome):
    receiver.interim = b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 102 \r\n\r\nHTTP/1.1 100 \r\n\r\n"
    receiver.status = status
    book(line), heard(receiver)
    assert Delivery.objects.values_list("status", "answer").get() == (outcome, f"HTTP {status}")


def test_an_orders_messages_keep_their_order_and_an_overtaken_one_is_not_the_last(line, clock, hook, receiver):
    receiver.status = lambda body: 400 if b"order.booked" in body else 200
    orders.cancel(order=book(line), actor="test")
    assert [message["type"][6:] for message in heard(receiver, clock, 40)] == ["booked"] * 3 + ["cancelled"]
    receiver.status = 200
    clock.shift(300)
    last = [(message["type"][6:], message["data"]["status"]) for message in heard(receiver)[4:]]
    assert last == [("booked", "booked"), ("changed", "cancelled")]


def told(*keys):
    webhooks.watch()
    bodies = map(json.loads, Delivery.objects.order_by("id").values_list("body", flat=True))
    return [(body["type"][6:], *(body["data"][key] for key in keys)) for body in bodies]


def test_a_load_that_never_went_in_is_taken_back_and_finishes_again(line, clock, hook):
    order = book(line)
    clock.move_to(at("07:00"))
    webhooks.watch()
    orders.not_started(order=order, actor="test")
    assert told("status")[1:] == [("finished", "booked"), ("replanned", "pending")]
    work(line)
    clock.move_to(at("08:00"))
    assert told("stage")[3:] == [("replanned", "waiting"), ("finished", "finished")]


@pytest.mark.parametrize("cancelled_first", [True, False])
def test_taking_a_load_out_is_told_once(line, clock, hook, cancelled_first):
    order = book(line)
    clock.move_to(at("06:05"))
    if cancelled_first:
        orders.cancel(order=order, actor="test", confirm=True)
    orders.remove(order=order, actor="test")
    assert told("stage")[1:] == [("cancelled", "in_line")] * cancelled_first + [
        ("held", "removed"),
        ("cancelled", "removed"),
    ]


@pytest.mark.parametrize("last_message", ["kept", "forgotten", "of an earlier release"])
def test_a_correction_is_told_and_is_no_second_finish(line, clock, hook, api, last_message):
    order = book(line, quantity=50)
    clock.move_to(at("07:00"))
    assert told("quantity")[-1] == ("finished", 50)
    if last_message == "forgotten":
        Delivery.objects.all().delete()
    elif last_message != "kept":
        body = json.loads(Delivery.objects.latest("id").body)
        del body["data"]["attempt"], body["data"]["end_recorded"], body["data"]["out_of_limits"]
        Delivery.objects.update(body=json.dumps(body))
    before = Delivery.objects.count()
    for quantity in (44, 44, 0):
        clock.shift(60)
        assert api().patch(f"/api/v1/orders/{order.pk}/", {"quantity": quantity}).status_code == 200
        webhooks.watch()
    assert told("stage", "quantity")[before:] == [("changed", "finished", 44), ("changed", "finished", 0)]


@pytest.fixture
def no_connection(monkeypatch):
    monkeypatch.setattr(socket, "create_connection", lambda *args: pytest.fail("it connected"))


@pytest.mark.parametrize(
    "url",
    [
        *(f"http://{host}/" for host in ("169.254.0.7", "[fe80::7]", "[::ffff:169.254.0.7]", "2851995655", "0.0.0.0")),
        *("file:///x", "http://", "http://a:b@127.0.0.1/", "http://127.0.0.1/a b", "http://127.0.0.1:99999/"),
    ],
)
def test_a_link_local_or_malformed_address_is_refused(db, signed_in, no_connection, url):
    assert signed_in().post(ADD, {"url": url, "active": "on"}).context["errors"]
    assert not Webhook.objects.exists()


def test_a_name_that_has_come_to_stand_for_a_link_local_address_gets_nothing(line, hook, no_connection, monkeypatch):
    book(line)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **options: [(0, 0, 0, "", ("169.254.0.7", 80))])
    sending.send_batch(hook.pk)
    assert "link-local" in Delivery.objects.get().answer


def test_only_a_supervisor_sets_the_address_and_sees_the_secret(db, signed_in, receiver):
    sent = {"url": receiver.url, "active": "on"}
    assert [signed_in(role).post(ADD, sent).status_code for role in ("operator", "supervisor")] == [403, 302]
    hook = Webhook.objects.get()
    pages = [signed_in(role).get(f"/admin/plant/webhook/{hook.pk}/change/") for role in ("operator", "supervisor")]
    assert [hook.secret in page.content.decode() for page in pages] == [False, True]
    signed_in().post("/admin/plant/webhook/", {"action": "send_test", "_selected_action": hook.pk})
    sending.send_batch(hook.pk)
    assert json.loads(receiver.requests[0][1])["type"] == "test"
