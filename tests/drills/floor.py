"""A line worked through the API on a fast clock, with every kind of upset. `tests.drills.week` runs a week of it."""

import heapq
import random
from collections import Counter
from dataclasses import replace

from django.core.management import call_command

from plant import clock
from plant.demo.gateway import Gateway, ask, to_text
from plant.models import Move, Order
from plant.services.reports import audit
from plant.services.state import inputs, records
from scheduling.checker import check_booked_moves, check_hoist_outages
from tests.support.plant import MINUTE


def work():
    call_command("worker", "--once")


class WatchedGateway(Gateway):
    """Keeps its own account of what is in each tank and what each hoist did. It prevents nothing."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.tanks, self.moves, self.faults, self.skip_a_start = {}, [], [], False
        self._skipped = None

    def lift(self, transfer, now_ms):
        if transfer["from_step"] is None and (self.skip_a_start or transfer == self._skipped):
            self.skip_a_start, self._skipped = False, transfer
            return False
        if transfer["from_tank"] and self.tanks.pop(transfer["from_tank"], None) != transfer["order"]:
            self.faults.append(f"{to_text(now_ms)}: no such load to lift for {transfer}")
        if transfer["hoist"]:
            row = Move.objects.live().get(plan__order=transfer["order"], step=transfer["from_step"])
            plan = inputs.solver_plans(type(row.plan).objects.filter(pk=row.plan_id))[row.plan_id]
            self.moves += [replace(move, stay_ms=0) for move in plan.moves if move.step == row.step]
        return super().lift(transfer, now_ms)

    def lower(self, transfer, now_ms):
        if self.tanks.setdefault(transfer["to_tank"], transfer["order"]) != transfer["order"]:
            self.faults.append(f"{to_text(now_ms)}: two loads in one tank after {transfer}")
        super().lower(transfer, now_ms)


class Shift:
    def __init__(self, client, line, traveller, seed):
        self.client, self.line, self.traveller, self.chance = client, line, traveller, random.Random(seed)
        self.layout, self.path = inputs.solver_line(line), f"lines/{line.code}/"
        self.gateway = WatchedGateway(self.call, line.code, self.layout.tolerance_ms, self.chance)
        self.agenda, self.counts = [], Counter()

    def call(self, method, path, body):
        answer = getattr(self.client, method.lower())(f"/api/v1/{path}", body)
        return answer.status_code, answer.json()

    def post(self, path, **body):
        return ask(self.call, "POST", path, body)

    def later(self, ms, action):
        heapq.heappush(self.agenda, (clock.now_ms() + round(ms), self.chance.random(), action))

    def run(self, minutes, minutes_an_order, minutes_an_upset):
        """Orders and upsets come for so long, and then the line is left to empty. Returns what went wrong."""
        upsets = [self.stop, self.stall, self.miss_a_start, self.fail_a_tank, self.cancel]
        upsets += [self.fail_a_hoist] if self.layout.transport else []
        for _ in range(minutes // minutes_an_order):
            self.later(self.chance.uniform(0, minutes * MINUTE), self.order)
        for n in range(minutes // minutes_an_upset):
            self.later(self.chance.uniform(0, minutes * MINUTE), upsets[n % len(upsets)])
        give_up_ms = clock.now_ms() + (minutes + 24 * 60) * MINUTE
        while clock.now_ms() < give_up_ms and (self.agenda or self.unfinished()):
            while self.agenda and self.agenda[0][0] <= clock.now_ms():
                heapq.heappop(self.agenda)[2]()
                work()
            wake_ms = self.gateway.tick(clock.now_ms())
            if not self.gateway.under_way and wake_ms > clock.now_ms() + 5 * MINUTE:
                self.supervise()
                wake_ms = self.gateway.tick(clock.now_ms())
            wake_ms = min([wake_ms, *(entry[0] for entry in self.agenda[:1])])
            self.traveller.move_to(clock.from_ms(max(wake_ms, clock.now_ms() + 1)), tick=False)
        return self.faults()

    def unfinished(self):
        return [
            order.reference
            for order in self.line.orders.select_related("plan", "line")
            if (order.status != "cancelled" and not order.is_over) or order.stage == "in_line"
        ]

    def faults(self):
        moves, outages = self.gateway.moves, inputs.solver_outages(self.line, 0)
        broken = check_booked_moves(self.layout, moves)
        # A hoist that fails in the moment after its move has not made that move in an outage.
        broken += check_hoist_outages(replace(self.layout, tolerance_ms=0), moves, outages)
        left = [f"{reference} never finished" for reference in self.unfinished()]
        return [*self.gateway.faults, *(fault.text for fault in broken), *left, *audit().faults]

    def results(self):
        loads = Order.objects.with_plan().prefetch_related("actuals__tank").filter(line=self.line)
        spoilt = sum(
            any(step.breach for step in records.load_record(order)) for order in loads if order.status == "booked"
        )
        return {**Counter(str(order.stage) for order in loads), "spoilt": spoilt, **self.counts}

    def order(self):
        gamme = self.chance.choice(list(self.line.gammes.all())).code
        self.counts["orders"] += 1
        self.post("orders/", line=self.line.code, gamme=gamme, reference=f"WO-{self.counts['orders']}")

    def supervise(self, action="repair"):
        work()
        board = ask(self.call, "GET", f"{self.path}board/")
        if action == "resume" or (not board["stopped"] and (board["off_plan"] or board["flagged"])):
            if self.gateway.under_way:
                return self.later(20_000, lambda: self.supervise(action))
            token = self.post(f"{self.path}{action}/", preview=True)["token"]
            status, answer = self.call("POST", f"{self.path}{action}/", {"token": token})
            if status == 409 and answer["errors"][0]["code"] == "worse_than_previewed":
                return self.supervise(action)
            assert status == 200, answer
            self.counts["repairs"] += bool(answer["changes"])
        return work()

    def stop(self):
        self.counts["stops"] += 1
        self.post(f"{self.path}stop/", reason="Drill")
        self.later(self.chance.uniform(30_000, 10 * MINUTE), lambda: self.supervise("resume"))

    def stall(self):
        if self.gateway.under_way:
            return self.later(7000, self.stall)
        self.counts["stalls"] += 1
        self.gateway.stalled_until_ms = clock.now_ms() + (length_ms := self.chance.randint(20_000, 3 * MINUTE))
        return self.later(length_ms + MINUTE, self.supervise)

    def miss_a_start(self):
        self.counts["missed starts"] += 1
        self.gateway.skip_a_start = True

    def fail_a_tank(self):
        self._fail("failed tanks", tank=self.chance.choice(self.layout.tanks).code)

    def fail_a_hoist(self):
        if self.gateway.under_way:
            return self.later(7000, self.fail_a_hoist)
        return self._fail("failed hoists", hoist=self.chance.choice(self.layout.transport.hoists).code)

    def _fail(self, kind, **what):
        self.counts[kind] += 1
        outage = self.post("outages/", line=self.line.code, confirm=True, **what)
        self.later(MINUTE, self.supervise)
        self.later(self.chance.uniform(5, 40) * MINUTE, lambda: self._mend(outage["id"]))

    def _mend(self, outage):
        self.post(f"outages/{outage}/end/")
        for order in ask(self.call, "GET", f"orders/?line={self.line.code}&status=rejected")["results"]:
            self.post(f"orders/{order['id']}/rebook/")
        self.supervise()

    def cancel(self):
        """A load in the line is carried out if that can be done, and else taken out by hand."""
        if self.gateway.under_way:
            return self.later(7000, self.cancel)
        for tank, order in list(self.gateway.tanks.items())[:1]:
            self.counts["cancelled in the line"] += 1
            if self.chance.random() < 0.5 or self.call("POST", f"orders/{order}/cancel/", {"through": []})[0] != 200:
                self.post(f"orders/{order}/remove/")
                del self.gateway.tanks[tank]
        return None
