"""Each fault sends its burst of orders, does its harm, and yields at the moment when a worker is able to run.

What follows the `yield` is mended only after every order has been decided. Each fault also makes sure that it
struck, since one that missed would prove nothing.
"""

import os
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import requests

from tests.drills import lines
from tests.drills.traffic import Burst
from tests.support.processes import wait_for

QUEUE = "tankline"
ACCEPT_WITHIN_S = 1
BOOK_WITHIN_S = 10
CLOCK_STEP_S = 6 * 3600


@contextmanager
def _caught_booking(rig, burst):
    """A worker that has written a plan in its transaction, and is held up just before the plan's bookings."""
    waiting = (
        "SELECT application_name FROM pg_stat_activity "
        "WHERE wait_event_type = 'Lock' AND query LIKE '%plant_booking%' AND application_name IN ('0', '1')"
    )
    with rig.connect() as connection, connection.transaction():
        connection.execute("LOCK TABLE plant_booking IN SHARE MODE")
        burst.start()
        yield rig.workers[int(burst.wait_for(lambda: rig.rows(waiting), "a worker to be booking")[0][0])]


@contextmanager
def _frozen(*processes):
    for process in processes:
        process.freeze()
    try:
        yield
    finally:
        for process in processes:
            process.thaw()


def worker_killed(rig, burst):
    with _caught_booking(rig, burst) as worker:
        worker.kill()
    yield
    worker.start()


def worker_frozen(rig, burst):
    with _caught_booking(rig, burst) as worker:
        worker.freeze()
    yield
    worker.thaw()


def web_process_killed(rig, burst):
    """Both, in the middle of a transaction; then one of their successors, at whatever it is doing."""
    wait_for(lambda: len(rig.server.children()) == 2, "both web processes")
    victims = rig.server.children()
    with rig.connect() as connection, connection.transaction():
        connection.execute("LOCK TABLE plant_order IN SHARE MODE")
        burst.start()
        waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND application_name = 'tankline'"
        burst.wait_for(lambda: rig.rows(waiting), "a request to be writing")
        for pid in victims:
            os.kill(pid, signal.SIGKILL)
    burst.partway()
    os.kill(burst.rng.choice(rig.server.children()), signal.SIGKILL)
    yield
    assert burst.unanswered


def redis_down(rig, burst):
    burst.start().partway()
    rig.redis.kill()
    yield
    rig.redis.start()


def redis_frozen(rig, burst):
    burst.start().partway()
    with _frozen(rig.redis):
        yield


def redis_restarted(rig, burst):
    burst.start().partway()
    rig.redis.stop()
    rig.redis.start()
    yield


@contextmanager
def _messages_waiting(rig, burst):
    with rig.redis.client() as redis, _frozen(*rig.workers):
        burst.start().finish()
        wait_for(lambda: redis.llen(QUEUE), "messages to pile up")
        yield redis


def redis_emptied(rig, burst):
    with _messages_waiting(rig, burst) as redis:
        redis.flushall()
    yield


def messages_doubled(rig, burst):
    with _messages_waiting(rig, burst) as redis:
        redis.lpush(QUEUE, *redis.lrange(QUEUE, 0, -1))
    yield
    with rig.redis.client() as redis:
        wait_for(lambda: not redis.llen(QUEUE), "the workers to take every message")


def postgresql_restarted(rig, burst):
    yield from _without_postgresql(rig, burst, rig.postgresql.stop)


def postgresql_crashed(rig, burst):
    yield from _without_postgresql(rig, burst, rig.postgresql.crash)


def _without_postgresql(rig, burst, end):
    burst.start().partway()
    end()
    burst.send_the_rest()
    burst.wait_for(lambda: burst.unavailable, "a 503")
    rig.postgresql.start()
    yield


def postgresql_frozen(rig, burst):
    """The server and each of its sessions."""
    burst.start().partway()
    pids = [rig.postgresql.pid, *rig.postgresql.children()]
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGSTOP)
    try:
        burst.send_the_rest()
        burst.wait_for(lambda: burst.unavailable, "a 503")
    finally:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)
    yield


def _poisoned(rig, burst, how):
    """Sends the order, and returns how to ask whether it has been rejected."""
    rig.pull(poison=how)
    time.sleep(0.2)
    order = {
        "line": "plain-1",
        "gamme": next(iter(lines.GAMMES)),
        "reference": f"{burst.name}-poison",
        "deadline": "2100-01-02T00:00Z",
    }
    with suppress(requests.ConnectionError):
        answer = rig.client().post("orders/", json=order)
        assert answer.status_code == 202, answer.text
    rig.ledger.answers["plain-1", order["reference"]].append((202, rig.rows("SELECT MAX(id) FROM plant_order")[0][0]))
    return lambda: rig.rows(
        f"SELECT 1 FROM plant_order WHERE reference = '{order['reference']}' AND reason_code = 'error'"
    )


