"""A busy line on a fast clock: the simulated PLC, the worker and a supervisor. For the drills and `live_floor`."""

import heapq
import random
from collections import Counter
from dataclasses import replace
from itertools import count, cycle, islice

from django.core.management import call_command
from django.db.models import Min

from plant import clock
from plant.files import read_line_file
from plant.gateway.tankline import ask, to_ms
from plant.models import Order
from plant.services import imports
from plant.services.reports import audit
from plant.services.state import inputs
from scheduling.rhythm.pattern import is_short, mix_of
from tests.drills.plc import Lateness, Plc
from tests.support.plant import MINUTE

# A supervisor presses Repair this long after a load has passed its limit, or after the line has come to a stand.
PATIENCE_MS = 5 * MINUTE
GIVE_UP_MS = 6 * 60 * MINUTE


def work():
    call_command("worker", "--once")


def pace_s(finishes_ms):
    """Seconds a load: the mean gap between the finishes."""
    return round((max(finishes_ms) - min(finishes_ms)) / (len(finishes_ms) - 1) / 1000) if finishes_ms[1:] else None


class Office:
    """Imports a line as `recorded` and `auto`, and enters its orders. `changes` are fields of the solver's line."""

    def __init__(self, client, path, repair="auto", **changes):
        source = read_line_file(path)
        settings = {**source.plant_settings, "tracking": "recorded", "repair": repair}
        self.source = replace(source, line=replace(source.line, **changes), plant_settings=settings)
        self.client, self.line = client, imports.import_line(source=self.source, actor="drill").line
        if self.source.line.policy == "throughput" and is_short(mix_of(source.gammes)):
            self.post("paces/", line=source.code, mix=[{"gamme": gamme.code, "loads": 1} for gamme in source.gammes])
            work()

    def call(self, method, path, body):
        answer = getattr(self.client, method.lower())(f"/api/v1/{path}", body)
        return answer.status_code, answer.json()

    def get(self, path):
        return ask(self.call, "GET", path)

    def post(self, path, **body):
        return ask(self.call, "POST", path, body)

    def enter(self, loads):
        """Enters orders of the gammes in turn, all at once, and has them booked."""
        first = self.line.orders.count()
        numbered = islice(zip(count(1), cycle(self.source.gammes)), first, first + loads)
        orders = [{"line": self.line.code, "gamme": gamme.code, "reference": f"WO-{n}"} for n, gamme in numbered]
        self.post("orders/batch/", orders=orders)
        work()


