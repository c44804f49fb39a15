"""Books a list of requests on an empty line, and finds the best pace of an endless mix."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import cycle, islice

from scheduling.line.model import Gamme, Line, Outage, Request, by_priority
from scheduling.line.plan import NoPlan, Plan
from scheduling.rhythm.pattern import Mix, Rhythm, bare, is_short, mix_of
from scheduling.schedule import LOOK_AHEAD, RECENT_MIX, Schedule
from scheduling.throughput.mixes import IN_SIGHT


def best_rhythm(line: Line, gammes: Iterable[Gamme]) -> Rhythm:
    """Search for the best pace of these gammes, in these proportions. It can take a minute."""
    return _best_rhythm(bare(line), mix_of(gammes))


@lru_cache(maxsize=64)
def _best_rhythm(line: Line, mix: Mix) -> Rhythm:
    # Imported here so that a process that only books never loads the solver.
    from scheduling.rhythm.search import find_rhythm

    rhythm = find_rhythm(line, mix)
    if rhythm.is_settled or not (line.budget_ms and is_short(mix)):
        return rhythm
    # Measure the look-ahead's pace too, and drop the pattern if it is clearly slower.
    filling, half = (len(mix) * -(-loads // len(mix)) for loads in (12, 16))
    requests = [Request(gamme, 0) for gamme in islice(cycle(mix), filling + 2 * half + LOOK_AHEAD)]
    plans = replay(replace(line, budget_ms=line.budget_ms // 8), requests, rhythms=lambda _mix: None)
    ends = [plan.end_ms for plan in islice(plans, filling, filling + 2 * half) if isinstance(plan, Plan)]
    if len(ends) == 2 * half and (pace_ms := steady_pace_ms(ends)) < 0.96 * rhythm.pace_ms:
        return replace(rhythm, pace_ms=max(pace_ms, rhythm.bound_ms), period_ms=0, slots=())
    return rhythm


def steady_pace_ms(ends: Sequence[int]) -> int:
    """The time per load, from the mean finish of each half of the loads.

    Means are used because loads can overtake, so the finishes of any two loads could mislead.
    """
    half = len(ends) // 2
    return (sum(ends[-half:]) - sum(ends[:half])) // (half * (len(ends) - half))


def replay(
    line: Line,
    requests: Iterable[Request],
    *,
    outages: Iterable[Outage] = (),
    policy: str | None = None,
    one_at_a_time: bool = False,
    rhythms: Callable[[Mix], Rhythm | None] | None = None,
) -> Iterator[Plan | NoPlan]:
    """Book the requests on an empty line, by priority and then in order. Results come in the order given.

    With `one_at_a_time` each is booked before the next is known, so neither the policy nor a priority sees ahead.
    The same input always gives the same plans. Without `rhythms`, the policy waits for `best_rhythm`.
    """
    schedule = Schedule(line, outages, rhythms=rhythms or partial(best_rhythm, line), timed=False)
    queue = list(requests)
    order = range(len(queue)) if one_at_a_time else by_priority(queue)
    placing = book_in_turn(
        schedule, [queue[index] for index in order], lambda: policy, 0 if one_at_a_time else IN_SIGHT
    )
    ready, due = {}, 0
    for index, result in zip(order, placing, strict=True):
        ready[index] = result
        while due in ready:
            yield ready.pop(due)
            due += 1


def book_in_turn(
    schedule: Schedule, queue: Sequence[Request], policy: Callable[[], str | None], in_sight: int = IN_SIGHT
) -> Iterator[Plan | NoPlan]:
    """Place, check and book each request. `policy` is asked anew for each; None is the line's own."""
    recent: deque[Gamme] = deque(maxlen=RECENT_MIX)
    for behind, request in enumerate(queue, 1):
        waiting = queue[behind : behind + in_sight]
        result = schedule.place(request, waiting=waiting, recent=tuple(recent), policy=policy())
        if isinstance(result, Plan):
            if faults := schedule.verify(request, result):
                raise RuntimeError(f"The solver broke rule {faults[0].rule}: {faults[0].text}")
            schedule.book(result)
            recent.append(request.gamme)
        yield result
