"""The table of a line's settings. Line files, import, export, the admin form, the API and the history all follow it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from plant import limits
from plant.values.codes import Codes
from plant.values.durations import format_duration, parse_duration
from plant.values.numbers import parse_metres, parse_speed, parse_whole
from plant.values.text import NO_LIMIT, parse_code
from scheduling import POLICIES, InvalidInput


def gettext_noop(text: str) -> str:
    """Marks text for translation where it is shown. Django's own function would need Django's settings."""
    return text


@dataclass(frozen=True)
class Kind:
    """A kind of value. `parse` takes a cell and the `unit` that its file gives. Exports use `unit`."""

    parse: Callable[..., Any]
    show: Callable[[Any], str] = str
    unit: str = ""
    choices: Sequence[str] = ()
    blank_words: Collection[str] = ()


def _choice(name: str, choices: Sequence[str]) -> Kind:
    return Kind(lambda value, unit: Codes(name, choices).find(parse_code(value)), choices=choices)


def _count(most: int, unit: str = "", blank_words: Collection[str] = ()) -> Kind:
    return Kind(lambda value, unit: parse_whole(value, 1, most), unit=unit, blank_words=blank_words)


def _parse_clearance(value: object, unit: str) -> float:
    if (metres := parse_metres(value, unit)) < 0:
        raise InvalidInput(f"{metres:g} is negative; the clearance is zero or more.")
    return metres


DURATION = Kind(lambda value, unit: parse_duration(value, unit=unit or "s", decimal=".,"), format_duration, "s")

# The sections of the admin form, in order. Those of TRANSPORT apply only to a line with hoists.
SECTIONS = BOOKING, FLOOR, CARRIERS, TRANSPORT = (
    gettext_noop("Booking"),
    gettext_noop("On the floor"),
    gettext_noop("Carriers"),
    gettext_noop("Transport"),
)


@dataclass(frozen=True)
class Setting:
    """One setting. `key` names it in JSON files and the API, and `headings` in sheets, as in `plant.files.headings`.

    The history shows it under `subject`, worded as `phrase`. Exports and the history leave out its default value,
    unless it is `always_shown`. A file must give a `required` one.
    """

    key: str
    kind: Kind
    default: Any
    headings: str
    _: KW_ONLY
    section: str
    subject: str
    phrase: str = "%(value)s"
    always_shown: bool = False
    required: bool = False
    first_in_section: bool = False

    @property
    def field(self) -> str:
        """Its name on the `Line` model and in the solver. Durations are stored in milliseconds."""
        return self.key.removesuffix("_s") + "_ms" if self.kind is DURATION else self.key

    @property
    def title(self) -> str:
        """Its heading in an exported sheet, such as "Lead (s)"."""
        name = self.headings.split(",")[0].removesuffix(f"_{self.kind.unit}").capitalize()
        return f"{name} ({self.kind.unit})" if self.kind.unit else name

    def is_shown(self, value: object) -> bool:
        return self.always_shown or value != self.default


SETTINGS = (
    Setting(
        "lead_s", DURATION, 60_000, "lead,lead time,préavis,Vorlauf,Vorlaufzeit",
        section=BOOKING, subject=gettext_noop("Lead time"), always_shown=True,
    ),
    Setting(
        "horizon_days", _count(limits.HORIZON_DAYS, "days"), 90, "horizon_days,horizon,horizon jours,Horizont",
        section=BOOKING, subject=gettext_noop("Horizon"), phrase=gettext_noop("%(value)s days"), always_shown=True,
    ),
    Setting(
        "policy", _choice("policy", POLICIES), "earliest", "policy,politique,stratégie",
        section=BOOKING, subject=gettext_noop("Policy"), always_shown=True,
    ),
    Setting(
        "budget_s", DURATION, 2_000, "budget,search budget",
        section=BOOKING, subject=gettext_noop("Policy"), phrase=gettext_noop("budget %(value)s"), always_shown=True,
    ),
    Setting(
        "sequencing", _choice("sequencing", ("arrival", "best")), "arrival", "sequencing,séquencement,Sequenzierung",
        section=BOOKING, subject=gettext_noop("Sequencing"),
    ),
    Setting(
        "tolerance_s", DURATION, 0, "tolerance,Toleranz",
        section=BOOKING, subject=gettext_noop("Tolerance"), first_in_section=True,
    ),
    Setting(
        "carriers", _count(limits.CARRIERS, blank_words=NO_LIMIT), None,
        "carriers,racks,flight bars,montages,barres,Warenträger",
        section=CARRIERS, subject=CARRIERS,
    ),
    Setting(
        "turnaround_s", DURATION, 0, "turnaround,turnaround time,temps de retour,Umlaufzeit",
        section=CARRIERS, subject=CARRIERS, phrase=gettext_noop("turnaround %(value)s"),
    ),
    Setting(
        "tracking", _choice("tracking", ("planned", "recorded")), "planned", "tracking,suivi,Verfolgung",
        section=FLOOR, subject=gettext_noop("Tracking"),
    ),
    Setting(
        "repair", _choice("repair", ("manual", "auto")), "manual", "repair,réparation,Reparatur",
        section=FLOOR, subject=gettext_noop("Repair"),
    ),
    Setting(
        "lift_s", DURATION, 10_000, "lift,lift time,montée,levage,Heben",
        section=TRANSPORT, subject=TRANSPORT, phrase=gettext_noop("lift %(value)s"), always_shown=True, required=True,
    ),
    Setting(
        "lower_s", DURATION, 10_000, "lower,lower time,descente,Senken",
        section=TRANSPORT, subject=TRANSPORT, phrase=gettext_noop("lower %(value)s"), always_shown=True, required=True,
    ),
    Setting(
        "speed_m_s", Kind(parse_speed, "{:g} m/s".format, "m/s"), None,
        "speed,hoist speed,travel speed,vitesse,Geschwindigkeit",
        section=TRANSPORT, subject=TRANSPORT, required=True,
    ),
    Setting(
        "ramp_s", DURATION, 0, "ramp,ramp time,rampe,Rampenzeit",
        section=TRANSPORT, subject=TRANSPORT, phrase=gettext_noop("ramp %(value)s"),
    ),
    Setting(
        "clearance_m", Kind(_parse_clearance, "{:.10g} m".format, "m"), 0.0,
        "clearance,distance de sécurité,écart,Abstand,Sicherheitsabstand",
        section=TRANSPORT, subject=TRANSPORT, phrase=gettext_noop("clearance %(value)s"), always_shown=True,
    ),
)  # fmt: skip
TRANSPORT_SETTINGS = tuple(setting for setting in SETTINGS if setting.section == TRANSPORT)
LINE_SETTINGS = tuple(setting for setting in SETTINGS if setting.section != TRANSPORT)
