"""Runs a study or a search in a low-priority child process, so that live orders come first."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import scheduling
from plant.simulation import rhythms
from plant.simulation.output import summary_json
from plant.simulation.scenarios import adapt_gamme
from plant.simulation.sequencing import Sequencing, seconds_for
from plant.simulation.summary import summarise
from scheduling.rhythm.pattern import Mix, is_short, mix_of

REPORT_EVERY_S = 1.0
# This gives the child a quarter of a contested core. At the lowest priority it would get 1.5%, and never finish.
NICER_BY = 5
_CURVE_POINTS = 200


@dataclass(frozen=True)
class Study:
    """A what-if study: the same requests, replayed on each of `lines`. The first line is the unchanged one."""

    lines: list[scheduling.Line]
    requests: list[scheduling.Request]
    outages: list[scheduling.Outage]
    one_at_a_time: bool = False
    lateness_ms: int | None = None
    # The rhythms that are already known, by key.
    rhythms: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    # The indices of the lines on which the requests are booked in the best order.
    in_best_order: Collection[int] = ()

    @property
    def placements(self) -> int:
        return len(self.lines) * len(self.requests)


@dataclass(frozen=True)
class Search:
    """A search for the best pace of a mix on a line."""

    line: scheduling.Line
    mix: Mix


def run_in_child(study: Study | Search | Sequencing, progress: Callable[[int], object]) -> list[dict[str, Any]]:
    """Runs the work in a child process and returns its results.

    `progress` is called every second with the number of loads placed. If it raises, the child is stopped. If it
    returns True, a search for the best order ends with its best so far.
    """
    root = str(Path(__file__).resolve().parents[2])
    paths = os.pathsep.join(filter(None, (root, os.environ.get("PYTHONPATH"))))
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": paths},
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
    ) as child:
        assert child.stdin and child.stdout
        try:
            if hasattr(os, "setpriority"):
                os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICER_BY)
            pickle.dump(study, child.stdin)
            child.stdin.flush()
            for text in child.stdout:
                message = json.loads(text)
                if isinstance(message, list):
                    return message
                if progress(message) is True:
                    child.stdin.close()
        finally:
            child.kill()
    raise RuntimeError(f"The study's process ended early, with status {child.returncode}.")


def _rhythm(study: Study, line: scheduling.Line, mix: Mix) -> scheduling.Rhythm:
    known = study.rhythms.get(rhythms.key_of(line, mix))
    return rhythms.from_json(known, mix) if known else scheduling.best_rhythm(line, mix)


def _pace(
    study: Study, line: scheduling.Line, results: list[tuple[scheduling.Request, object]]
) -> dict[str, Any] | None:
    """The best pace for the mix of the study's booked loads, or None if the mix is too long to search."""
    mix = mix_of(request.gamme for request, result in results if isinstance(result, scheduling.Plan))
    if not (mix and is_short(mix)):
        return None
    # The policy `earliest` does not book by the rhythm, so a shorter search is enough.
    if line.policy == "earliest" and rhythms.key_of(line, mix) not in study.rhythms:
        line = replace(line, budget_ms=line.budget_ms // 5)
    return rhythms.pace_json(_rhythm(study, line, mix))


def _booked(
    study: Study, line: scheduling.Line, requests: list[scheduling.Request], *, in_best_order: bool
) -> Iterable[scheduling.Plan | scheduling.NoPlan]:
    known = partial(_rhythm, study, line)
    if not in_best_order:
        return scheduling.replay(
            line, requests, outages=study.outages, one_at_a_time=study.one_at_a_time, rhythms=known
        )
    seconds = seconds_for(len(requests))
    return scheduling.best_order(line, requests, seconds, outages=study.outages, rhythms=known, judging_s=inf).results


def run_study(study: Study, placed: Callable[[], None]) -> Iterator[dict[str, Any]]:
    """Yields the summary for each of the study's lines. `placed` is called after each load."""
    for index, line in enumerate(study.lines):
        gammes = {gamme: adapt_gamme(gamme, study.lines[0], line) for gamme in {each.gamme for each in study.requests}}
        requests, results = [replace(each, gamme=gammes[each.gamme]) for each in study.requests], []
        for result in _booked(study, line, requests, in_best_order=index in study.in_best_order):
            results.append(result)
            placed()
        finishes = sorted(result.end_ms for result in results if isinstance(result, scheduling.Plan))
        stride = len(finishes) // _CURVE_POINTS + 1
        reasons = [result.reason for result in results if isinstance(result, scheduling.NoPlan)]
        yield summary_json(summarise(line, requests, results, study.lateness_ms)) | {
            "policy": line.policy,
            "pace": _pace(study, line, list(zip(requests, results, strict=True))),
            "first_reason": reasons[0] if reasons else None,
            "curve": [(ms, n) for n, ms in enumerate(finishes, 1) if (len(finishes) - n) % stride == 0],
        }


def _end_of_input() -> threading.Event:
    """An event that is set when the parent closes this process's input."""
    closed = threading.Event()

    def wait() -> None:
        # Not through sys.stdin, whose lock a thread must not hold when the interpreter ends.
        os.read(sys.stdin.fileno(), 1)
        closed.set()

    threading.Thread(target=wait, daemon=True).start()
    return closed


def _main() -> None:
    # Ctrl-C reaches the whole process group. Leave it to the parent.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    study, done, finished = pickle.load(sys.stdin.buffer), 0, threading.Event()

    def placed() -> None:
        nonlocal done
        done += 1

    def report() -> None:
        with suppress(OSError):
            while not finished.wait(REPORT_EVERY_S):
                print(done, flush=True)
            return
        # A broken pipe means that the parent has died.
        os._exit(1)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    if isinstance(study, Search):
        runs = [rhythms.to_json(scheduling.best_rhythm(study.line, study.mix))]
    elif isinstance(study, Sequencing):
        runs = [study.run(_end_of_input().is_set)]
    else:
        runs = list(run_study(study, placed))
    finished.set()
    reporter.join()
    print(json.dumps(runs), flush=True)


if __name__ == "__main__":
    # Import the module by its real name, under which its classes were pickled.
    from plant.simulation.process import _main as main

    main()
