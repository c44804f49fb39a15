"""Which loads are in danger by a line's forecast. The alarms and the station both go by this."""

from dataclasses import dataclass

from plant.models import Order
from plant.services.state.forecasts import LineForecast
from plant.services.state.tracking import Place
from plant.values.labels import MINUTE
from scheduling.forecast import REPORTING_MS, Transfer, grace_ms

# A load that cannot move is in danger this long before its limit.
HELD_NEAR_MS = 3 * MINUTE
# A load whose move is overdue may yet be moved at any moment. It is in danger once the delay has used a third of
# its spare time, and no sooner than this before its limit.
OVERDUE_NEAR_MS = MINUTE


@dataclass(frozen=True)
class Risk:
    """A critical soak that will pass its limit, or would if the load stayed `held` up. `limit_ms` needs it begun.

    It is `urgent` if it is near its limit, or overruns by more than a late report could explain.
    """

    step: int
    tank: str
    limit_ms: int | None
    held: bool
    urgent: bool


def critical_limit_ms(place: Place) -> int | None:
    """When the soak that the load is in now spoils it. None if that cannot happen."""
    if not place.step or place.moving or place.order.status == Order.Status.CANCELLED:
        return None
    return place.limit_ms if place.order.revision.solver_steps[place.step - 1].critical else None


def overdue_transfers(view: LineForecast) -> list[Transfer]:
    """The transfers of loads in the line that should have been reported by now, the longest overdue first."""
    result, grace = view.result, grace_ms(view.layout)
    inside = (key for key, place in view.places.items() if place.step)
    found = (each for key in inside for each in result.current(key))
    return sorted((each for each in found if each.overdue_ms > grace), key=lambda each: -each.overdue_ms)


def of_loads(view: LineForecast) -> dict[int, Risk]:
    """By order id, the first risk of each load in the line that has one."""
    # By transfer, how long the overdue transfer that it waits for has been overdue.
    stalled = {transfer: transfer.overdue_ms for transfer in overdue_transfers(view)}
    for transfer in view.result.transfers if stalled else ():
        if delay_ms := max((stalled.get(wait.leader, 0) for wait in transfer.after), default=0):
            stalled.setdefault(transfer, delay_ms)
    loads = (place for place in view.places.values() if place.step and place.order.status != Order.Status.CANCELLED)
    return {place.order.pk: risk for place in loads if (risk := _risk(view, place, stalled))}


def _risk(view: LineForecast, place: Place, stalled: dict[Transfer, int]) -> Risk | None:
    ahead, limit_ms = view.result.ahead[place.order.pk], critical_limit_ms(place)
    overruns = [each for each in ahead if each.over_ms and each.ends_critical_soak]
    worst = max(overruns, key=lambda each: each.over_ms, default=None)
    overruns_much = worst is not None and worst.over_ms > REPORTING_MS
    if limit_ms is not None:
        if not ahead or place.needs_a_record:
            return Risk(place.step, place.tank, limit_ms, True, limit_ms - view.now_ms <= HELD_NEAR_MS)
        if delay_ms := stalled.get(ahead[0]):
            near = limit_ms - view.now_ms <= min(OVERDUE_NEAR_MS, 2 * delay_ms)
            return Risk(place.step, place.tank, limit_ms, True, near or overruns_much)
    if worst:
        begun_limit_ms = limit_ms if worst.from_step == place.step else None
        return Risk(worst.from_step, worst.from_tank, begun_limit_ms, False, overruns_much)
    # With an obstacle, its way may end in a bath that it must not stay in.
    if ahead and (last := ahead[-1].enters):
        step = ahead[-1].load.gamme.steps[last.step - 1]
        if step.critical and step.max_ms is not None:
            return Risk(last.step, last.tank, None, True, False)
    return None
