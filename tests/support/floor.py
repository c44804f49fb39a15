"""Records and upsets on the default small line. Its gamme G soaks 10 to 12 minutes in A1, then 20 to 25 in B1 or B2."""

from django.core.management import call_command

from plant.models import Order
from plant.services import floor
from tests.support.plant import at, book, make_line


def record(order, step, kind, **more):
    return floor.record(order=order, step=step, kind=kind, actor="plc", **more)


def state(ask, order):
    answer = ask(f"?orders/{order.pk}/")
    listed = [
        stage
        for stage in Order.Stage.values
        if order.pk in [o["id"] for o in ask(f"?orders/?stage={stage}")["results"]]
    ]
    assert listed == [answer["stage"]] * bool(answer["stage"])
    return answer["stage"], answer["late_s"]


def message(answer):
    return answer["errors"][0]["message"]


def stuck_in_b1(then, **fields):
    line = make_line(**fields)
    order = book(line, "STUCK")
    then("06:11")
    record(order, 2, "entry", at=at("06:10:30" if line.hoists.exists() else "06:10"))
    return line, order


def transfers(ask, within_s=7200):
    """[(reference, tank or None, "06:10:00"), ...] as a gateway is told them."""
    results = ask(f"?lines/small/next-transfers/?within_s={within_s}")["results"]
    return [(each["reference"], each["to_tank"], each["start"][11:19]) for each in results]


def worker():
    call_command("worker", "--once")
