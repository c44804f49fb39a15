"""Measurements made inside an installation. `benchmarks.sites.probe` runs each in a process of its own."""

# ruff: noqa: E402

import http.client
import itertools
import json
import os
import random
import socket
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import django
import time_machine

os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
django.setup()

from django.conf import settings
from django.db import connection, transaction
from django.db.models import F, OuterRef, Subquery
from django.test import Client

import scheduling
from benchmarks import resident_mb
from plant import clock
from plant.celery import app
from plant.files import read_line_file
from plant.models import Actual, Booking, Change, Line, Move, Order, Plan
from plant.roles import Role
from plant.services import accounts, floor, imports, orders, planning, quality, setup
from plant.services.planning import writing
from plant.services.planning.calendars import Calendars
from plant.services.reports import audit
from plant.services.state import inputs, recipes
from scheduling.repair import warm_up

START_MS = 1_893_974_400_000  # 2030-01-07
WARM_UP = 20
PAUSE_S = 0.02
NEVER_MS = 7_000_000_000_000
_numbers = itertools.count()


def new_line(path: str, code: str, **fields: Any) -> Line:
    data = json.loads(Path(path).read_text())
    data["line"] |= {"code": code, "horizon_days": 3650, **fields}
    copy = settings.DATA_DIR / f"{code}.json"
    copy.write_text(json.dumps(data))
    return imports.import_line(source=read_line_file(copy), actor="benchmark").line


def enter(line: Line, count: int, seed: int) -> list[Order]:
    """Pending orders in a seeded mix of the line's gammes."""
    gammes = random.Random(seed).choices(sorted(recipes.current_revisions(line)), k=count)
    new = [orders.NewOrder(line=line, gamme=gamme, reference=f"{os.getpid()}-{next(_numbers)}") for gamme in gammes]
    return [item.order for item in orders.accept_many(orders=new, actor="benchmark")]


def drain(line: Line, now: Callable[[], int]) -> float:
    """Seconds that the worker's own function takes to book what is pending."""
    began = time.perf_counter()
    while planning.book_turn(line_id=line.pk, now=now):
        pass
    return time.perf_counter() - began


def bare(twin: Line, source: list[Order], seed: int, together: int) -> list[float]:
    """Writes the plans of `source` for the same orders on a twin line: no lock, no read, no search, no check.

    Returns the seconds of each transaction, which holds `together` orders.
    """
    calendars = Calendars()
    calendars.sync(twin, NEVER_MS)
    rows = Plan.objects.filter(order__in=[order.pk for order in source]).order_by("order_id")
    plans = inputs.solver_plans(rows)
    outcomes = [
        writing.Outcome(
            order.pk,
            1,
            plans[row.pk],
            inputs.solver_request(row, calendars.gamme(order.revision_id)),
            row.policy,
            order.revision_id,
        )
        for order, row in zip(enter(twin, len(source), seed), rows, strict=True)
    ]
    times = []
    for first in range(0, len(outcomes), together):
        began = time.perf_counter()
        with transaction.atomic():
            writing.write_outcomes(twin, calendars.ids, outcomes[first : first + together])
        times.append(time.perf_counter() - began)
    return times


def plans_of(line: Line) -> list[scheduling.Plan]:
    return list(inputs.solver_plans(line.plans.all()).values())


def rate(path: str, count: int, rounds: int) -> dict[str, float]:
    """Orders a second: the worker on a queue, and bare transactions of one order and of fifty."""
    name = Path(path).stem
    line, single, batched = (new_line(path, f"{name}-{n}") for n in range(3))
    ticks = itertools.count(START_MS)
    times: dict[str, list[float]] = {"worker": [], "single": [], "batched": []}
    for seed in range(rounds):
        source = enter(line, count, seed)
        times["worker"].append(drain(line, ticks.__next__))
        times["single"].append(sum(bare(single, source, seed, 1)))
        times["batched"].append(sum(bare(batched, source, seed, 50)))
    assert plans_of(line) == plans_of(single) == plans_of(batched) and audit().faults == []
    return {key: count / statistics.median(values) for key, values in times.items()}


