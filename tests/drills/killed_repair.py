"""Kills a process in an automatic repair, after each of its writes in turn. Prints the plans that each try left."""

# ruff: noqa: E402

import itertools
import json
import os
import signal

import django
import time_machine

os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
django.setup()

from django.core.management import call_command
from django.db import connection

from plant.models import Booking
from plant.runtime import startup
from plant.services import floor
from plant.services.reports import audit
from scheduling.repair import warm_up
from tests.support.plant import at, book, make_line


def repair_until(last_write):
    writes = itertools.count(1)

    def execute(run, sql, *more):
        result = run(sql, *more)
        if sql.startswith(("INSERT", "UPDATE")) and next(writes) == last_write:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    with connection.execute_wrapper(execute):
        call_command("worker", "--once")
    os._exit(0)


startup.migrate()
warm_up()
with time_machine.travel(at("06:00"), tick=False) as clock:
    line = make_line(hoists=[(0, 20)], repair="auto")
    first, *_ = [book(line, str(number)) for number in range(3)]
    floor.record(order=first, step=1, kind="entry", actor="plc")
    clock.move_to(at("06:11"))
    for last_write in itertools.count(1):
        connection.close()
        killed = os.waitpid(os.fork() or repair_until(last_write), 0)[1] != 0
        attempts = sorted(Booking.objects.live().values_list("plan__attempt", flat=True))
        print(json.dumps([killed, attempts, audit().faults]), flush=True)
        if not killed:
            break
