"""Fits a line's move times to the moves that its PLC timed. It reads no database. docs/link.md has the method."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant.models import ObservedMove
from plant.services.link.spans import PACE, RAMP, Span, Term, spans_of, values_of
from scheduling import DAY_MS, Line

Vector = NDArray[np.float64]
# A term is proposed from this many spans, and a hoist or a route is judged by this many.
FEWEST, FEWEST_OF_A_KIND = 20, 8
# Terms whose difference is less certain than this are not told apart.
UNSURE_S = 0.25
# A span is a snag if it is this far from the others of its route, and this many of their standard deviations.
SNAG_S, SNAG_DEVIATIONS = 2.0, 5
# Hoists differ if they do by this share. A route is off the fit if it is by this share, and by this much.
DIFFERENT, DIFFERENT_S = 0.03, 0.3
# A term is right if it is within this share of its measure, or this much, or the measure's own margin.
RIGHT, RIGHT_S = 0.01, 0.05
# The tolerance covers this share of the moves, and what a due move takes to reach the PLC. It is rounded up.
COVERED, COMMAND_S, TOLERANCE_STEP_S = 0.99, 0.2, 0.5


class Estimate(NamedTuple):
    """A term as set, and as `measured` within about `margin` either way. With too few spans it is not measured."""

    term: Term
    present: float
    measured: float | None
    margin: float
    spans: int


class Faster(NamedTuple):
    """Spans that are left out, because a plan must fit the slowest hoist, loaded or empty."""

    hoist: str
    loaded: bool
    kind: str
    share: float


@dataclass(frozen=True)
class Fit:
    """`confounded` has the sets of terms that the moves cannot tell apart. `odd_routes` are off the fit by so much.

    `left_out` counts the moves that gave no span. `tolerance_s` is None if there are too few moves.
    """

    spans: Sequence[Span]
    estimates: Sequence[Estimate]
    left_out: int
    confounded: Sequence[Sequence[Term]] = ()
    faster: Sequence[Faster] = ()
    odd_routes: Mapping[tuple[str, str, str], float] = field(default_factory=dict)
    lateness_s: Sequence[float] = ()
    differs: bool = False

    @property
    def values(self) -> dict[Term, float]:
        return {each.term: each.present if each.measured is None else each.measured for each in self.estimates}

    @property
    def snags(self) -> int:
        return len({id(span.move) for span in self.spans if span.snag})

    @property
    def tolerance_s(self) -> float | None:
        if len(self.lateness_s) < FEWEST:
            return None
        late_s = max(0.0, float(np.quantile(self.lateness_s, COVERED, method="higher"))) + COMMAND_S
        return math.ceil(late_s / TOLERANCE_STEP_S) * TOLERANCE_STEP_S


def fit(line: Line, moves: Sequence[ObservedMove], drips_ms: Mapping[str, int]) -> Fit:
    """`moves` are in order of time. `drips_ms` has the drip over each tank where it is always the same."""
    present = values_of(line)
    spans = list(spans_of(line, moves, drips_ms))
    left_out = len(moves) - len({id(span.move) for span in spans})
    used = _enough(spans)
    if not used:
        return Fit(spans, _estimates(present, {}, {}, [], spans), left_out)
    _judge(spans, _least_absolute(used, present))
    steady = _enough([span for span in used if not span.snag])
    slowest, faster = _of_the_slowest(steady, present)
    if not (used := _enough(slowest)):
        return Fit(spans, _estimates(present, {}, {}, [], spans), left_out)
    _judge(spans, _least_absolute(used, present))
    values, margins, confounded = _least_squares(used, present)
    # Any ramp makes the rule for neighbouring hoists stricter, so none is proposed that could be mere scatter.
    if RAMP in margins and values[RAMP] < (0 if present[RAMP] else max(RIGHT_S, margins[RAMP])):
        values, others, _confounded = _least_squares(used, present | {RAMP: 0.0}, fixed=RAMP)
        margins = others | {RAMP: margins[RAMP]}
    _judge(spans, values)
    estimates = _estimates(present, values, margins, used, spans)
    differs = any(_differs(each) for each in estimates)
    lateness = _lateness(moves, spans)
    return Fit(spans, estimates, left_out, confounded, faster, _odd_routes(used, values), lateness, differs)


def _grouped(spans: Iterable[Span], key: Callable[[Span], Hashable]) -> list[list[Span]]:
    groups = defaultdict(list)
    for span in spans:
        groups[key(span)].append(span)
    return list(groups.values())


def _counts(spans: Iterable[Span]) -> defaultdict[Term, int]:
    counts: defaultdict[Term, int] = defaultdict(int)
    for span in spans:
        for term in span.terms:
            counts[term] += 1
    return counts


def _enough(spans: list[Span]) -> list[Span]:
    """The spans whose every term is seen often enough."""
    counts = _counts(spans)
    kept = [span for span in spans if all(counts[term] >= FEWEST for term in span.terms)]
    return kept if len(kept) == len(spans) else _enough(kept)


def _matrix(spans: Sequence[Span], terms: Sequence[Term]) -> Vector:
    return np.array([[span.terms.get(term, 0.0) for term in terms] for span in spans])


def _least_absolute(spans: Sequence[Span], present: Mapping[Term, float]) -> dict[Term, float]:
    """A first fit, which snags cannot pull, since it minimises absolute errors. It is found by reweighting."""
    terms = list(_counts(spans))
    factors, errors = _matrix(spans, terms), np.array([span.seconds - span.time_by(present) for span in spans])
    weights = np.ones(len(spans))
    for _round in range(30):
        weighted = factors.T * weights
        change = np.linalg.lstsq(weighted @ factors, weighted @ errors, rcond=1e-9)[0]
        weights = 1 / np.maximum(np.abs(errors - factors @ change), 0.01)
    return {**present, **{term: present[term] + float(by) for term, by in zip(terms, change, strict=True)}}


def _deviation(errors: Sequence[float]) -> float:
    """A standard deviation that a minority of outliers cannot swell."""
    middle = median(errors)
    return 1.4826 * median(abs(error - middle) for error in errors)


def _judge(spans: Sequence[Span], values: Mapping[Term, float]) -> None:
    """Notes how late each span is, and which are snags. A route that is always slow, or a slow hoist, has no snags."""
    for span in spans:
        span.late_s = span.seconds - span.time_by(values)
    for alike in _grouped(spans, lambda span: (span.kind, span.maker)):
        usual, off = median(span.late_s / max(RIGHT_S, span.seconds - span.late_s) for span in alike), []
        for route in _grouped(alike, lambda span: span.route):
            usual_s = usual * route[0].time_by(values)
            own_s = median(span.late_s for span in route) if len(route) >= FEWEST_OF_A_KIND else usual_s
            off += [(span, span.late_s - own_s) for span in route]
        limit_s = max(SNAG_S, SNAG_DEVIATIONS * _deviation([off_s for _span, off_s in off]))
        for span, off_s in off:
            span.snag = abs(off_s) > limit_s


def _of_the_slowest(spans: list[Span], present: Mapping[Term, float]) -> tuple[list[Span], list[Faster]]:
    """Leaves out a hoist that is clearly faster than another at the same work. Empty and loaded trips count apart."""
    kept: list[Span] = []
    faster: dict[tuple[str, bool, str], float] = {}
    for alike in _grouped(spans, lambda span: frozenset(span.terms)):
        makers = [own[0].maker for own in _grouped(alike, lambda span: span.maker) if len(own) >= FEWEST_OF_A_KIND]
        # Each gets a term of its own, a share of the time as set, so that one with longer trips does not seem slower.
        set_s, seconds = np.array([(span.time_by(present), span.seconds) for span in alike]).T
        own = np.array([[span.maker == maker for maker in makers] for span in alike])
        factors = np.hstack([own * set_s[:, None], _matrix(alike, list(alike[0].terms))])
        solver = np.linalg.pinv(factors, rcond=1e-6)
        shares = solver @ seconds
        scatter_s, slowest = np.std(seconds - factors @ shares), np.argmax(shares[: len(makers)]) if makers else 0
        ahead = {}
        for number, maker in enumerate(makers):
            doubt = 3 * scatter_s * np.linalg.norm(solver[slowest] - solver[number])
            if (share := shares[slowest] - shares[number]) > max(DIFFERENT, doubt):
                ahead[maker] = float(share / (seconds / set_s)[own[:, slowest]].mean())
        kept += [span for span in alike if span.maker not in ahead]
        faster |= {(*maker, alike[0].kind): share for maker, share in ahead.items()}
    return kept, [Faster(*which, share) for which, share in faster.items()]


def _least_squares(
    spans: Sequence[Span], present: Mapping[Term, float], fixed: Term | None = None
) -> tuple[dict[Term, float], dict[Term, float], list[list[Term]]]:
    """The values, the margin of each that was measured, and the terms that cannot be told apart.

    Those change in proportion to their present values, so that their sum is right.
    """
    terms = sorted(_counts(spans).keys() - {fixed}, key=list(present).index)
    factors, errors = _matrix(spans, terms), np.array([span.seconds - span.time_by(present) for span in spans])
    # The pace is counted in seconds of a usual trip, which makes it comparable with the other terms.
    units = np.array([column[column > 0].mean() for column in factors.T])
    scatter_s = {
        own[0].kind: max(0.01, float(np.std([span.late_s for span in own])))
        for own in _grouped(spans, lambda span: span.kind)
    }
    weights = np.array([1 / scatter_s[span.kind] for span in spans])
    left, strengths, directions = np.linalg.svd(factors / units * weights[:, None], full_matrices=False)
    sure = strengths > 1 / UNSURE_S
    # From the standardised errors along the sure directions, to the change of each term.
    gain = directions[sure].T / strengths[sure]
    if not sure.all():
        free = directions[~sure].T
        stiffness = free.T / np.maximum(np.array([present[term] for term in terms]) * units, 1e-6)
        gain -= free @ np.linalg.solve(stiffness @ free, stiffness @ gain)
    change, margins = gain @ (left[:, sure].T @ (errors * weights)) / units, 2 * np.linalg.norm(gain, axis=1) / units
    values = {**present, **{term: present[term] + float(by) for term, by in zip(terms, change, strict=True)}}
    ties = np.abs(directions[~sure].T @ directions[~sure]) > 0.05
    sets = dict.fromkeys(tuple(term for term, tied in zip(terms, row, strict=True) if tied) for row in ties)
    # A term that is unsure by itself has too much scatter for its few spans.
    measured = {term: float(margin) for term, margin in zip(terms, margins, strict=True) if (term,) not in sets}
    confounded = [list(own) for own in sets if len(own) > 1 and not any({*own} < {*other} for other in sets)]
    return values, measured, confounded


def _estimates(
    present: Mapping[Term, float],
    values: Mapping[Term, float],
    margins: Mapping[Term, float],
    used: Sequence[Span],
    spans: Sequence[Span],
) -> list[Estimate]:
    counted, seen = _counts(used), _counts(spans)
    return [
        Estimate(term, value, values[term], margins[term], counted[term])
        if term in margins
        else Estimate(term, value, None, 0.0, seen[term])
        for term, value in present.items()
    ]


def _differs(estimate: Estimate) -> bool:
    least = 0 if estimate.term == PACE else RIGHT_S
    off = 0 if estimate.measured is None else abs(estimate.measured - estimate.present)
    return off > max(RIGHT * estimate.present, least, 1.5 * estimate.margin)


def _odd_routes(spans: Sequence[Span], values: Mapping[Term, float]) -> dict[tuple[str, str, str], float]:
    odd = {}
    for own in _grouped(spans, lambda span: span.route):
        errors = [span.late_s for span in own]
        clear_s = max(DIFFERENT_S, DIFFERENT * own[0].time_by(values), 5 * _deviation(errors) / math.sqrt(len(own)))
        if len(own) >= FEWEST_OF_A_KIND and abs(median(errors)) > clear_s:
            odd[own[0].route] = median(errors)
    return dict(sorted(odd.items(), key=lambda each: -abs(each[1])))


def _lateness(moves: Sequence[ObservedMove], spans: Sequence[Span]) -> list[float]:
    """How late each loaded move with no snag would end: by its approach, its wait to lift, and its own spans."""
    parts = {id(own[0].move): own for own in _grouped(spans, lambda span: id(span.move))}
    approach_s: dict[str, float] = {}
    free_ms: dict[str, int] = {}
    found = []
    for move in moves:
        own, before_s = parts.get(id(move), []), approach_s.pop(move.hoist, 0.0)
        # A hoist that was still on its way when it was commanded has that counted in its approach.
        wait_s = max(0, min(move.commanded_ms or 0, move.start_ms - free_ms.get(move.hoist, -DAY_MS))) / 1000
        free_ms[move.hoist] = move.start_ms + (move.lowered_ms or move.arrived_ms or 0)
        if own and not any(span.snag for span in own):
            late_s = max(0.0, sum(span.late_s for span in own))
            if move.lowered_ms is None:
                approach_s[move.hoist] = late_s
            else:
                found.append((move, wait_s, before_s + late_s))
    waits_s = [wait_s for move, wait_s, _late_s in found if move.commanded_ms is not None] or [0.0]
    snag_s = median(waits_s) + max(SNAG_S, SNAG_DEVIATIONS * _deviation(waits_s))
    return [wait_s + late_s for _move, wait_s, late_s in found if wait_s <= snag_s]
