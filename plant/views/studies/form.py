"""The form that starts a what-if study."""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from plant import clock, limits
from plant.drawing.window import day_start
from plant.models import Job, Line
from plant.services.errors import Refused
from plant.services.state import cautions
from plant.services.studies import studies
from plant.simulation.scenarios import Scenario
from plant.values import labels
from plant.values.durations import format_duration, parse_lateness
from plant.values.numbers import parse_metres
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField, as_field_error

LETTERS = "ABC"
UNCHANGED = asdict(Scenario())
DEFAULT_LOADS = 60


class PositionField(forms.CharField):
    def to_python(self, value: Any) -> Any:
        with as_field_error():
            return parse_metres(value) if value else None


class LatenessField(forms.CharField):
    def prepare_value(self, value: Any) -> Any:
        return format_duration(value) if isinstance(value, int) else value

    def to_python(self, value: Any) -> Any:
        with as_field_error():
            return parse_lateness(value) if value and value.strip() else None


class StudyForm(LineForm):
    loads = forms.ChoiceField(choices=[("period", ""), ("mix", "")])
    start_at = MomentField(label=_("From"), required=False)
    end_at = MomentField(Sense.DAY_END, label=_("Until"), required=False)
    lateness_ms = LatenessField(
        label=_("Each move is late by up to"),
        help_text=_("For example 3 s. The study then simulates late moves and counts the spoilt loads."),
        required=False,
    )

    def __init__(self, data: QueryDict | None, *, line: Line, like: Job | None = None) -> None:
        super().__init__(data, line=line)
        self.gammes = {f"gamme_{gamme.pk}": gamme for gamme in line.gammes.filter(archived=False)}
        for name, gamme in self.gammes.items():
            self.fields[name] = forms.IntegerField(
                label=gamme.code, help_text=gamme.name, min_value=0, max_value=studies.MOST_LOADS, required=False
            )
        self.layout, self.warnings = cautions.present_layout(line), cautions.of_line(line)
        self.changes = self._changes()
        for letter in LETTERS:
            self.fields |= {f"{letter}_{name}": field for name, field in self._changes().items()}
        self.initial = self._like(like.request) if like else self._defaults()

    def _changes(self) -> dict[str, forms.Field]:
        """The fields for the changes that can be tried on this line."""
        line, (least, most) = self.line, studies.PERCENTS
        baths = line.baths.filter(archived=False, tanks__archived=False).distinct()
        fields: dict[str, forms.Field] = {
            "extra_tank": forms.ChoiceField(
                label=_("One more tank of"),
                choices=[("", "–"), *((b.code, f"{b.code} · {b.name}" if b.name else b.code) for b in baths)],
            )
        }
        if self.layout.transport:
            if line.travel_ms is None:
                fields["position_m"] = PositionField(label=_("Its position, m"))
            for name, label in (("travel_percent", _("Travel speed, %")), ("lift_percent", _("Lift speed, %"))):
                fields[name] = forms.IntegerField(label=label, min_value=least, max_value=most)
                fields[name].widget.attrs["placeholder"] = 100
        fields["tolerance_ms"] = LatenessField(label=_("Tolerance"))
        fields["tolerance_ms"].widget.attrs["placeholder"] = format_duration(self.layout.tolerance_ms)
        fields["carriers"] = forms.IntegerField(label=_("Carriers"), min_value=1, max_value=limits.CARRIERS)
        fields["carriers"].widget.attrs["placeholder"] = line.carriers or "∞"
        others = [(value, label) for value, label in Line.Policy.choices if value != line.policy]
        fields["policy"] = forms.ChoiceField(label=_("Other policy"), choices=[("", "–"), *others])
        others = [(value, label) for value, label in Line.Sequencing.choices if value != line.sequencing]
        fields["sequencing"] = forms.ChoiceField(label=_("Order of the loads"), choices=[("", "–"), *others])
        for field in fields.values():
            field.required = False
        return fields

    def _defaults(self) -> dict[str, Any]:
        zone = self.line.time_zone
        today = labels.local(clock.now_ms(), zone).date()
        start, end = (clock.from_ms(day_start(today + timedelta(days), zone)) for days in (0, 1))
        usual = list(self.gammes)[:6]
        mix = dict.fromkeys(usual, DEFAULT_LOADS // max(1, len(usual)))
        return {"loads": "mix", "start_at": start, "end_at": end, **mix}

    def _like(self, request: dict[str, Any]) -> dict[str, Any]:
        initial = self._defaults() | {"lateness_ms": request.get("lateness_ms")}
        if request["period"]:
            start, end = map(clock.from_ms, request["period"])
            initial |= {"loads": "period", "start_at": start, "end_at": end}
        else:
            mix = dict(request["mix"])
            initial |= {name: mix.get(gamme.code) for name, gamme in self.gammes.items()}
        for letter, scenario in zip(LETTERS, request["scenarios"], strict=False):
            initial |= {f"{letter}_{name}": value for name, value in scenario.items() if value != UNCHANGED[name]}
        return initial

    def mix_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.gammes]

    def change_rows(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [(letter, [self[f"{letter}_{name}"] for name in self.changes]) for letter in LETTERS]

    def start(self, actor: str) -> Job | None:
        """Starts the study. If it is refused, adds the reason to the form's errors and returns None."""
        given = self.cleaned_data
        filled = {
            letter: {name: value for name in self.changes if (value := given[f"{letter}_{name}"]) not in (None, "")}
            for letter in LETTERS
        }
        scenarios = {letter: Scenario(**fields) for letter, fields in filled.items() if fields}
        replay = given["loads"] == "period"
        if not scenarios and given["lateness_ms"] is None:
            self.add_error(None, _("Choose at least one change to try, or a lateness."))
        elif replay and not (given["start_at"] and given["end_at"]):
            self.add_error(None, _("A period needs a start and an end."))
        else:
            try:
                return studies.start(
                    line=self.line,
                    scenarios=list(scenarios.values()),
                    period=(clock.to_ms(given["start_at"]), clock.to_ms(given["end_at"])) if replay else None,
                    mix=None if replay else {gamme.code: given[name] or 0 for name, gamme in self.gammes.items()},
                    lateness_ms=given["lateness_ms"],
                    actor=actor,
                )
            except Refused as error:
                rows = {f"scenarios[{index}]": f"{letter}: " for index, letter in enumerate(scenarios)}
                self.add_error(None, rows.get(error.problems[0].field or "", "") + str(error))
        return None
