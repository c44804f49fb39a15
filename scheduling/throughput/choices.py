"""Every place that the next event of a new load can take, among the bookings and the pencilled loads."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.stage import Stage
from scheduling.line.hours import Hours
from scheduling.throughput.draft import ORIGIN, SPAN_MS, Mark, Slack
from scheduling.throughput.event_graph import Hop
from scheduling.throughput.lookahead import Expected
from scheduling.throughput.occupancy import Scene, SlackView, gaps


@dataclass(slots=True)
class Choice:
    """A place for one event."""

    # Equal for choices that take the same gap.
    label: tuple[int, ...]
    lowers: list[Mark]
    uppers: list[Mark]
    # The upper bounds that it sets on the next event.
    due: list[Mark]
    # The end of the load's open period.
    closes: int


class Partial(NamedTuple):
    """A draft with the first few events of the new load."""

    scene: Scene
    slack: Slack
    hops: tuple[Hop, ...]
    due: list[Mark]
    closes: int
    is_exact: bool


class Choices:
    """Times count from the drafts' origin. The load starts no sooner than any of `leaders`."""

    def __init__(self, calendars: Calendars, hours: Hours, load: Expected, origin_ms: int, leaders: list[Mark]) -> None:
        self._calendars, self._origin, self._leaders = calendars, origin_ms, leaders
        self._course, self._now_ms = load.course, load.now_ms
        spans = calendars.spans(load.course.route, hours, *reach(load, origin_ms))
        self._periods = [(opens - origin_ms, closes - origin_ms) for opens, closes in spans]

    def of(self, partial: Partial, slack: SlackView, hop: Hop, latest: float) -> list[Choice]:
        """Choices whose earliest time is after `latest` may be left out."""
        choices = list(self._own_rules(partial, slack, hop, latest))
        stages = self._course.route.stages
        if len(partial.hops) == len(stages):
            return choices
        stage = stages[len(partial.hops)]
        berth = stage.berths[hop.tank]
        # What needs the tank next, or a hoist that stays, sets a bound on the load's way out.
        waiting = [partial.scene.holds(hop, berth)]
        if stage.hoist_stays and hop.shape is not None:
            waiting += partial.scene.standing(hop.shape, berth)
        stay = hop.duration + berth.least
        for chain in filter(None, waiting):
            choices = [
                Choice(
                    c.label,
                    after,
                    before,
                    c.due + [(event, at + stay) for _, (event, at) in chain[gap : gap + 1]],
                    c.closes,
                )
                for c in choices
                for gap, after, before in gaps(slack, chain, c.lowers, c.uppers, latest)
            ]
        choices = [fit for choice in choices for fit in self._between_bookings(slack, hop, stage, choice, latest)]
        if hop.shape is not None:
            for is_rival, chain in enumerate(partial.scene.traffic(hop.shape)):
                choices = [
                    Choice(c.label if is_rival else (*c.label, gap), after, before, c.due, c.closes)
                    for c in choices
                    for gap, after, before in gaps(slack, chain, c.lowers, c.uppers, latest)
                ]
        return choices

    def _own_rules(self, partial: Partial, slack: SlackView, hop: Hop, latest: float) -> Iterator[Choice]:
        """The soak that the event ends, the hoist's approach, and the open period, which the first event chooses."""
        route, step = self._course.route, len(partial.hops)
        if step == 0:
            lowers, uppers = self._leaders, []
            periods = [period for period in self._periods if period[0] <= latest]
        else:
            previous, arrival, stage = len(slack) - 1, partial.hops[-1], route.stages[step - 1]
            berth = stage.berths[arrival.tank]
            least, ready = berth.least, 0
            if hop.shape is not None:
                least = route.least_soak(stage, arrival.tank, arrival.shape, hop.shape.hoist)
                if self._now_ms is not None:
                    ready = self._now_ms + hop.shape.approach - self._origin
            most = berth.least if step in (1, len(route.stages)) else berth.most
            if least > most:
                return
            lowers = [(previous, arrival.duration + least)]
            uppers = [(previous, arrival.duration + most), *partial.due] if most < SPAN_MS else partial.due
            periods = [(ready, partial.closes)]
        anchor, wait = lowers[0]
        for opens, closes in periods:
            after = [*lowers, (ORIGIN, opens)] if opens > wait - slack[anchor, ORIGIN] else lowers
            last = closes - hop.duration - self._course.tails[step]
            implied = uppers and uppers[0][1] + slack[ORIGIN, uppers[0][0]] <= last
            before = uppers if implied else [*uppers, (ORIGIN, last)]
            if not [True for a, wait_a in after for b, wait_b in before if slack[a, b] < wait_a - wait_b]:
                yield Choice((), after, before, [], closes)

    def _between_bookings(
        self, slack: SlackView, hop: Hop, stage: Stage, choice: Choice, latest: float
    ) -> Iterator[Choice]:
        lowers, uppers, due = choice.lowers, choice.uppers, choice.due
        origin, calendars, shape = self._origin, self._calendars, hop.shape
        low = origin + max([offset - slack[event, ORIGIN] for event, offset in lowers])
        high = origin + min([offset + slack[ORIGIN, event] for event, offset in uppers])
        edges, berth = calendars.edges[hop.tank], stage.berths[hop.tank]
        lead, stay = hop.duration - berth.before, hop.duration + berth.least + berth.after
        for at in range(bisect_left(edges, low + stay) | 1, len(edges), 2):
            first, last = max(low, edges[at - 1] - lead), min(high, edges[at] - stay)
            if first > high or first - origin > latest:
                return
            if first > last:
                continue
            for start, end in [(first, last)] if shape is None else calendars.move_starts(shape, first, last):
                leave_by = edges[at] - berth.after - origin
                if stage.hoist_stays and shape is not None:
                    limit = min(origin + leave_by, end + hop.duration + berth.most)
                    leave_by = calendars.stay_until(shape, start + hop.duration, limit) - origin
                leaving = [*due, (ORIGIN, leave_by)] if leave_by < SPAN_MS else due
                label = (
                    (leave_by, *(event for event, _ in due))
                    if shape is None
                    else (shape.hoist, bisect_left(calendars.starts[shape.hoist], start))
                )
                after = [*lowers, (ORIGIN, start - origin)] if start > low else lowers
                before = [*uppers, (ORIGIN, end - origin)] if end < high else uppers
                yield Choice(label, after, before, leaving, choice.closes)


def reach(load: Expected, origin_ms: int) -> tuple[int, int]:
    """The range of time in which a draft with this origin may hold the load."""
    return max(load.from_ms, origin_ms), min(load.limit_ms, origin_ms + SPAN_MS)