def solver_hangs(rig, burst):
    wait_for(_poisoned(rig, burst, "hang"), "the order to be rejected")
    burst.start()
    yield


def solver_crashes(rig, burst):
    """The server is started again each time, as a process manager would."""
    rejected, deaths = _poisoned(rig, burst, "crash"), 0
    while wait_for(lambda: rejected() or not rig.server.running, "a crash") and not rejected():
        deaths += 1
        assert deaths <= 3
        rig.server.launch()
    rig.server.wait_until_ready()
    burst.start()
    yield
    assert deaths == 3


def clock_stepped_back(rig, burst):
    """First ahead, so that the workers let go of bookings which the step back then returns to the future."""
    booked_at = "SELECT booked_ms / 1000 FROM plant_plan ORDER BY id DESC LIMIT 1"
    for step, offset_s in enumerate((CLOCK_STEP_S, 0)):
        rig.pull(clock_s=offset_s)
        for attempt in range(50):
            Burst(rig, burst.rng, 8, f"{burst.name}-{step}-{attempt}").start().finish()
            rig.settle()
            if abs(rig.rows(booked_at)[0][0] - time.time() - offset_s) < 600:
                break
        else:
            raise AssertionError("The workers' clocks did not follow.")
    burst.start()
    yield


def crowd(rig, burst):
    """Sixteen clients, with repeated references, cancellations and outages."""
    burst.start(clients=16, crowd=True)
    yield


def serve_killed(rig, burst):
    """While it books a batch, and takes single orders too."""
    burst.start().partway()
    for attempt in range(5):
        batch = Burst(rig, burst.rng, 300, f"{burst.name}-batch-{attempt}")
        with ThreadPoolExecutor(1) as client:
            answer = client.submit(batch.post_as_batch)
            wait_for(lambda: rig.pending() > 100 or answer.done(), "the batch", every_s=0.002)  # noqa: B023
            rig.server.kill()
            struck = rig.pending()
            rig.server.start()
            answer.result()
        if struck:
            break
    assert struck, "Everything was booked before the kill."
    yield


def sqlite_locked(rig, burst):
    with rig.connect() as connection:
        connection.execute("BEGIN EXCLUSIVE")
        burst.start()
        burst.wait_for(lambda: burst.unavailable, "a 503")
        assert not burst.answered
    yield


def disk_full(rig, burst):
    """The system refuses the server any write beyond the first byte of a file."""
    import resource

    before = resource.prlimit(rig.server.pid, resource.RLIMIT_FSIZE)
    burst.start().partway()
    resource.prlimit(rig.server.pid, resource.RLIMIT_FSIZE, (1, before[1]))
    burst.send_the_rest()
    burst.wait_for(lambda: len(burst.unavailable) > 4, "some 503s")
    resource.prlimit(rig.server.pid, resource.RLIMIT_FSIZE, before)
    yield


REDIS_FAULTS = (redis_down, redis_frozen, redis_emptied, redis_restarted)
PRODUCTION = (
    clock_stepped_back,
    worker_killed,
    worker_frozen,
    web_process_killed,
    messages_doubled,
    postgresql_restarted,
    postgresql_crashed,
    postgresql_frozen,
    crowd,
    *REDIS_FAULTS,
)
EMBEDDED = (clock_stepped_back, serve_killed, sqlite_locked, disk_full, solver_hangs, solver_crashes, crowd)


@dataclass(frozen=True)
class Outcome:
    slowest_answer_s: float
    decided_after_s: float
    retries: int

    def missed_bounds(self, fault):
        """The times that are promised while Redis is in trouble."""
        bounds = {
            "a request had to be sent again": self.retries,
            f"an answer took {self.slowest_answer_s:.2f} s": self.slowest_answer_s > ACCEPT_WITHIN_S,
            f"booking took {self.decided_after_s:.2f} s": self.decided_after_s > BOOK_WITHIN_S,
        }
        return [f"{fault.__name__}: {text}" for text, missed in bounds.items() if missed and fault in REDIS_FAULTS]


def strike(fault, rig, seed, size):
    """Times the booking from when a worker could run, so whatever part of the burst is still to be sent counts too."""
    burst = Burst(rig, random.Random(seed), size, seed)
    with contextmanager(fault)(rig, burst):
        able = time.monotonic()
        burst.finish()
        rig.settle()
        decided_after_s = time.monotonic() - able
    rig.ledger.witness(rig)
    return Outcome(max(burst.seconds), decided_after_s, len(burst.unavailable) + len(burst.unanswered))
