"""Every kind of alarm, by its code: the function that finds it, and what it says."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from django.utils.functional import Promise
from django.utils.translation import gettext_lazy as _

from plant import models
from plant.roles import Role
from plant.services.alarms import causes
from plant.services.alarms.causes import Finding, Scene

WORKER_SILENT = "worker_silent"
GATEWAY_SILENT = "gateway_silent"


class Link(NamedTuple):
    """A page of the alarm's line, and the least role that may open it."""

    route: str
    label: Promise
    role: Role


class Wording(NamedTuple):
    """`message` is filled in from the finding's subject and facts. A reader gets the `links` that their role allows."""

    message: Promise
    advice: Promise
    links: tuple[Link, ...] = ()


class Kind(NamedTuple):
    """`find` is called every second for each line in `raising.LINES_TO_CHECK`. `wordings` are by a finding's case."""

    find: Callable[[Scene], Iterable[Finding]] | None
    wordings: Mapping[str, Wording]


BOARD = Link("board", _("Open the board"), Role.VIEWER)
STATION = Link("station", _("Open the station"), Role.OPERATOR)
REPAIR = Link("repair", _("Repair the plans"), Role.SUPERVISOR)
RESUME = Link("repair", _("Resume the line"), Role.SUPERVISOR)
OUTAGES = Link("availability", _("See the outage"), Role.VIEWER)
PLC_LINK = Link("link", _("See the PLC link"), Role.VIEWER)

_BEFORE_THE_OUTAGE = _("A supervisor must repair the plans, or put off the outage.")
_LOADS_DIFFER = _("The PLC and Tankline differ on where the loads are. No move starts.")
_FOR_THE_STARTS = _("Put it back in service, or have a supervisor repair the plans.")

KINDS: dict[str, Kind] = {
    "soak_limit": Kind(
        causes.past_limits,
        {
            "ahead": Wording(
                _("A load will pass its greatest soak."),
                _("Move it as soon as it is due. A repair may find a quicker way."),
                (STATION, REPAIR),
            ),
            "overdue": Wording(
                _("A move is overdue, and a load is near its greatest soak."),
                _("Make the move now. If it was made, record it."),
                (STATION,),
            ),
            "passed": Wording(
                _("A load is past its greatest soak."),
                _("Take it out of the bath now. If it is out, record that."),
                (STATION,),
            ),
            "hoist": Wording(
                _("Hoist %(hoist)s is not making its move, and loads are soaking towards their limits."),
                _("Check the hoist now. If it has failed, lift the loads by hand and take it out of service."),
                (STATION, BOARD),
            ),
            "stopped": Wording(
                _("The line is stopped, and loads are soaking towards their limits."),
                _("Resume the line, or lift the loads by hand and record that."),
                (RESUME, STATION),
            ),
        },
    ),
    "no_way_on": Kind(
        causes.no_way_on,
        {
            "": Wording(
                _("A load in the line has no way on."),
                _("A supervisor must repair the plans, or take the load out."),
                (REPAIR, BOARD),
            )
        },
    ),
    "hoist_out": Kind(
        causes.failed_hoists,
        {
            "": Wording(
                _("Hoist %(subject)s is out of service, and holds up loads in the line."),
                _("Lift any load near its limit by hand. Put the hoist back in service, then repair the plans."),
                (OUTAGES, REPAIR),
            ),
            "fault": Wording(
                _("Hoist %(subject)s reports fault %(fault)s, and is out of service."),
                _("Lift any load near its limit by hand. Clear the fault at the PLC: that ends the outage."),
                (PLC_LINK, BOARD),
            ),
            "starts": Wording(
                _("Hoist %(subject)s is out of service, and loads cannot start."), _FOR_THE_STARTS, (OUTAGES, REPAIR)
            ),
            "later": Wording(
                _("Hoist %(subject)s goes out of service at %(start_ms)s, before a load in the line is through."),
                _BEFORE_THE_OUTAGE,
                (OUTAGES, REPAIR),
            ),
        },
    ),
    "tank_out": Kind(
        causes.failed_tanks,
        {
            "": Wording(
                _("Tank %(subject)s is out of service, and a load in the line needs it."),
                _("A supervisor must repair the plans, or put the tank back in service."),
                (REPAIR, OUTAGES),
            ),
            "starts": Wording(
                _("Tank %(subject)s is out of service, and loads cannot start."), _FOR_THE_STARTS, (REPAIR, OUTAGES)
            ),
            "later": Wording(
                _("Tank %(subject)s goes out of service at %(start_ms)s, before a load in the line is through."),
                _BEFORE_THE_OUTAGE,
                (REPAIR, OUTAGES),
            ),
        },
    ),
    "no_rack": Kind(
        causes.missing_racks,
        {
            "overdue": Wording(
                _("A rack is not there for its start, and the line is waiting for it."),
                _("Load the rack and record its start. If it will not come, have its order rebooked or cancelled."),
                (STATION,),
            ),
            "held": Wording(
                _("A rack was not there for its start, twice. Its order is on hold."),
                _("When the rack is there, scan its traveller, or open its order and press “The rack is here”."),
                (STATION,),
            ),
        },
    ),
    "bake_due": Kind(
        causes.bakes_due,
        {
            "": Wording(
                _("A plated load must go into the oven soon."),
                _("Put it into the oven, and scan its traveller."),
                (STATION,),
            ),
            "passed": Wording(
                _("A plated load has missed the time for its bake, and is held."),
                _("Put it into the oven now, and scan its traveller. A supervisor must then decide on it."),
                (STATION, Link("quality", _("See the held loads"), Role.VIEWER)),
            ),
        },
    ),
    GATEWAY_SILENT: Kind(
        partial(causes.link_in_trouble, GATEWAY_SILENT, models.Link.State.SILENT),
        {
            "": Wording(
                _("The gateway has been silent since %(since_ms)s."),
                _("Check the gateway and its network. Until it is back, move the loads from the station."),
                (STATION, BOARD),
            ),
            "link": Wording(
                _("The gateway has been silent since %(since_ms)s. No move starts."),
                _("Check the gateway and its network. Move any load near its limit with the hoist's own controls."),
                (PLC_LINK, BOARD),
            ),
        },
    ),
    "plc_unreachable": Kind(
        partial(causes.link_in_trouble, "plc_unreachable", models.Link.State.UNREACHABLE),
        {
            "": Wording(
                _("The gateway has not reached the PLC since %(since_ms)s. No move starts. %(problem)s"),
                _("Check the PLC and its network. Move any load near its limit with the hoist's own controls."),
                (PLC_LINK, BOARD),
            )
        },
    ),
    "plc_differs": Kind(
        partial(causes.link_in_trouble, "plc_differs", models.Link.State.DIFFERS),
        {
            "": Wording(
                _LOADS_DIFFER,
                _("Look at the line. A supervisor must then say which side is right."),
                (Link("link", _("See the differences"), Role.VIEWER),),
            ),
            "overruled": Wording(
                _LOADS_DIFFER,
                _("The gateway is correcting the PLC. If this lasts, see its log, or correct the PLC at its panel."),
                (PLC_LINK,),
            ),
        },
    ),
    # It belongs to no line, and a web process raises it: see `raising.check_worker`.
    WORKER_SILENT: Kind(
        None,
        {
            "": Wording(
                _("No worker is running. No order is booked, and no plan is repaired."),
                _("Start the worker again. Its log says why it stopped."),
            )
        },
    ),
}
