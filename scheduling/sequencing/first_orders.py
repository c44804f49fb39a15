"""Orders by rules of thumb, for the other methods to start from."""

from collections import Counter
from collections.abc import Iterator

from scheduling.insertion.route import Route
from scheduling.line.limits import FOREVER_MS
from scheduling.sequencing.batch import Batch, Plans


def first_orders(batch: Batch) -> Iterator[list[int]]:
    """Distinct orders, the most promising first: by date, with the gammes spread evenly, and gamme by gamme."""
    totals, seen, spread = Counter(batch.routes), Counter[Route](), []
    for route in batch.routes:
        spread.append((seen[route] + 0.5) / totals[route])
        seen[route] += 1
    loads, lone = range(batch.size), [route.lone_ms for route in batch.routes]
    mixed = sorted(loads, key=lambda load: (spread[load], -lone[load]))
    grouped = sorted(loads, key=lambda load: (-lone[load], batch.routes[load].gamme.code))
    by_date = sorted(mixed, key=lambda load: _due_ms(batch, load) - lone[load])
    orders = [by_date, _hopeless_last(batch, by_date), mixed, grouped, grouped[::-1], list(loads)]
    yield from map(list, dict.fromkeys(tuple(batch.allowed(order)) for order in orders))


def plans_of(batch: Batch, order: list[int]) -> Plans:
    """By load, the earliest plans in this order."""
    began_s = batch.budget.spent_s
    found = dict(zip(order, batch.in_turn(batch.with_plans(()), order, {}), strict=True))
    batch.pass_s = batch.budget.spent_s - began_s
    return [found[load] for load in range(batch.size)]


def _due_ms(batch: Batch, load: int) -> int:
    request = batch.requests[load]
    return min(request.deadline_ms or FOREVER_MS, request.wanted_by_ms or FOREVER_MS)


def _hopeless_last(batch: Batch, by_date: list[int]) -> list[int]:
    """Put back each load that is late even in order of date, so that it makes no others late (Moore's rule)."""
    if _due_ms(batch, by_date[0]) == FOREVER_MS:
        return by_date
    calendars, starts, kept, late = batch.with_plans(()), dict[int, int](), [], []
    for load in by_date:
        plan = batch.place(calendars, load, starts.get(batch.streams[load], 0))
        deadline_ms = batch.requests[load].deadline_ms
        if plan and (plan.end_ms <= _due_ms(batch, load) or plan.end_ms <= (deadline_ms or 0)):
            calendars.book(plan)
            starts[batch.streams[load]] = plan.start_ms
            kept.append(load)
        else:
            late.append(load)
    return kept + late
