"""What a line's gateway reports of its PLC: the state of the link, and the hoists' moves as they were timed."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from django.db import models
from django.utils.translation import gettext as translate
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Line

# The PLC's number for a rack that it cannot name. Any other load has the id of its order.
UNNUMBERED = -1
# A gateway reports every second, and a report with no news is stored only now and then.
SILENT_AFTER_MS = 10_000
POSITIONS_LAST_MS = 5000


class Difference(NamedTuple):
    """A load that the PLC and the records have in different places. A side with no tank and no hoist does not have it.

    With `unnumbered`, the PLC has a rack with no number in the records' place. With `overruled`, a person has said that
    the records are right, and the PLC is yet to be told.
    """

    load: int
    reference: str = ""
    plc_tank: str = ""
    plc_hoist: str = ""
    tank: str = ""
    hoist: str = ""
    unnumbered: bool = False
    overruled: bool = False

    @property
    def key(self) -> str:
        """Ties a person's answer to what was shown."""
        return hashlib.sha256(repr(self._replace(overruled=False)).encode()).hexdigest()[:16]

    @property
    def in_plc(self) -> bool:
        return bool(self.plc_tank or self.plc_hoist)

    @property
    def on_record(self) -> bool:
        return bool(self.tank or self.hoist)

    @property
    def plc_place(self) -> str:
        return _place(self.plc_tank, self.plc_hoist)

    @property
    def place(self) -> str:
        return _place(self.tank, self.hoist)

    @property
    def message(self) -> str:
        if self.unnumbered:
            text = translate("Tankline has %(order)s %(place)s. The PLC has a rack with no number there.")
        elif self.load == UNNUMBERED:
            text = translate("The PLC has a rack with no number %(plc)s. Tankline knows of no such rack.")
        elif not self.reference:
            text = translate("The PLC has load number %(load)s %(plc)s. This line has no order with that number.")
        elif not self.on_record:
            text = translate("The PLC has %(order)s %(plc)s. Tankline has no record that it is there.")
        elif not self.in_plc:
            text = translate("Tankline has %(order)s %(place)s. The PLC does not have it in the line.")
        else:
            text = translate("The PLC has %(order)s %(plc)s. Tankline has it %(place)s.")
        return text % {"order": self.reference, "load": self.load, "plc": self.plc_place, "place": self.place}


def _place(tank: str, hoist: str) -> str:
    return (translate("in %(code)s") if tank else translate("on hoist %(code)s")) % {"code": tank or hoist}


class Link(models.Model):
    """The last report of a line's gateway. A line whose gateway never reported has no row."""

    class State(models.TextChoices):
        """The first that applies counts."""

        SILENT = "silent", _("Gateway silent")
        UNREACHABLE = "plc_unreachable", _("PLC unreachable")
        WATCHING = "watching", _("Watching only")
        DIFFERS = "differs", _("Loads differ")
        MANUAL = "manual", _("Not in automatic")
        RUNNING = "running", _("Automatic")

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="+")
    reported_ms = models.BigIntegerField()
    watch_only = models.BooleanField(default=False)
    automatic = models.BooleanField(default=False)
    # Since when the PLC has been out of reach, and what the gateway says of that.
    unreachable_ms = models.BigIntegerField(null=True)
    problem = models.CharField(max_length=200, blank=True)
    # By hoist: its position in metres, and its fault as [the PLC's code, the id of the outage that it caused].
    positions = models.JSONField(default=dict)
    faults = models.JSONField(default=dict)
    # The load stations at which a rack is waiting.
    racks_at = models.JSONField(default=list)
    # Since when there have been differences, and their fields by name.
    differs_ms = models.BigIntegerField(null=True)
    stored_differences = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"link of line {self.pk}"

    @property
    def differences(self) -> list[Difference]:
        return [Difference(**each) for each in self.stored_differences]

    def set_differences(self, differences: list[Difference], now_ms: int) -> None:
        self.stored_differences = [each._asdict() for each in differences]
        self.differs_ms = (self.differs_ms or now_ms) if differences else None

    def fault_of(self, hoist: str) -> int:
        """0 is none."""
        return self.faults.get(hoist, [0])[0]

    def state_at(self, now_ms: int) -> "Link.State":
        states = {
            Link.State.SILENT: now_ms - self.reported_ms > SILENT_AFTER_MS,
            Link.State.UNREACHABLE: self.unreachable_ms is not None,
            Link.State.WATCHING: self.watch_only,
            Link.State.DIFFERS: self.differs_ms is not None,
            Link.State.MANUAL: not self.automatic,
        }
        return next((state for state, applies in states.items() if applies), Link.State.RUNNING)

    def is_up_at(self, now_ms: int) -> bool:
        """Whether what it says of the PLC is current."""
        return self.state_at(now_ms) not in (Link.State.SILENT, Link.State.UNREACHABLE)

    def holds_the_line_at(self, now_ms: int) -> bool:
        """Whether the gateway is meant to run the line, and cannot."""
        return not self.watch_only and self.state_at(now_ms) != Link.State.RUNNING

    def positions_at(self, now_ms: int) -> Mapping[str, float]:
        """The hoists' positions, or none if they are stale."""
        return self.positions if now_ms - self.reported_ms <= POSITIONS_LAST_MS else {}


class ObservedMove(models.Model):
    """A loaded move or an empty trip, as the PLC timed it. It may be the work of another controller, with no order.

    It began at `start_ms`. The other times count from then, and are null where unknown. An empty trip has no lowering.
    """

    line = models.ForeignKey(Line, models.CASCADE, related_name="observed_moves", db_index=False)
    hoist = models.CharField(max_length=50)
    from_tank = models.CharField(max_length=50)
    to_tank = models.CharField(max_length=50)
    load = models.BigIntegerField(null=True)
    start_ms = models.BigIntegerField()
    lifted_ms = models.IntegerField(null=True)
    set_off_ms = models.IntegerField(null=True)
    arrived_ms = models.IntegerField(null=True)
    lowered_ms = models.IntegerField(null=True)
    drip_ms = models.IntegerField(null=True)
    # How long before its start it was first commanded. Another controller's moves have none.
    commanded_ms = models.IntegerField(null=True)

    class Meta:
        indexes = [models.Index(fields=["line", "start_ms"], name="observed_move_by_time")]

    def __str__(self) -> str:
        return f"{self.hoist}: {self.from_tank} → {self.to_tank}"
