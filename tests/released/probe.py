"""Runs in a process of its own, on whichever Tankline is first on PYTHONPATH: `probe.py JOB IN.json OUT.json`."""

import gc
import json
import os
import sys
from pathlib import Path

import django
import time_machine


def main(job, given):
    os.environ["DJANGO_SETTINGS_MODULE"] = "plant.settings"
    gc.set_threshold(20_000)
    django.setup()
    import morning
    import plans
    import surface
    import upsets

    with time_machine.travel(morning.ASKED_AT, tick=False) as clock:
        if job == "answer":
            found = morning.answers(given["token"], given["questions"])
            # The first release had no stops, repairs or webhooks.
            return found | (upsets.answers(given["token"]) if given.get("upsets") else {})
        token = morning.live(clock)
        upsets.live(token, clock)
        return {
            "upsets": True,
            "token": token,
            "questions": list(morning.questions(token)),
            "surface": surface.facts(),
            "cases": [case | {"digest": plans.digest_of_case(case)} for case in plans.new_cases()],
            "files": {Path(path).stem: plans.digest_of_file(path) for path in given["files"]},
        }


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(json.dumps(main(sys.argv[1], json.loads(Path(sys.argv[2]).read_text()))))
