"""Cuts timed moves into spans, at the times that the PLC gave.

A span is a sum of terms: a lift, a lowering, a ramp, and a length times a pace. So all the terms come from one linear
regression, however few times a PLC gives. Times here are in seconds.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from plant.models import ObservedMove
from scheduling import Line


class Term(NamedTuple):
    """`kind` is lift, lower, ramp or pace. `tank` names a tank that has a lift or lower time of its own."""

    kind: str
    tank: str = ""


RAMP, PACE = Term("ramp"), Term("pace")


@dataclass(slots=True)
class Span:
    """Part of a move, less any drip. It is `terms` times their values. The pace's factor is the `length` of the trip.

    That is in metres, or with a travel table, in the table's seconds. `late_s` is what it took beyond the fit.
    """

    move: ObservedMove
    terms: dict[Term, float]
    seconds: float
    late_s: float = 0.0
    snag: bool = False

    @property
    def length(self) -> float:
        return self.terms.get(PACE, 0.0)

    @property
    def loaded(self) -> bool:
        return self.move.lowered_ms is not None

    @property
    def kind(self) -> str:
        """lift, lower or trip, or else mixed."""
        kinds = {"trip" if term in (RAMP, PACE) else term.kind for term in self.terms}
        return kinds.pop() if len(kinds) == 1 else "mixed"

    @property
    def route(self) -> tuple[str, str, str]:
        """Its kind, and the tanks on which its time depends."""
        kind, move = self.kind, self.move
        return kind, "" if kind == "lower" else move.from_tank, "" if kind == "lift" else move.to_tank

    @property
    def maker(self) -> tuple[str, bool]:
        return self.move.hoist, self.loaded

    def time_by(self, values: Mapping[Term, float]) -> float:
        return sum(values[term] * factor for term, factor in self.terms.items())


def values_of(line: Line) -> dict[Term, float]:
    """The line's terms as they are set. With a travel table, the pace is what its times are multiplied by."""
    transport = line.transport
    assert transport is not None
    pace = 1.0 if transport.travel_ms is not None or not transport.speed_m_s else 1 / transport.speed_m_s
    times_ms = {Term("lift"): transport.lift_ms, Term("lower"): transport.lower_ms}
    own_ms = {Term(kind, t.code): ms for t in line.tanks for kind, ms in (("lift", t.lift_ms), ("lower", t.lower_ms))}
    return {term: ms / 1000 for term, ms in times_ms.items()} | {
        PACE: pace,
        RAMP: transport.ramp_ms / 1000,
        **{term: ms / 1000 for term, ms in own_ms.items() if ms},
    }


def with_values(line: Line, values: Mapping[Term, float]) -> Line:
    """The line with these terms, rounded as a person would set them. Raises InvalidInput if it breaks a rule."""
    transport, present = line.transport, values_of(line)
    assert transport is not None

    def ms(term: Term) -> int:
        return int(round(1000 * values[term], 0 if values[term] == present[term] else -1))

    times = {f"{kind}_ms": ms(Term(kind)) for kind in ("lift", "lower", "ramp")}
    transport = replace(transport, **times)  # type: ignore[arg-type]
    if (pace := values[PACE]) != present[PACE]:
        if (table := transport.travel_ms) is None:
            transport = replace(transport, speed_m_s=float(f"{1 / pace:.4g}") if pace else 0)
        else:
            rows = {tank: {to: int(round(pace * trip, -1)) for to, trip in row.items()} for tank, row in table.items()}
            transport = replace(transport, travel_ms=rows)
    tanks = (
        replace(
            tank,
            lift_ms=tank.lift_ms and ms(Term("lift", tank.code)),
            lower_ms=tank.lower_ms and ms(Term("lower", tank.code)),
        )
        for tank in line.tanks
    )
    return replace(line, transport=transport, tanks=tuple(tanks))


def spans_of(line: Line, moves: Iterable[ObservedMove], drips_ms: Mapping[str, int]) -> Iterator[Span]:
    tanks = {tank.code: tank for tank in line.tanks}
    for move in moves:
        if (length := _length(line, move)) is None:
            continue
        trip = {RAMP: 1.0, PACE: length} if length else {}
        if move.lowered_ms is None:
            yield from [Span(move, trip, move.arrived_ms / 1000)] if trip and move.arrived_ms else ()
            continue
        lift = Term("lift", move.from_tank if tanks[move.from_tank].lift_ms else "")
        lower = Term("lower", move.to_tank if tanks[move.to_tank].lower_ms else "")
        phases: tuple[dict[Term, float], ...] = ({lift: 1.0}, {}, trip, {lower: 1.0})
        # With the commanded drip known, any longer wait at the top counts as lifting, since a plan must allow for it.
        lifted_ms = None if move.drip_ms is not None and move.set_off_ms is not None else move.lifted_ms
        marks = enumerate((0, lifted_ms, move.set_off_ms, move.arrived_ms, move.lowered_ms))
        for (first, start_ms), (last, end_ms) in pairwise((n, ms) for n, ms in marks if ms is not None):
            terms = {term: factor for phase in phases[first:last] for term, factor in phase.items()}
            drip_ms = drips_ms.get(move.from_tank) if move.drip_ms is None else move.drip_ms
            drip_ms = drip_ms if first <= 1 < last else 0
            if terms and drip_ms is not None:
                yield Span(move, terms, (end_ms - start_ms - drip_ms) / 1000)


def _length(line: Line, move: ObservedMove) -> float | None:
    """None if the line no longer has the move's tanks, on its hoist's rail."""
    assert line.transport is not None
    rail = next((hoist.rail for hoist in line.transport.hoists if hoist.code == move.hoist), None)
    ends = []
    for code in (move.from_tank, move.to_tank):
        tank = next((tank for tank in line.tanks if tank.code == code), None)
        if tank and tank.rail == rail:
            ends.append(tank.position_m or 0.0)
        elif tank and tank.shuttle and tank.shuttle.to_rail == rail:
            ends.append(tank.shuttle.to_position_m)
        else:
            return None
    if (table := line.transport.travel_ms) is not None:
        return table.get(move.from_tank, {}).get(move.to_tank, 0) / 1000
    return abs(ends[1] - ends[0])
