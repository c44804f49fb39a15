"""Advice for a gamme that lacks a hand-over, and the check that shuttles do not bring a load back too soon."""

from collections.abc import Iterator
from itertools import product

from scheduling.insertion.geometry import Geometry
from scheduling.insertion.stage import Stage
from scheduling.line.wording import listing, rail_name

_MOST_NAMED = 5


def no_hoist_carries(geometry: Geometry, sources: list[int], targets: list[int]) -> str:
    names = [listing(geometry.tanks[tank] for tank in tanks) for tanks in (sources, targets)]
    return f"no hoist can carry the load from {names[0]} to {names[1]}. {_advice(geometry, sources, targets)}"


def _advice(geometry: Geometry, sources: list[int], targets: list[int]) -> str:
    hoists, tanks = range(len(geometry.hoists)), range(len(geometry.tanks))
    senders = [hoist for hoist in hoists if any(geometry.can_lift(hoist, tank) for tank in sources)]
    receivers = [hoist for hoist in hoists if any(geometry.can_lower(hoist, tank) for tank in targets)]
    if not (senders and receivers):
        return f"No hoist reaches {listing(geometry.tanks[tank] for tank in (targets if senders else sources))}."
    # Search back from the target, one hand-over at a time, for a hoist that can lift the load.
    seen, further = set(receivers), False
    while receivers:
        links = [
            (hoist, receiver, tank)
            for receiver in receivers
            for tank in tanks
            if geometry.can_lift(receiver, tank)
            for hoist in hoists
            if hoist not in seen and geometry.can_lower(hoist, tank)
        ]
        if first := next((link[:2] for link in links if link[0] in senders), None):
            stations = [tank for *pair, tank in links if tuple(pair) == first][:_MOST_NAMED]
            baths = {tank: bath for bath, own in geometry.baths.items() for tank in own}
            where = listing(f"{geometry.tanks[tank]} ({baths[tank]})" for tank in stations)
            both = listing((geometry.hoists[hoist] for hoist in first), "and")
            return f"Add a hand-over step in {where}, which both {both} reach{', and another after it' * further}."
        receivers, further = sorted({link[0] for link in links}), True
        seen.update(receivers)
    here, there = geometry.pick_rails[sources[0]], geometry.drop_rails[targets[0]]
    if here != there:
        return f"The line needs a shuttle from {rail_name(here)} to {rail_name(there)}, with a hoist at each end."
    return "The line needs a hand-over station that two hoists reach. Add a tank where their ranges overlap."


def early_returns(geometry: Geometry, stages: list[Stage]) -> Iterator[tuple[int, str]]:
    """The steps that a load could reach too soon after leaving by a shuttle, each with what would not be ready.

    The searches assume that a load's own moves and holds are safe if consecutive ones are. Only such a return could
    break that assumption.
    """
    shuttles = {tank for tank, rail in enumerate(geometry.drop_rails) if rail != geometry.pick_rails[tank]}
    for left, stage in enumerate(stages):
        if not (used := shuttles.intersection(stage.exits)):
            continue
        drops = [template for template in stages[left - 1].templates() if template.target in used] if left else []
        # The least time from the lift out of the shuttle to the entry into step `back`.
        away = stage.quickest_exit
        for back, later in enumerate(stages[left + 1 :], left + 1):
            for tank in used.intersection(later.tanks):
                if away < stage.timings[tank].after + later.timings[tank].before:
                    yield back, f"the shuttle {geometry.tanks[tank]} has returned"
            for drop, lift in product(drops, later.templates()):
                rail = geometry.rails[drop.hoist]
                if lift.source in shuttles and geometry.rails[lift.hoist] == rail:
                    needed = geometry.empty_travel(drop.target, lift.source)
                    needed += max(geometry.tolerance, geometry.handover(drop.hoist, lift.hoist))
                    if stage.timings[drop.target].min_soak + away + later.timings[lift.source].min_soak < needed:
                        yield back, f"a hoist of {rail_name(rail)} is ready for it"
            away += later.min_soak + later.quickest_exit
