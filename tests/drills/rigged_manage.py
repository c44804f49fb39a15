"""`manage.py` with levers for the drills, read from the file that DRILL_LEVERS names. The product has none.

`clock_s` shifts this process's wall clock. `lock` is "slow" to linger after taking the line lock, which widens any
race, or "absent" to linger just the same without taking it. With `poison`, the solver meets an order that is due in
2100 or later with a "hang" or a "crash".
"""

import json
import os
import signal
import threading
import time
from pathlib import Path

import django
import time_machine

from plant import cli
from scheduling import Schedule

LEVERS = Path(os.environ["DRILL_LEVERS"])
LINGER_S = 0.03
levers = {"clock_s": 0, "lock": "real", "poison": ""}
YEAR_2100_MS = 4_102_444_800_000


def follow_levers():
    while True:
        wanted = json.loads(LEVERS.read_text())
        if step_s := wanted["clock_s"] - levers["clock_s"]:
            time_machine.travel(time.time() + step_s).start()
        levers.update(wanted)
        time.sleep(0.05)


def start_following():
    threading.Thread(target=follow_levers, daemon=True).start()


def rig_the_lock():
    from plant.models import Line
    from plant.services import locks

    real = locks.lock_line

    def lock_line(line_id):
        line = Line.objects.get(pk=line_id) if levers["lock"] == "absent" else real(line_id)
        if levers["lock"] != "real":
            time.sleep(LINGER_S)
        return line

    locks.lock_line = lock_line


def rig_the_solver():
    real = Schedule.place

    def place(self, request, **options):
        while levers["poison"] and (request.deadline_ms or 0) >= YEAR_2100_MS:
            if levers["poison"] == "crash":
                os.kill(os.getpid(), signal.SIGKILL)
        return real(self, request, **options)

    Schedule.place = place


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
    django.setup()
    rig_the_lock()
    rig_the_solver()
    levers["poison"] = json.loads(LEVERS.read_text()).get("poison", "")
    start_following()
    os.register_at_fork(after_in_child=start_following)
    cli.main()
