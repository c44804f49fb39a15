"""The same morning on lines where things go wrong. Each order's reference says what state it is left in."""

import time
from datetime import datetime

from django.apps import apps
from morning import Api, browser, line_file, work

from tests.support.receiver import Receiver


def at(time_of_day):
    return f"2030-01-07T{time_of_day}Z"


class Line:
    """A line with two hoists, imported at 06:00, and what a supervisor does to it through the API."""

    def __init__(self, api, clock, code, **settings):
        self.api, self.clock, self.code, self.ids = api, clock, code, {}
        self.wait_until("06:00")
        self.set_up(**settings)

    def set_up(self, **settings):
        self.api.post("imports/line/", file=line_file(self.code, "rail", tolerance_s=3, **settings), confirm=True)

    def wait_until(self, time_of_day):
        self.clock.move_to(datetime.fromisoformat(at(time_of_day)))

    def order(self, reference, gamme="short", **fields):
        answer = self.api.post("orders/", line=self.code, gamme=gamme, reference=reference, **fields)
        self.ids[reference] = answer.json()["id"]

    def act(self, action, reference=None, **body):
        self.api.post(
            f"orders/{self.ids[reference]}/{action}/" if reference else f"lines/{self.code}/{action}/", **body
        )

    def record(self, reference, events):
        """Records the load's first so many entries and exits, each at its booked time."""
        bookings = self.api.get(f"orders/{self.ids[reference]}/").json()["bookings"]
        times = [(b["step"], kind, b[key]) for b in bookings for kind, key in (("entry", "start"), ("exit", "end"))]
        for step, kind, moment in times[:events]:
            self.clock.move_to(datetime.fromisoformat(moment))
            self.act("actuals", reference, step=step, kind=kind)

    def outage(self, **fields):
        self.api.post("outages/", line=self.code, confirm=True, **fields)


def planned(line):
    line.order("finished-by-plan")
    line.order("removed")
    line.record("removed", 3)
    line.act("remove", "removed", reason="Fell off its rack")
    line.order("finished-by-record")
    line.record("finished-by-record", 10)
    line.wait_until("06:30")
    line.order("in-line-by-plan", "long")
    line.order("exited-and-following-plan")
    line.record("exited-and-following-plan", 4)
    line.order("voided", not_before=at("06:44"))
    line.wait_until("06:44:30")
    line.act("actuals", "voided", step=1, kind="entry", at=at("06:44:10"))
    line.act("actuals", "voided", step=1, kind="entry", at=at("06:44:20"), correction="Misread")
    line.act("actuals", "voided", step=1, kind="entry", void=True, correction="Wrong rack")
    line.order("waiting", not_before=at("08:00"), wanted_by=at("08:05"))
    lot = {"customer": "Acme", "part": "Hinge", "quantity": 250, "per_load": 100, "not_before": at("09:00")}
    line.api.post("lots/", line=line.code, gamme="short", reference="lot", **lot)


def recorded(line):
    line.order("finished-by-record")
    line.record("finished-by-record", 10)
    line.wait_until("06:25")
    line.order("in-line-by-record", "long")
    line.record("in-line-by-record", 7)
    line.order("between-tanks")
    line.record("between-tanks", 4)
    line.order("due-and-not-started")
    line.order("waiting", not_before=at("08:00"))


def stopped(line):
    line.order("in-line-by-plan")
    line.order("due-and-not-started", not_before=at("06:20"))
    line.wait_until("06:10")
    line.act("stop", reason="Guard is open")
    line.order("pending")


def resumed(line):
    line.wait_until("06:20")
    line.order("in-line", "long")
    line.order("misses-deadline", not_before=at("06:33"), deadline=at("06:54"))
    line.order("put-first", not_before=at("07:00"))
    line.order("put-second", not_before=at("07:00"))
    line.wait_until("06:32")
    line.act("stop", reason="Guard is open")
    line.wait_until("06:40")
    line.act("resume", reason="Guard is shut")
    line.act("replan", first=[line.ids["put-second"]], reason="Customer rang")


def repaired(line):
    line.wait_until("06:20")
    line.order("ahead-of-it", "long")
    line.order("late", "long")
    line.order("behind-it")
    line.record("late", 3)
    line.wait_until("06:36")
    line.act("repair", reason="Hoist was slow")


def emptied(line):
    line.wait_until("06:30")
    line.order("carried-out", "long")
    line.wait_until("06:44:50")
    line.act("cancel", "carried-out", through=[5], reason="Wrong parts")


def flagged(line):
    starts = {"tank-outage": 8, "hoist-outage": 9, "closed-hours": 10, "has-carrier": 11, "no-carrier": 11}
    for reference, hour in (starts | {"has-carrier-too": 13, "several": 13}).items():
        line.order(reference, not_before=at(f"{hour:02}:00"))
    line.wait_until("06:30")
    line.order("held-up-in-line", "long")
    line.wait_until("06:35")
    line.outage(hoist="H1", end=at("07:30"), reason="Cable")
    line.outage(tank="T2", start=at("08:00"), end=at("08:30"), reason="Topping up")
    line.outage(hoist="H2", parked_m=10, start=at("09:00"), end=at("09:30"))
    line.outage(tank="T3", start=at("13:00"))
    line.outage(tank="T6", start=at("13:20"), end=at("14:00"))
    line.outage(hoist="H1", start=at("13:00"))
    for start, end in (("10:00", "10:30"), ("13:22", "14:00")):
        line.api.post("closures/", line=line.code, start=at(start), end=at(end), confirm=True)
    line.set_up(carriers=1)


def stranded(line):
    line.wait_until("06:35")
    line.order("cannot-go-on", deadline=at("07:30"))
    line.order("on-hold", not_before=at("07:00"))
    line.wait_until("06:39")
    line.outage(tank="T3", reason="Leak")
    line.act("repair")


def blocked(line):
    line.wait_until("06:30")
    line.order("cancelled-in-line")
    line.wait_until("06:34")
    line.act("cancel", "cancelled-in-line", confirm=True)
    line.wait_until("06:44")
    line.order("behind-a-load")


STORIES = (planned, recorded, stopped, resumed, repaired, emptied, flagged, stranded, blocked)


def live(token, clock):
    """Adds a line for each story, and a webhook whose messages are delivered, refused once, or still to be sent."""
    api = Api(token)
    with Receiver() as receiver:
        assert browser().post("/admin/plant/webhook/add/", {"url": receiver.url, "active": "on"}).status_code == 302
        for story in STORIES:
            story(Line(api, clock, story.__name__, tracking="recorded" if story is recorded else "planned"))
            if story in (planned, recorded):
                receiver.status = 204 if story is planned else 503
                clock.move_to(datetime.fromisoformat(at("06:45")))
                work("tankline.send_webhooks")
                while apps.get_model("plant", "Delivery").objects.filter(tries=0).exists():
                    time.sleep(0.1)


def answers(token):
    """The webhook's messages, which no route lists; then the orders once their obstacles are gone."""
    api = Api(token)
    messages = apps.get_model("plant", "Delivery").objects.order_by("id")
    found = {"messages": list(messages.values("webhook__url", "webhook__secret", "status", "tries", "answer", "body"))}
    for line in ("flagged", "stranded"):
        (outage,) = api.get("outages/", line=line, tank="T3").json()["results"]
        api.post(f"outages/{outage['id']}/end/")
    (load,) = api.get("orders/", line="blocked", status="cancelled").json()["results"]
    api.post(f"orders/{load['id']}/remove/")
    for line in ("flagged", "stranded", "blocked"):
        found[f"orders on {line} afterwards"] = api.get("orders/", line=line).json()
    return found