class Shift:
    """The clock jumps from one event to the next. It goes second by second only while something is overdue."""

    def __init__(self, office, traveller, seed, lateness=None, floor=Plc):
        self.office, self.line, self.traveller, self.chance = office, office.line, traveller, random.Random(seed)
        self.path, self.counts, self.cancelled = f"lines/{self.line.code}/", Counter(), set()
        self.plc = floor(office.call, office.source, lateness or Lateness(), self.chance)
        self._agenda, self._numbers, self._worked_ms = [], count(), 0
        self._looked_ms = self._moved_ms = clock.now_ms()

    def later(self, ms, action):
        heapq.heappush(self._agenda, (clock.now_ms() + round(ms), next(self._numbers), action))

    def run(self):
        """Runs until all that is to happen has, and the line is empty. Returns what went wrong."""
        while self._agenda or (self._has_work() and clock.now_ms() < self._moved_ms + GIVE_UP_MS):
            now_ms = clock.now_ms()
            while self._agenda and self._agenda[0][0] <= now_ms:
                heapq.heappop(self._agenda)[2]()
                self.work()
            wake_ms = self.plc.tick(now_ms)
            if wake_ms <= now_ms:
                self._moved_ms = now_ms
            elif not (self._let_the_worker_look(now_ms) or self._let_the_supervisor_look(now_ms)):
                wake_ms = min(wake_ms, self._look_ms(), *(entry[0] for entry in self._agenda[:1]))
                if (overdue_ms := self.plc.overdue_ms(now_ms)) > self.plc.tolerance_ms:
                    wake_ms = min(wake_ms, now_ms + min(max(1000, overdue_ms // 10), MINUTE))
                self.traveller.move_to(clock.from_ms(max(wake_ms, now_ms + 1)), tick=False)
        return self.faults()

    def _has_work(self):
        return self.plc.under_way or self.line.orders.exclude(pk__in=self.plc.out).exclude(status="cancelled").exists()

    def _let_the_worker_look(self, now_ms):
        """A real worker looks every second. This one is spared that while the line keeps its bookings."""
        late_ms = [to_ms(each["start"]) - to_ms(each["booked_start"]) for each in self.plc.answer["results"]]
        late = max([self.plc.overdue_ms(now_ms), *late_ms]) > self.plc.tolerance_ms
        if now_ms < self._worked_ms + (1000 if late else PATIENCE_MS):
            return False
        plans = self.line.plans.count()
        self.work()
        return self.line.plans.count() > plans

    def work(self):
        """One pass of the worker. Before it, the operator says so if a rack that is on hold has come."""
        now_ms = self._worked_ms = clock.now_ms()
        for (order, from_step), there_ms in self.plc.ready.items():
            is_there = from_step is None and max(there_ms, self.plc.stalled_until_ms) <= now_ms
            if is_there and any(flag["code"] == "no_rack" for flag in self.office.get(f"orders/{order}/")["flags"]):
                self.counts["racks on hold"] += 1
                self.office.post(f"orders/{order}/rack-there/")
        work()
        self.line.refresh_from_db(fields=["catch_up_ms"])
        if self.line.catch_up_ms:
            self.later(max(1000, self.line.catch_up_ms - now_ms), lambda: None)

    def _look_ms(self):
        """When a supervisor next comes to see why nothing moves."""
        idle_ms = [] if self.plc.answer["results"] else [self._moved_ms]
        since_ms = min([*(soak.limit_ms for soak in self.plc.inside()), *idle_ms], default=float("inf"))
        return max(since_ms, self._looked_ms, self.plc.stalled_until_ms) + PATIENCE_MS

    def _let_the_supervisor_look(self, now_ms):
        if now_ms < self._look_ms():
            return False
        self._looked_ms = now_ms
        self.supervise()
        return True

    def supervise(self):
        """Presses Repair if a load is five minutes past its limit, or if the board asks for it."""
        board = self.office.get(f"{self.path}board/")
        stood = any(soak.limit_ms + PATIENCE_MS <= clock.now_ms() for soak in self.plc.inside())
        if not board["stopped"] and (stood or board["off_plan"] or board["flagged"]):
            self.counts["presses"] += 1
            self.press("repair")

    def press(self, action):
        token = self.office.post(f"{self.path}{action}/", preview=True)["token"]
        self.office.post(f"{self.path}{action}/", token=token)
        self.work()

    def faults(self):
        left = [
            f"{order.reference} never finished"
            for order in self.line.orders.select_related("plan", "line")
            if (order.status != "cancelled" and not order.is_over) or order.stage == "in_line"
        ]
        return [*self.plc.faults(self.cancelled, inputs.solver_outages(self.line, 0)), *left, *audit().faults]

    def results(self):
        """`repairs` counts the moments at which any plan was replaced."""
        over_ms, plans, orders = self.plc.over_soaks_ms(self.cancelled), self.line.plans, self.line.orders
        firsts = plans.filter(pk__in=plans.values("order").annotate(first=Min("id")).values("first"))
        finishes = [ms for order, ms in self.plc.out.items() if order not in self.cancelled]
        return Counter(
            orders=orders.count(),
            finished=len(finishes),
            spoilt=len(over_ms),
            worst_s=round(max(over_ms, default=0) / 1000, 1),
            booked_s=pace_s(list(firsts.values_list("end_ms", flat=True))),
            pace_s=pace_s(finishes),
            plans=plans.count(),
            repairs=plans.exclude(pk__in=firsts).values("booked_ms").distinct().count(),
            held=len(self.plc.held),
            **self.counts,
            **self.plc.counts,
        )


class RoughShift(Shift):
    """A shift with every kind of upset, and new orders whenever few are waiting."""

    def run(self, minutes, waiting, minutes_an_upset):
        """Orders and upsets come for so long, and then the line is left to empty."""
        upsets = [self.stop, self.stall, self.miss_a_start, self.fail_a_tank, self.cancel]
        upsets += [self.fail_a_hoist] if self.plc.layout.transport else []
        for minute in range(0, minutes, 30):
            self.later(minute * MINUTE, lambda: self.top_up(waiting))
        for upset in islice(cycle(upsets), minutes // minutes_an_upset):
            self.later(self.chance.uniform(0, minutes * MINUTE), upset)
        return super().run()

    def top_up(self, waiting):
        if (lacking := waiting - self.line.orders.exclude(pk__in=self.plc.soaks).count()) > 0:
            self.office.enter(lacking)

    def stop(self):
        self.counts["stops"] += 1
        self.office.post(f"{self.path}stop/", reason="Drill")
        self.later(self.chance.uniform(30_000, 10 * MINUTE), lambda: self.press("resume"))

    def stall(self):
        self.counts["stalls"] += 1
        self.plc.stalled_until_ms = clock.now_ms() + self.chance.randint(20_000, 3 * MINUTE)

    def miss_a_start(self):
        self.plc.skip_a_start = True

    def fail_a_tank(self):
        self._fail("failed tanks", tank=self.chance.choice(self.plc.layout.tanks).code)

    def fail_a_hoist(self):
        if self.plc.under_way:
            return self.later(7000, self.fail_a_hoist)
        return self._fail("failed hoists", hoist=self.chance.choice(self.plc.layout.transport.hoists).code)

    def _fail(self, kind, **what):
        self.counts[kind] += 1
        outage = self.office.post("outages/", line=self.line.code, confirm=True, **what)
        self.later(MINUTE, self.supervise)
        self.later(self.chance.uniform(5, 40) * MINUTE, lambda: self._mend(outage["id"]))

    def _mend(self, outage):
        self.office.post(f"outages/{outage}/end/")
        for order in self.line.orders.filter(status=Order.Status.REJECTED):
            self.office.post(f"orders/{order.pk}/rebook/")
        self.later(MINUTE, self.supervise)

    def cancel(self):
        """A load in the line is carried out if that can be done, and else taken out by hand."""
        if self.plc.under_way:
            return self.later(7000, self.cancel)
        for order in [soak.order for soak in self.plc.inside() if soak.order not in self.cancelled][:1]:
            self.counts["cancelled in the line"] += 1
            self.cancelled.add(order)
            carry_out = "POST", f"orders/{order}/cancel/", {"through": []}
            if self.chance.random() < 0.5 or self.office.call(*carry_out)[0] != 200:
                self.office.post(f"orders/{order}/remove/")
                self.plc.take_out(order, clock.now_ms())
        return None
