"""Whatever happens to an order, and however its messages are delayed, the last to arrive agrees with the API."""

import json
import random
from contextlib import suppress
from datetime import timedelta

import pytest
from django.utils import timezone

from plant.models import Delivery, Order, Outage, Webhook
from plant.services import floor, orders, quality, setup, webhooks
from plant.services.errors import Refused
from plant.services.state import records
from tests.support.floor import worker
from tests.support.plant import enter, make_line, reload
from tests.support.receiver import Receiver

BY = {"actor": "test"}


class History:
    """Each method in ACTS is something that may happen on a shift."""

    ACTS = (
        *("enter", "wait", "wait", "wait", "scan", "scan", "scan", "scan", "void", "retime", "correct", "cancel"),
        *("remove", "carry_out", "restore", "not_started", "rebook", "rack", "outage", "stop", "repair", "replan"),
        *("hold", "decide", "take_back"),
    )

    def __init__(self, seed, clock):
        self.random, self.clock, self.pack = random.Random(seed), clock, []
        self.line = make_line(tracking=("planned", "recorded")[seed % 2], repair=("manual", "auto")[seed % 3 == 0])
        self.enter(None), self.enter(None)

    def step(self):
        """Deals the acts as from a pack, and does each to the first order that allows it."""
        self.line.refresh_from_db()
        self.clock.shift(self.random.choice((0, 0, 1)))
        self.pack = self.pack or self.random.sample(self.ACTS, len(self.ACTS))
        act, known = self.pack.pop(), list(Order.objects.with_plan().order_by("id"))
        for order in self.random.sample(known, len(known)):
            with suppress(Refused):
                getattr(self, act)(order)
                return f"{act} {order}"
        return self.step()

    def soon(self):
        return timezone.now() + timedelta(minutes=self.random.choice((5, 45, 90)))

    def enter(self, _order):
        if (count := self.line.orders.count()) < 4:
            enter(self.line, f"WO-{count}", quantity=50, deadline=self.random.choice((None, None, self.soon())))

    def wait(self, _order):
        self.clock.shift(60 * self.random.choice((1, 10, 11, 21, 35)))

    def scan(self, order):
        try:
            floor.move_on(order=order, **BY)
        except floor.Doubt as doubt:
            for way in doubt.ways[:1]:
                floor.move_on(order=order, step=way.step, tank=way.tank, answered=doubt.doubts, **BY)

    def void(self, order):
        row = last_record(order)
        floor.record(order=order, step=row.step, kind=row.kind, void=True, correction="Wrong rack", **BY)

    def retime(self, order):
        row = last_record(order)
        at = row.at - timedelta(minutes=self.random.choice((1, 9)))
        floor.record(order=order, step=row.step, kind=row.kind, at=at, correction="Scanned late", **BY)

    def correct(self, order):
        values = {"quantity": self.random.randint(1, 49), "wanted_by": self.soon(), "customer": str(self.soon())}
        orders.correct(line=self.line, ids=[order.pk], **dict([self.random.choice(list(values.items()))]), **BY)

    def cancel(self, order):
        orders.cancel(order=order, confirm=True, **BY)

    def remove(self, order):
        orders.remove(order=order, **BY)

    def carry_out(self, order):
        orders.carry_out(order=order, through=[], **BY)

    def restore(self, _order):
        orders.restore(line=self.line, ids=list(self.line.orders.values_list("id", flat=True)), **BY)

    def not_started(self, order):
        orders.not_started(order=order, **BY)

    def rebook(self, order):
        orders.rebook(order=order, deadline=self.random.choice((None, self.soon())), **BY)

    def hold(self, order):
        quality.hold(line=self.line, ids=[order.pk], reason="Stain", **BY)

    def decide(self, order):
        kind, quantity = self.random.choice(("release", "scrap", "rework")), self.random.choice((None, 1))
        orders.decide(line=self.line, ids=[order.pk], kind=kind, quantity=quantity, reason="Checked", **BY)

    def take_back(self, order):
        orders.take_back(order=order, number=1, reason="Wrong rack", **BY)

    def rack(self, order):
        floor.rack_is_there(order=order, **BY)

    def outage(self, _order):
        tank, end = self.random.choice(self.line.tanks.order_by("id")), self.random.choice((None, self.soon()))
        with setup.editing(line=self.line, confirm=True, **BY) as edit:
            if old := Outage.objects.filter(withdrawn=False).first():
                old.withdrawn = True
            edit.save_outage(old or Outage(tank=tank, start=timezone.now(), end=end))

    def stop(self, _order):
        (floor.resume if self.line.stopped_ms else floor.stop)(line=self.line, **BY)

    def repair(self, _order):
        (floor.resume if self.line.stopped_ms else floor.repair)(line=self.line, **BY)

    def replan(self, order):
        floor.replan(line=self.line, first=[order.pk], **BY)


def last_record(order):
    if latest := records.latest_actuals(order):
        return latest[max(latest)]
    raise Refused("Nothing is recorded.")


def check(client, bodies, story):
    last = {message["data"]["id"]: message for message in map(json.loads, bodies)}
    for truth in client.get("/api/v1/orders/").json()["results"]:
        if truth["id"] not in last:
            assert truth["status"] == "pending", story
            continue
        kind, told = last[truth["id"]]["type"], last[truth["id"]]["data"]
        truth["reason"] = truth["reason"] or truth["conflict"] or None
        # A start is not told.
        told["stage"] = "in_line" if (told["stage"], truth["stage"]) == ("waiting", "in_line") else told["stage"]
        keys = ["reference", "status", "stage", "reason", "gamme", "quantity", "customer", "wanted_by", "quality"]
        assert {key: told[key] for key in keys} == {key: truth[key] for key in keys}, story
        assert [each["code"] for each in told["breaches"]] == [each["code"] for each in truth["breaches"]], story
        assert kind != "order.held" or truth["quality"] == "held", story
        assert kind != "order.finished" or truth["stage"] == "finished", story
        assert kind[6:] not in Order.Status.values or kind[6:] == truth["status"], story
        if truth["status"] == "booked":
            assert told["start"] == truth["start"], story
            assert truth["stage"] != "finished" or told["end"] == truth["expected_end"], story
            record = records.load_record(reload(Order(pk=truth["id"])))
            assert told["out_of_limits"] == [{"step": s.step, "breach": s.breach} for s in record if s.breach], story


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.processes) for n in range(1, 14))])
def test_the_last_message_is_true_after_any_history(db, clock, api, seed):
    client, story, taken = api(), [], []
    with Receiver() as erp:
        history = History(seed, clock)
        webhooks.save(webhook=Webhook(url=erp.url), anew=True)
        erp.status = lambda body: flaky.choice((429, 500, 500)) if refuses(body) else taken.append(body) or 204
        flaky = random.Random(seed)

        def refuses(_body):
            return len(story) < 30 and flaky.random() < 0.4

        for _ in range(30):
            story.append(history.step())
            if history.random.random() < 0.7:
                worker()
                written = list(Delivery.objects.order_by("id").values_list("body", flat=True))
                check(client, written, story)
                webhooks.watch()
                assert Delivery.objects.count() == len(written), story
        worker()
        while waiting := Delivery.objects.filter(status="waiting").order_by("due_at").first():
            clock.move_to(max(waiting.due_at, timezone.now()) + timedelta(minutes=1), tick=False)
            worker()
        check(client, taken, story)