def backlog(path: str, depths: list[int]) -> list[float]:
    """Milliseconds an order for a warm worker behind each number of booked loads, in alternate rounds."""
    lines = [new_line(path, f"{Path(path).stem}-deep-{depth}") for depth in depths]
    ticks = itertools.count(START_MS)
    for line, depth in zip(lines, depths, strict=True):
        enter(line, depth, 0)
        drain(line, ticks.__next__)
    times: list[list[float]] = [[] for _ in lines]
    for seed in range(1, 10):
        for line, series in zip(lines, times, strict=True):
            enter(line, 20, seed)
            series.append(drain(line, ticks.__next__) / 20 * 1000)
    assert not Order.objects.exclude(status="booked").exists()
    return [statistics.median(series) for series in times]


def after_cancelling(path: str, depth: int) -> list[float]:
    """Milliseconds for one order by itself, and for the first after a load somewhere in the backlog is cancelled."""
    line, ticks, chance = new_line(path, f"{Path(path).stem}-cancelled"), itertools.count(START_MS), random.Random(0)
    booked = enter(line, depth, depth)
    drain(line, ticks.__next__)
    ordinary, first = [], []
    for seed, order in enumerate(chance.sample(booked[10:], 21)):
        enter(line, 1, seed)
        ordinary.append(1000 * drain(line, ticks.__next__))
        orders.cancel(order=order, actor="benchmark", reason="benchmark")
        enter(line, 1, seed)
        first.append(1000 * drain(line, ticks.__next__))
    return [statistics.median(ordinary), statistics.median(first)]


def resume(path: str, waiting: int) -> list[object]:
    """A stop of two minutes, at a moment when the line is at its fullest."""
    line = new_line(path, f"{Path(path).stem}-stopped")
    enter(line, waiting + 20, 0)
    drain(line, itertools.count(START_MS).__next__)
    spans = sorted(line.plans.values_list("start_ms", "end_ms"))
    count, at_ms = max((sum(a <= start + 1 < b for a, b in spans), start + 1) for start, _ in spans[:20])
    with time_machine.travel(clock.from_ms(at_ms)):
        floor.stop(line=line, actor="benchmark")
    warm_up()
    tables = (Plan, Booking, Move, Change)
    rows, times = sum(table.objects.count() for table in tables), []
    with time_machine.travel(clock.from_ms(at_ms + 120_000)):
        for preview in (True, False):
            began = time.perf_counter()
            proposal = floor.resume(line=line, actor="benchmark", preview=preview)
            times.append(f"{time.perf_counter() - began:.1f}")
    rows = sum(table.objects.count() for table in tables) - rows
    assert audit().faults == []
    return [count, sum(start > at_ms for start, _ in spans), *times, len(proposal.changes), f"{rows:,}"]


def running_lines(path: str, waiting: dict[str, int]) -> None:
    """By code, `recorded` lines that have kept time for three hours up to now, with so many loads still to start."""
    since_ms = clock.now_ms() - 3 * 3_600_000
    lines = [new_line(path, code, tracking="recorded", tolerance_s=3) for code in waiting]
    for line, count in zip(lines, waiting.values(), strict=True):
        while lacking := count - line.plans.filter(start_ms__gt=clock.now_ms()).count():
            enter(line, lacking, count)
            drain(line, lambda: since_ms)
    now_ms = clock.now_ms()
    for order in Order.objects.with_plan().filter(plan__start_ms__lt=now_ms):
        stays, events = [row for row in order.live_bookings if row.start_ms < now_ms], []
        for row in stays:
            events.append((row.step, Actual.Kind.ENTRY, row.start_ms))
            # A move that should be under way is left to the gateway, which finds it overdue.
            if row is not stays[-1] or order.plan.end_ms < now_ms:
                events.append((row.step, Actual.Kind.EXIT, row.end_ms))
        Actual.objects.bulk_create(
            Actual(order=order, step=step, kind=kind, at=clock.from_ms(ms), recorded_by="benchmark")
            for step, kind, ms in events
        )
        planning.update_progress(order.pk)


def change_line(code: str, fields: dict[str, Any]) -> None:
    with setup.editing(line=Line.objects.get(code=code), actor="benchmark") as edit:
        for name, value in fields.items():
            setattr(edit.line, name, value)
        edit.line.save()


def fill_plant(path: str, lines: int, loads: int) -> float:
    """Makes the lines `line-0` and on, each with loads booked. Returns the bytes that a load adds to PostgreSQL."""
    made = [new_line(path, f"line-{number}") for number in range(lines)]
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_database_size(current_database())")
        (empty,) = cursor.fetchone()
        for line in made:
            enter(line, loads, line.pk)
            drain(line, clock.now_ms)
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("SELECT pg_database_size(current_database())")
        return (cursor.fetchone()[0] - empty) / (lines * loads)


