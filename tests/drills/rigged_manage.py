"""`manage.py` with two levers for the drills, read from the file that DRILL_LEVERS names. The product has neither.

`clock_s` shifts this process's wall clock. `lock` is "slow" to linger after taking the line lock, which widens any
race, or "absent" to linger just the same without taking it.
"""

import json
import os
import threading
import time
from pathlib import Path

import django
import time_machine

from plant import cli

LEVERS = Path(os.environ["DRILL_LEVERS"])
LINGER_S = 0.03
levers = {"clock_s": 0, "lock": "real"}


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


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
    django.setup()
    rig_the_lock()
    start_following()
    os.register_at_fork(after_in_child=start_following)
    cli.main()
