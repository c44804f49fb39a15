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
        timing = stage.timings[hop.tank]
        # What needs the tank next, or a hoist that stays, sets a bound on the load's way out.
        waiting = [partial.scene.holds(hop, timing)]
        if stage.hoist_stays and hop.template is not None:
            waiting += partial.scene.standing(hop.template, timing)
        stay = hop.duration + timing.min_soak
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
        if hop.template is not None:
            for is_other_hoist, chain in enumerate(partial.scene.traffic(hop.template)):
                choices = [
                    Choice(c.label if is_other_hoist else (*c.label, gap), after, before, c.due, c.closes)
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
            timing = stage.timings[arrival.tank]
            least, ready = timing.min_soak, 0
            if hop.template is not None:
                least = route.least_soak(stage, arrival.tank, arrival.template, hop.template.hoist)
                if self._now_ms is not None:
                    ready = self._now_ms + hop.template.approach - self._origin
            most = timing.min_soak if step in (1, len(route.stages)) else timing.max_soak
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
        origin, calendars, template = self._origin, self._calendars, hop.template
        low = origin + max([offset - slack[event, ORIGIN] for event, offset in lowers])
        high = origin + min([offset + slack[ORIGIN, event] for event, offset in uppers])
        edges, timing = calendars.edges[hop.tank], stage.timings[hop.tank]
        lead, stay = hop.duration - timing.before, hop.duration + timing.min_soak + timing.after
        for at in range(bisect_left(edges, low + stay) | 1, len(edges), 2):
            first, last = max(low, edges[at - 1] - lead), min(high, edges[at] - stay)
            if first > high or first - origin > latest:
                return
            if first > last:
                continue
            for start, end in [(first, last)] if template is None else calendars.move_starts(template, first, last):
                leave_by = edges[at] - timing.after - origin
                if stage.hoist_stays and template is not None:
                    limit = min(origin + leave_by, end + hop.duration + timing.max_soak)
                    leave_by = calendars.stay_until(template, start + hop.duration, limit) - origin
                leaving = [*due, (ORIGIN, leave_by)] if leave_by < SPAN_MS else due
                label = (
                    (leave_by, *(event for event, _ in due))
                    if template is None
                    else (template.hoist, bisect_left(calendars.starts[template.hoist], start))
                )
                after = [*lowers, (ORIGIN, start - origin)] if start > low else lowers
                before = [*uppers, (ORIGIN, end - origin)] if end < high else uppers
                yield Choice(label, after, before, leaving, choice.closes)


def reach(load: Expected, origin_ms: int) -> tuple[int, int]:
    """The range of time in which a draft with this origin may hold the load."""
    return max(load.from_ms, origin_ms), min(load.limit_ms, origin_ms + SPAN_MS)
