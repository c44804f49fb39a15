"""Reading pages in tests, and a line that has something of everything to show."""

import html
import re
from datetime import timedelta

import scheduling
from plant import clock
from plant.models import Line
from plant.services import floor, orders, quality, setup
from plant.values.lots import Split
from tests.support.plant import at, book, enter, minute_steps, work


def words(response):
    """What the page says, without its markup."""
    assert response.status_code == 200, response.status_code
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.content.decode())).split())


def busy_line(code="busy", *, name="", loads=3):
    """At 06:00 of the `clock` fixture: a load in a tank, and orders flagged, rebooked, cancelled, rejected and pending.

    `name` goes into every code, name, reference, note, reason and actor.
    """
    actor = f"{name}erp"
    with setup.editing(line=Line(code=code, name=f"{name}Line", lead_ms=0, speed_m_s=1.0), actor=actor) as edit:
        baths = [edit.line.baths.create(code=f"{name}{bath}", name=f"{name}Bath {bath}") for bath in "AB"]
        for place in range(2 + loads):
            edit.line.tanks.create(code=f"{name}T{place}", bath=baths[place > 0], position_m=place)
        edit.line.hoists.create(code=f"{name}H", from_m=0, to_m=2 + loads)
        gamme = edit.line.gammes.create(code=f"{name}G", name=f"{name}Gamme")
        edit.set_steps(gamme, minute_steps([(baths[0].code, 10, 12), (baths[1].code, 20, 25)]))
    with setup.editing(line=edit.line, actor=actor) as edit:
        edit.line.baths.filter(pk=baths[1].pk).update(name=f"{name}Bath B, {name}renamed")
    line, texts = edit.line, {"gamme": gamme.code, "part": f"{name}Part", "note": f"{name}Note"}
    texts |= {"customer": f"{name}Customer", "wanted_by": at("06:45")}
    setup.set_opening_hours(line=line, shifts=[scheduling.Shift(day, 300, 1380) for day in range(7)], actor=actor)
    setup.add_closure(line=line, start=at("22:00"), end=at("22:30"), reason=f"{name}Audit", actor=actor)
    booked = [book(line, f"{name}WO-{number}", **texts) for number in range(1 + loads)]
    for seconds, why in ((20, ""), (10, f"{name}Typo")):
        moment = clock.from_ms(clock.now_ms()) - timedelta(seconds=seconds)
        floor.record(order=booked[0], step=1, kind="entry", at=moment, correction=why, actor=actor)
    orders.rebook(order=booked[1], actor=actor, reason=f"{name}Again")
    work(line)
    for number in range(loads):
        orders.cancel(order=book(line, f"{name}GONE-{number}", **texts), actor=actor, reason=f"{name}Scrap")
        book(line, f"{name}LATE-{number}", deadline=at("06:01"), **texts)
    for tank in line.tanks.all()[1:]:
        setup.add_outage(tank=tank, end=at("06:50"), reason=f"{name}Leak", actor=actor, confirm=True)
    quality.hold(line=line, ids=[booked[0].pk], actor=actor, reason=f"{name}Stain")
    orders.decide(line=line, ids=[booked[0].pk], kind="release", actor=actor, reason=f"{name}Washed off")
    quality.hold(line=line, ids=[booked[0].pk], actor=actor, reason=f"{name}Dent", wrong_tank=f"{name}T1")
    enter(line, f"{name}NEW", split=Split(loads), **texts)
    return line


def readable_pages(line):
    """The address of every page that a viewer may open, on a `busy_line`."""
    base, orders = f"/lines/{line.code}/", list(line.orders.order_by("id"))
    by_status = {order.status: order for order in orders}
    first, rebooked = orders[:2]
    tabs = ["", "?wall=1", "hoists/", "orders/", "orders/?q=WO", "availability/", "report/", "pace/", "history/"]
    tabs += [
        "link/",
        "link/measure/",
        "alarms/",
        "calendar/",
        f"calendar/?span=1w&q=WO&order={first.pk}",
        "calendar/?date=2031-01-01",
    ]
    tabs += [f"tanks/{line.tanks.first().pk}/", f"tanks/{line.tanks.last().pk}/", f"hoists/{line.hoists.first().pk}/"]
    tabs += [
        "quality/",
        f"quality/trace/?where=bath+{line.baths.first()}&start=05:00",
        f"revisions/{first.revision_id}/",
    ]
    tabs += [f"?show={name}" for name in (f"load-{first.pk}", f"tank-{line.tanks.last().pk}")]
    return [
        "/",
        "/find/?q=WO",
        "/password/",
        *(base + tab for tab in tabs),
        *(f"/orders/{order.pk}/" for order in (first, rebooked, *(by_status[s] for s in sorted(by_status)))),
        f"/orders/{first.pk}/record/",
        f"/lots/{line.lots.get().pk}/",
        f"{base}orders/travellers/?order={first.pk}&order={rebooked.pk}",
        f"{base}orders/records/?lot={line.lots.get().pk}",
        f"{base}orders/?status=late",
        f"{base}orders/loading-list/",
    ]


def form_pages(line):
    base, order = f"/lines/{line.code}/", line.orders.order_by("id").first()
    return [
        *(
            base + page
            for page in (
                "orders/new/",
                "outages/new/",
                "closures/new/",
                "hours/",
                "outages/new/?hoist=",
                "repair/",
                "replan/",
                "better-order/",
                "station/",
                f"quality/hold/?order={order.pk}",
                f"quality/decide/?order={order.pk}",
                f"orders/cancel/?order={order.pk}&order={order.pk + 1}",
                f"orders/correct/?lot={line.lots.get().pk}",
                f"orders/restore/?order={line.orders.filter(status='cancelled').first().pk}",
            )
        ),
        *(f"/orders/{order.pk}/{action}/" for action in ("cancel", "rebook", "actual", "remove", "not-started")),
        *(f"/orders/{order.pk}/{action}/" for action in ("bake", "certificate", "decisions/1/take-back")),
    ]
