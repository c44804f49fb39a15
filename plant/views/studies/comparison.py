"""The table and chart that compare the runs of a finished study."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.utils.formats import date_format
from django.utils.safestring import SafeString
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from plant import clock
from plant.drawing.gauges import round_steps
from plant.drawing.svg import tag
from plant.drawing.window import Window
from plant.models import Job, Line
from plant.simulation.scenarios import Scenario
from plant.values import labels
from plant.values.durations import format_duration

Run = dict[str, Any]
USES_SHOWN = 12
# A smaller difference would show as 0%.
NOTICEABLE = 0.005


def scenario_names(job: Job) -> list[str]:
    return [", ".join(_parts(Scenario(**fields))) for fields in job.request["scenarios"]]


def _parts(scenario: Scenario) -> Iterator[str]:
    if scenario.extra_tank:
        place = "" if scenario.position_m is None else f" ({scenario.position_m:g} m)"
        yield _("One more tank of %(bath)s") % {"bath": scenario.extra_tank} + place
    if scenario.travel_percent != 100:
        yield _("Travel at %(percent)s%%") % {"percent": scenario.travel_percent}
    if scenario.lift_percent != 100:
        yield _("Lift at %(percent)s%%") % {"percent": scenario.lift_percent}
    if scenario.tolerance_ms is not None:
        yield _("Tolerance of %(time)s") % {"time": format_duration(scenario.tolerance_ms)}
    if scenario.carriers:
        yield ngettext("%(count)s carrier", "%(count)s carriers", scenario.carriers) % {"count": scenario.carriers}
    if scenario.policy:
        yield _("%(policy)s policy") % {"policy": Line.Policy(scenario.policy).label}
    if scenario.sequencing:
        yield str(Line.Sequencing(scenario.sequencing).label)


@dataclass(frozen=True)
class Cell:
    """One figure of one run. `change` compares it with the current line, and `tone` is good or bad."""

    text: str
    change: str = ""
    tone: str = ""


def _ms(moment: str) -> int:
    return clock.to_ms(datetime.fromisoformat(moment))


def _span_s(run: Run) -> float | None:
    return (_ms(run["end"]) - _ms(run["start"])) / 1000 if run["booked"] else None


def _seconds(value: float) -> str:
    return labels.duration(value * 1000)


def resource_name(baths: dict[str, str], kind: str, code: str) -> str:
    if kind == "carriers":
        return _("Carriers")
    if kind == "hoist":
        return _("Hoist %(code)s") % {"code": code}
    name = baths.get(code, code)
    return name if list(baths.values()).count(name) == 1 else f"{name} ({code})"


def seconds_per_load(value: float) -> str:
    return f"{value:,.0f} s"


class Comparison:
    def __init__(self, job: Job) -> None:
        assert job.line is not None
        self.runs: list[Run] = job.result["runs"]
        self.titles = [_("As it is"), *scenario_names(job)]
        self._lateness_ms = job.request.get("lateness_ms")
        self._zone = job.line.time_zone
        self._baths = {code: name or code for code, name in job.line.baths.values_list("code", "name")}

    def headline_rows(self) -> list[tuple[str, list[Cell]]]:
        return [
            (_("Loads an hour"), self._cells(lambda run: run["loads_per_hour"], "{:.2f}".format, more_is_better=True)),
            *self._spoilt_rows(),
            (_("First start to last finish"), self._cells(_span_s, _seconds)),
            (_("Mean wait to start"), self._cells(lambda run: run["mean_wait_s"], _seconds)),
            (_("Longest wait"), self._cells(lambda run: run["max_wait_s"], _seconds)),
            (_("Rejected"), [Cell(str(run["rejected"])) for run in self.runs]),
            *self._late_rows(),
        ]

    def _late_rows(self) -> Iterator[tuple[str, list[Cell]]]:
        if any(run.get("late") for run in self.runs):
            yield _("Past their wanted date"), [Cell(str(run["late"])) for run in self.runs]

    def _spoilt_rows(self) -> Iterator[tuple[str, list[Cell]]]:
        if self._lateness_ms is None:
            return
        yield _("Loads spoilt"), [self._spoilt(run, "spoilt") for run in self.runs]
        if any(run["spoilt_in_narrow_steps"] for run in self.runs):
            title = _("Counted separately: spoilt in steps with a range under %(time)s") % {
                "time": format_duration(2 * self._lateness_ms)
            }
            yield title, [self._spoilt(run, "spoilt_in_narrow_steps") for run in self.runs]

    @staticmethod
    def _spoilt(run: Run, key: str) -> Cell:
        text = _("%(spoilt)s of %(booked)s") % {"spoilt": run[key], "booked": run["booked"]}
        return Cell(text, f"{run[key] / run['booked']:.0%}", "bad") if run[key] else Cell(text)

    def rows(self) -> list[tuple[str, list[Cell]]]:
        return [
            *self.headline_rows(),
            (_("Last finish"), [Cell(self._local(_ms(run["end"])) if run["end"] else "–") for run in self.runs]),
            (_("Bottleneck"), [Cell(self._bottleneck(run)) for run in self.runs]),
            *self._pace_rows(),
        ]

    def _pace_rows(self) -> Iterator[tuple[str, list[Cell]]]:
        if all(run.get("pace") for run in self.runs):
            yield _("Best known time per load"), self._cells(lambda run: run["pace"]["best_s"], seconds_per_load)
            yield _("Lower bound"), self._cells(lambda run: run["pace"]["bound_s"], seconds_per_load)
            yield _("Bound set by"), [Cell(self._name(**run["pace"]["limit"])) for run in self.runs]

    def rejections(self) -> list[tuple[str, str]]:
        return [
            (title, run["first_reason"]) for title, run in zip(self.titles, self.runs, strict=True) if run["rejected"]
        ]

    def uses(self) -> list[tuple[str, list[float]]]:
        """The busiest baths and hoists, with their use in each run."""
        rows = [
            (self._name(kind, code), [run[f"{kind}_use"].get(code, 0.0) for run in self.runs])
            for kind in ("bath", "hoist")
            for code in dict.fromkeys(code for run in self.runs for code in run[f"{kind}_use"])
        ]
        rows.append((self._name("carriers", ""), [run.get("carrier_use") or 0.0 for run in self.runs]))
        return sorted((row for row in rows if any(row[1])), key=lambda row: -max(row[1]))[:USES_SHOWN]

    def chart(self) -> SafeString | None:
        """Draws loads finished over time. The curves stretch to fit; the text does not."""
        ran = [run for run in self.runs if run["booked"]]
        if not ran:
            return None
        start, end = min(_ms(run["start"]) for run in ran), max(_ms(run["end"]) for run in ran)
        steps = round_steps(max(run["booked"] for run in ran))
        left, top, width, height = 5.0, 5.0, 93.0, 83.0
        shapes = []
        for step in steps:
            y = top + height * (1 - step / steps[-1])
            shapes += [tag("line", x1=left, x2=left + width, y1=y, y2=y)]
            shapes += [tag("text", str(step), class_="scale", x=left, dx=-6, y=y)]
        window = Window(start, end, self._zone)
        days = [(ms, date_format(day, "j M")) for day, ms, _end in window.days()[1:]]
        marks = window.ticks() or days[:: len(days) // 10 + 1]
        shapes += [tag("text", text, x=left + width * window.x(ms) / 100, y=96.0) for ms, text in marks]
        curves = [
            tag("path", d=self._steps(run, window, steps[-1]), class_=f"run-{index}")
            for index, run in reversed(list(enumerate(self.runs)))
        ]
        box = {"x": left, "y": top, "width": width, "height": height}
        shapes.append(tag("svg", curves, **box, viewBox="0 0 100 100", preserveAspectRatio="none", class_="curves"))
        return tag("svg", shapes, class_="column-chart", role="img", aria_label=_("Loads finished over time"))

    @staticmethod
    def _steps(run: Run, window: Window, most: int) -> str:
        return "M0 100" + "".join(f"H{window.x(ms):.2f}V{100 * (1 - count / most):.2f}" for ms, count in run["curve"])

    def _cells(
        self, figure: Callable[[Run], float | None], show: Callable[[float], str], *, more_is_better: bool = False
    ) -> list[Cell]:
        cells, base = [], figure(self.runs[0])
        for run in self.runs:
            value = figure(run)
            if value is None:
                cells.append(Cell("–"))
            elif not base or abs(change := value / base - 1) <= NOTICEABLE:
                cells.append(Cell(show(value)))
            else:
                # Mark a change as good or bad only if both runs booked as many loads: fewer loads finish sooner.
                fair = run["booked"] == self.runs[0]["booked"]
                tone = "good" if (change > 0) == more_is_better else "bad"
                cells.append(Cell(show(value), f"{change:+.0%}".replace("-", "−"), tone if fair else ""))
        return cells

    def _local(self, ms: int) -> str:
        moment = labels.local(ms, self._zone)
        return f"{date_format(moment, 'D j M')} {labels.time_of_day(moment, seconds=False)}"

    def _name(self, kind: str, code: str) -> str:
        return resource_name(self._baths, kind, code)

    def _bottleneck(self, run: Run) -> str:
        worst = run["bottleneck"]
        return f"{self._name(worst['kind'], worst['code'])}, {worst['use']:.0%}" if worst else "–"
