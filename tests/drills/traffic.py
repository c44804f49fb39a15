"""Clients that behave like an ERP: they send the same again until they get an answer."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import requests

from tests.drills import lines
from tests.support.processes import PATIENCE_S, wait_for

HOPELESS_SHARE = 0.05


class Burst:
    """A number of new orders over the four lines. A few have a deadline long past, and must be rejected."""

    def __init__(self, rig, rng, size, name):
        self.rig, self.rng, self.name = rig, rng, name
        self.orders = [self._order(f"{name}-{number}") for number in range(size)]
        self.answered, self.unavailable, self.unanswered, self.seconds = [], [], [], []
        self._futures, self._rest = [], threading.Event()

    def _order(self, reference):
        order = {"line": self.rng.choice(lines.CODES), "gamme": self.rng.choice([*lines.GAMMES])}
        deadline = {"deadline": "2001-01-01T00:00:00Z"} if self.rng.random() < HOPELESS_SHARE else {}
        return order | deadline | {"reference": reference}

    def start(self, clients=4, crowd=False):
        """In a crowd, some orders are sent by three clients at once, and some are cancelled or meet an outage."""
        actions = []
        for order in self.orders:
            luck = self.rng.random() if crowd else 1
            actions += [(self._post, order)] * (3 if luck < 0.3 else 1)
            if 0.2 < luck < 0.4:
                actions.append((self._cancel, order))
            elif 0.4 < luck < 0.55:
                actions.append((self._outage, order))
        pool = ThreadPoolExecutor(clients)
        # The last quarter is held back, so that some orders meet the fault however slow it is in coming.
        held_from = len(actions) * 3 // 4
        self._futures = [pool.submit(self._act, *action, n >= held_from) for n, action in enumerate(actions)]
        pool.shutdown(wait=False)
        return self

    def _act(self, action, order, held):
        if held:
            self._rest.wait(PATIENCE_S)
        action(order)

    def send_the_rest(self):
        self._rest.set()

    def partway(self):
        count = len(self.orders) * self.rng.uniform(0.1, 0.5)
        self.wait_for(lambda: len(self.answered) >= count, "the first orders")
        return self

    def wait_for(self, condition, what):
        def met():
            for future in self._futures:
                if future.done():
                    future.result()
            return condition()

        return wait_for(met, what, every_s=0.005)

    def finish(self):
        self.send_the_rest()
        for future in self._futures:
            future.result()

    def post_as_batch(self):
        answer = self._send("orders/batch/", {"orders": self.orders}, (200, 202))
        for order, stored in zip(self.orders, answer.json()["results"], strict=True):
            self._note(order, answer.status_code, stored["id"])

    def _note(self, order, status, order_id):
        self.rig.ledger.answers[order["line"], order["reference"]].append((status, order_id))
        self.answered.append(order_id)
        return order_id

    def _post(self, order):
        answer = self._send("orders/", order, (200, 202))
        return self._note(order, answer.status_code, answer.json()["id"])

    def _cancel(self, order):
        order_id = self._post(order)
        # After a step of the clock, a load may count as being in the line already.
        if self._send(f"orders/{order_id}/cancel/", {}, (200, 409)).ok:
            self.rig.ledger.cancelled.add(order_id)

    def _outage(self, order):
        """Just where the next loads would go, in a tank that they all need."""
        query = "SELECT MAX(p.start_ms) FROM plant_plan p JOIN plant_line l ON l.id = line_id WHERE l.code = '{line}'"
        start = datetime.fromtimestamp((self.rig.rows(query.format(**order))[0][0] or time.time() * 1000) // 1000, UTC)
        period = {"start": start.isoformat(), "end": (start + timedelta(minutes=30)).isoformat()}
        self._send("outages/", {"line": order["line"], "tank": "T2", "confirm": True} | period, (201,))

    def _send(self, path, body, expected):
        stop = time.monotonic() + PATIENCE_S
        while (start := time.monotonic()) < stop:
            try:
                with self.rig.client() as client:
                    answer = client.post(path, json=body)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                self.unanswered.append(path)
            else:
                if answer.status_code != 503:
                    assert answer.status_code in expected, f"{path}: {answer.status_code} {answer.text}"
                    self.seconds.append(time.monotonic() - start)
                    return answer
                assert answer.headers["Retry-After"].isdecimal()
                assert answer.json()["errors"][0]["code"] == "unavailable"
                self.unavailable.append(path)
            time.sleep(0.1)
        raise TimeoutError(f"{path} got no answer in {PATIENCE_S} s.")