def live_through(path: str, code: str, count: int) -> dict[str, Any]:
    """Books orders a hundred at a time while the clock follows them, from the year 2001. Samples the memory."""
    import plant.tasks  # noqa: F401  (as much is loaded as in a worker)

    line, now_ms, resident = new_line(path, code), 978_307_200_000, {}
    for done in range(100, count + 1, 100):
        enter(line, 100, done)
        drain(line, itertools.count(now_ms).__next__)
        now_ms = line.plans.order_by("-id")[50].end_ms
        if done % 10_000 == 0:
            resident[done] = resident_mb(os.getpid())
    assert now_ms < clock.now_ms() and not Order.objects.exclude(status="booked").exists()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")  # Autovacuum would have, over those years.
    return {"bookings": Booking.objects.count(), "resident_mb": resident}


def hold_a_day(code: str) -> dict[str, Any]:
    """Gives every load the span that its records would, and holds those that were in the first bath on one day."""
    line, start_ms = Line.objects.get(code=code), 978_307_200_000 + 2 * scheduling.DAY_MS
    ends = Plan.objects.filter(pk=OuterRef("plan")).values("end_ms")
    line.orders.update(ran_from_ms=F("plan_start_ms"), ran_until_ms=Subquery(ends))
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")
    where = {"bath": line.tanks.earliest("id").bath.code, "start_ms": start_ms, "end_ms": start_ms + scheduling.DAY_MS}
    began = time.perf_counter()
    held = quality.hold_traced(line=line, actor="benchmark", reason="Benchmark", **where)
    return {"bath": where["bath"], "loads": len(held), "hold_ms": 1000 * (time.perf_counter() - began)}


def latency(path: str, port: int, token: str, samples: int) -> dict[str, list[float]]:
    """Seconds, one order at a time, each after a pause. Booked means that another connection can read it."""
    line = new_line(path, Path(path).stem)
    gammes = sorted(recipes.current_revisions(line))
    web = http.client.HTTPConnection("127.0.0.1", port)
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    times: dict[str, list[float]] = {"booked": [], "accepted": [], "empty": []}
    with socket.socket(type=socket.SOCK_DGRAM) as inbox, connection.cursor() as cursor:
        inbox.bind(("127.0.0.1", 0))
        inbox.settimeout(60)
        for number in range(WARM_UP + samples):
            gamme = random.Random(number).choices(gammes)[0]
            # Six hours apart, so that each finds the line empty.
            start = clock.iso(START_MS + number * 21_600_000)
            body = json.dumps({"line": line.code, "gamme": gamme, "reference": str(number), "not_before": start})
            time.sleep(PAUSE_S)
            began = time.perf_counter()
            web.request("POST", "/api/v1/orders/", body.encode(), headers)
            order_id = json.load(web.getresponse())["id"]
            times["accepted"].append(time.perf_counter() - began)
            while True:
                cursor.execute("SELECT status FROM plant_order WHERE id = %s", [order_id])
                if cursor.fetchone()[0] != "pending":
                    break
                time.sleep(0.0002)
            times["booked"].append(time.perf_counter() - began)

            time.sleep(PAUSE_S)
            began = time.perf_counter()
            app.send_task("benchmark.empty", (inbox.getsockname()[1],), queue="empty", ignore_result=True)
            inbox.recv(16)
            times["empty"].append(time.perf_counter() - began)
    return {key: values[WARM_UP:] for key, values in times.items()}


def bare_singly(path: str) -> list[float]:
    """The bare transaction of each order that `latency` had booked. No worker may run, or it would take them."""
    line, twin = Line.objects.get(code=Path(path).stem), new_line(path, f"{Path(path).stem}-twin")
    times = []
    for number, order in enumerate(line.orders.order_by("id")):
        time.sleep(PAUSE_S)
        times += bare(twin, [order], number, 1)
    assert plans_of(line) == plans_of(twin)
    return times[WARM_UP:]


def session() -> dict[str, str]:
    client = Client()
    client.force_login(
        accounts.ensure_account(username="reader", role=Role.VIEWER), settings.AUTHENTICATION_BACKENDS[-1]
    )
    return {name: cookie.value for name, cookie in client.cookies.items()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
