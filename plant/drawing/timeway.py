"""The time-way diagram: rail position against time, with each hoist's path and each soak."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

import scheduling
from plant.drawing import frame
from plant.drawing.chart_data import ChartData
from plant.drawing.svg import box, join, stroke, tag

HOIST_COLOURS = 4
LABEL_EM = 1.0
SOAK_EM = 0.55
Paths = Mapping[str, Sequence[scheduling.Leg]]


@dataclass(frozen=True)
class Rail:
    """Converts metres to percent of the plot's height. The rail's left end is at the top."""

    from_m: float
    to_m: float
    margin: float

    def y(self, metres: float) -> float:
        share = (metres - self.from_m) / (self.to_m - self.from_m) if self.to_m > self.from_m else 0.5
        return self.margin + share * (100 - 2 * self.margin)


def spread(places: Sequence[float], gap: float) -> list[float]:
    """Moves ascending positions apart so that their labels do not overlap, within 0 to 100."""
    result: list[float] = []
    for place in places:
        result.append(max(place, result[-1] + gap) if result else place)
    limit = 100 - gap / 2
    for index in reversed(range(len(result))):
        result[index] = min(result[index], limit)
        limit = result[index] - gap
    return result


def draw_timeway(data: ChartData, paths: Paths) -> SafeString:
    """Draws one diagram for each rail. A shuttle appears on both of its rails."""
    rails = data.line.transport.rails if data.line.transport else {}
    colours = {hoist: index % HOIST_COLOURS for index, hoist in enumerate(paths)}
    return join(
        _draw_rail(data, name, {hoist.code: paths[hoist.code] for hoist in hoists}, colours, alone=len(rails) == 1)
        for name, hoists in rails.items()
    )


def _draw_rail(data: ChartData, name: str, paths: Paths, colours: Mapping[str, int], *, alone: bool) -> SafeString:
    positions = scheduling.rail_positions(data.line, name)
    height_em = max(30.0 if alone else 14.0, min(42.0, 2.6 * len(positions)), 1.25 * LABEL_EM * len(positions))
    em = 100 / height_em
    reached = [*positions.values(), *(m for legs in paths.values() for leg in legs for m in (leg.from_m, leg.to_m))]
    rail = Rail(min(reached, default=0.0), max(reached, default=0.0), 1.2 * em)
    places = {tank: rail.y(metres) for tank, metres in sorted(positions.items(), key=lambda item: item[1])}
    tops = {tank: y - SOAK_EM * em / 2 for tank, y in places.items()}

    part = "" if alone else f"-{min(map(list(colours).index, paths))}"
    shapes = {load.key: list(_soaks(data, load.plan, tops, SOAK_EM * em)) for load in data.loads}
    front = list(frame.outage_bars(data, tops, SOAK_EM * em))
    unloaded: list[SafeString] = []
    for key, leg in _strokes(data, paths, colours, rail):
        (unloaded if key is None else shapes[key]).append(leg)
    front += [frame.load_group(data, load, shapes[load.key], part) for load in data.loads if shapes[load.key]]
    back = join(tag("line", class_="rule", x1=0, x2=100.0, y1=y, y2=y) for y in places.values())
    side = _side(data, dict(zip(places, spread(list(places.values()), LABEL_EM * em), strict=True)), positions)
    title = name and f"{data.words.rail} {name}"
    return frame.frame(
        data, kind="timeway", height_em=height_em, side=side, back=back, front=join(front, unloaded), title=title
    )


def _soaks(data: ChartData, plan: scheduling.Plan, tops: dict[str, float], height: float) -> Iterator[SafeString]:
    for soak in plan.bookings:
        if soak.tank in tops and data.window.shows(soak.start_ms, soak.end_ms):
            x, width = data.window.extent(soak.start_ms, soak.end_ms, frame.LEAST_WIDTH)
            yield box("soak", x, tops[soak.tank], width, height, frame.soak_tip(data, soak))


def _strokes(
    data: ChartData, paths: Paths, colours: Mapping[str, int], rail: Rail
) -> Iterator[tuple[int | None, SafeString]]:
    """Each leg, with the key of the load that it carries."""
    carried = defaultdict(list)
    for load in data.loads:
        for move in load.plan.moves:
            carried[move.hoist].append((move, load.key))
    for hoist, legs in paths.items():
        moves = sorted(carried[hoist], key=lambda pair: pair[0].start_ms)
        starts = [move.start_ms - move.stay_ms for move, _key in moves]
        for leg in legs:
            index = bisect_right(starts, leg.start_ms) - 1
            if leg.kind == "loaded" and index >= 0 and leg.start_ms < moves[index][0].end_ms:
                key, tip = moves[index][1], frame.move_tip(data, moves[index][0])
            else:
                what = f"{hoist} · {getattr(data.words, leg.kind)}"
                key, tip = None, frame.period_tip(data, what, leg.start_ms, leg.end_ms)
            x1, x2 = data.window.x(leg.start_ms), data.window.x(leg.end_ms)
            kind = f"leg leg-{leg.kind} hoist-{colours[hoist]}"
            yield key, stroke(kind, x1, rail.y(leg.from_m), x2, rail.y(leg.to_m), tip)


def _side(data: ChartData, places: dict[str, float], positions: dict[str, float]) -> SafeString:
    tanks = {tank.code: tank for tank in data.line.tanks}
    measured = all(tank.position_m is not None for tank in tanks.values())
    texts = []
    for code, y in places.items():
        name = tag("tspan", data.bath_name(tanks[code].bath), dx=6)
        texts.append(tag("text", tag("tspan", code, class_="code"), name, x=12, y=y))
    metres = [tag("text", f"{positions[code]:.1f} m", x=88.0, y=y) for code, y in places.items() if measured]
    return tag("div", tag("svg", texts), tag("svg", metres, class_="metres") if measured else "", class_="side")
