"""Lists the positions that a new load's next event can take, among the bookings and a draft's loads."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.stage import Stage
from scheduling.line.hours import Hours
from scheduling.throughput.draft import ORIGIN, SPAN_MS, RelativeTime, Slack
from scheduling.throughput.event_graph import Transfer
from scheduling.throughput.lookahead import ExpectedLoad
from scheduling.throughput.occupancy import Occupancy, SlackView, gaps


@dataclass(slots=True)
class Choice:
    """One position for an event, as bounds relative to other events."""

    # Equal for choices that take the same gap.
    label: tuple[int, ...]
    lower_bounds: list[RelativeTime]
    upper_bounds: list[RelativeTime]
    # The upper bounds that it sets on the next event.
    due: list[RelativeTime]
    # The end of the load's open period.
    closes: int


class PartialDraft(NamedTuple):
    """A draft with the first few events of the new load."""

    occupancy: Occupancy
    slack: Slack
    transfers: tuple[Transfer, ...]
    due: list[RelativeTime]
    closes: int
    is_exact: bool


class Choices:
    """Finds the choices for one load's events.

    Times count from the drafts' origin. The load starts no sooner than any of `predecessors`.
    """

    def __init__(
        self, calendars: Calendars, hours: Hours, load: ExpectedLoad, origin_ms: int, predecessors: list[RelativeTime]
    ) -> None:
        self._calendars, self._origin, self._predecessors = calendars, origin_ms, predecessors
        self._graph, self._now_ms = load.graph, load.now_ms
        spans = calendars.spans(load.graph.route, hours, *search_range(load, origin_ms))
        self._periods = [(opens - origin_ms, closes - origin_ms) for opens, closes in spans]

    def of(self, partial: PartialDraft, slack: SlackView, transfer: Transfer, latest: float) -> list[Choice]:
        """The choices for the next event if it is `transfer`. Those that cannot come by `latest` may be left out."""
        choices = list(self._own_rules(partial, slack, transfer, latest))
        stages = self._graph.route.stages
        if len(partial.transfers) == len(stages):
            return choices
        stage = stages[len(partial.transfers)]
        timing = stage.timings[transfer.tank]
        # The tank's next hold, and the next task of a hoist that stays, limit when the load can leave.
        waiting = [partial.occupancy.tank_obstacles(transfer, timing)]
        if stage.hoist_stays and transfer.template is not None:
            waiting += partial.occupancy.stay_obstacles(transfer.template, timing)
        stay = transfer.duration + timing.min_soak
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
                for gap, after, before in gaps(slack, chain, c.lower_bounds, c.upper_bounds, latest)
            ]
        choices = [fit for choice in choices for fit in self._between_bookings(slack, transfer, stage, choice, latest)]
        if transfer.template is not None:
            for is_other_hoist, chain in enumerate(partial.occupancy.move_obstacles(transfer.template)):
                choices = [
                    Choice(c.label if is_other_hoist else (*c.label, gap), after, before, c.due, c.closes)
                    for c in choices
                    for gap, after, before in gaps(slack, chain, c.lower_bounds, c.upper_bounds, latest)
                ]
        return choices

    def _own_rules(
        self, partial: PartialDraft, slack: SlackView, transfer: Transfer, latest: float
    ) -> Iterator[Choice]:
        """The choices that the load's own soak limits, the hoist's approach and the opening hours allow."""
        route, step = self._graph.route, len(partial.transfers)
        if step == 0:
            lower_bounds, upper_bounds = self._predecessors, []
            periods = [period for period in self._periods if period[0] <= latest]
        else:
            previous, arrival, stage = len(slack) - 1, partial.transfers[-1], route.stages[step - 1]
            timing = stage.timings[arrival.tank]
            least, ready = timing.min_soak, 0
            if transfer.template is not None:
                least = route.least_soak(stage, arrival.tank, arrival.template, transfer.template.hoist)
                if self._now_ms is not None:
                    ready = self._now_ms + transfer.template.approach - self._origin
            most = timing.min_soak if step in (1, len(route.stages)) else timing.max_soak
            if least > most:
                return
            lower_bounds = [(previous, arrival.duration + least)]
            upper_bounds = [(previous, arrival.duration + most), *partial.due] if most < SPAN_MS else partial.due
            periods = [(ready, partial.closes)]
        anchor, wait = lower_bounds[0]
        for opens, closes in periods:
            after = [*lower_bounds, (ORIGIN, opens)] if opens > wait - slack[anchor, ORIGIN] else lower_bounds
            last = closes - transfer.duration - self._graph.tails[step]
            implied = upper_bounds and upper_bounds[0][1] + slack[ORIGIN, upper_bounds[0][0]] <= last
            before = upper_bounds if implied else [*upper_bounds, (ORIGIN, last)]
            if not [True for a, wait_a in after for b, wait_b in before if slack[a, b] < wait_a - wait_b]:
                yield Choice((), after, before, [], closes)

    def _between_bookings(
        self, slack: SlackView, transfer: Transfer, stage: Stage, choice: Choice, latest: float
    ) -> Iterator[Choice]:
        lower_bounds, upper_bounds, due = choice.lower_bounds, choice.upper_bounds, choice.due
        origin, calendars, template = self._origin, self._calendars, transfer.template
        low = origin + max([offset - slack[event, ORIGIN] for event, offset in lower_bounds])
        high = origin + min([offset + slack[ORIGIN, event] for event, offset in upper_bounds])
        edges, timing = calendars.edges[transfer.tank], stage.timings[transfer.tank]
        lead, stay = transfer.duration - timing.before, transfer.duration + timing.min_soak + timing.after
        for at in range(bisect_left(edges, low + stay) | 1, len(edges), 2):
            first, last = max(low, edges[at - 1] - lead), min(high, edges[at] - stay)
            if first > high or first - origin > latest:
                return
            if first > last:
                continue
            for start, end in [(first, last)] if template is None else calendars.move_starts(template, first, last):
                leave_by = edges[at] - timing.after - origin
                if stage.hoist_stays and template is not None:
                    limit = min(origin + leave_by, end + transfer.duration + timing.max_soak)
                    leave_by = calendars.stay_until(template, start + transfer.duration, limit) - origin
                leaving = [*due, (ORIGIN, leave_by)] if leave_by < SPAN_MS else due
                label = (
                    (leave_by, *(event for event, _ in due))
                    if template is None
                    else (template.hoist, bisect_left(calendars.starts[template.hoist], start))
                )
                after = [*lower_bounds, (ORIGIN, start - origin)] if start > low else lower_bounds
                before = [*upper_bounds, (ORIGIN, end - origin)] if end < high else upper_bounds
                yield Choice(label, after, before, leaving, choice.closes)


def search_range(load: ExpectedLoad, origin_ms: int) -> tuple[int, int]:
    """The range of time in which a draft with this origin may hold the load."""
    return max(load.from_ms, origin_ms), min(load.limit_ms, origin_ms + SPAN_MS)
