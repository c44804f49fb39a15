"""The links above every page, the admin's included."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Exists
from django.http import HttpRequest
from django.urls import reverse
from django.utils.functional import Promise
from django.utils.translation import gettext_lazy as _

from plant.models import Hoist, Line
from plant.roles import Role, covers, role_of

LINES_IN_MENU = 40

# (route, label, lowest role, name prefixes of other routes that also highlight this link)
Entry = tuple[str, Promise, Role, tuple[str, ...]]
PLANT: tuple[Entry, ...] = (
    ("home", _("Lines"), Role.VIEWER, ()),
    ("import-line", _("Import a line"), Role.SUPERVISOR, ()),
    ("admin:index", _("Set-up"), Role.VIEWER, ("admin:",)),
    ("api-docs", _("API"), Role.VIEWER, ()),
)
TABS: tuple[Entry, ...] = (
    ("board", _("Board"), Role.VIEWER, ("repair", "replan", "link")),
    ("station", _("Station"), Role.OPERATOR, ()),
    ("alarms", _("Alarms"), Role.VIEWER, ()),
    ("calendar", _("Calendar"), Role.VIEWER, ("tank",)),
    ("hoists", _("Hoists"), Role.VIEWER, ("hoist",)),
    ("orders", _("Orders"), Role.VIEWER, ("order", "lot", "import-orders")),
    ("quality", _("Quality"), Role.VIEWER, ("certificate", "revision")),
    ("availability", _("Availability"), Role.VIEWER, ("outage", "closure", "hours")),
    ("report", _("Report"), Role.VIEWER, ()),
    ("pace", _("Pace"), Role.VIEWER, ()),
    ("studies", _("What if"), Role.SUPERVISOR, ("stud",)),
    ("history", _("History"), Role.VIEWER, ()),
)


@dataclass(frozen=True)
class Link:
    label: object
    url: str
    current: bool
    route: str = ""


def navigation_for(request: HttpRequest, line: Line | None) -> dict[str, Any]:
    role = role_of(request.user)
    here = request.resolver_match.view_name if request.resolver_match else ""
    context = {"user": request.user, "role": role, "plant_links": _links(PLANT, role, here)}
    if line is None:
        return context
    tabs = _links(TABS, role, here, line.code)
    has_hoists = Exists(Hoist.objects.filter(line=line))
    lines = list(Line.objects.filter(archived=False).only("code", "name").annotate(found=has_hoists)[:LINES_IN_MENU])
    # Each row tells whether this line has hoists, which saves every page a query.
    if not (lines[0].found if lines else line.hoists.exists()):
        tabs = [tab for tab in tabs if tab.route != "hoists"]
    # Switching lines keeps the tab, except Hoists, which some lines do not have.
    route = next((tab.route for tab in tabs if tab.current and tab.route != "hoists"), "board")
    others = [Link(other, reverse(route, args=[other.code]), other == line) for other in lines]
    return context | {"line": line, "tabs": tabs, "line_links": others}


def _links(entries: tuple[Entry, ...], role: Role | None, here: str, *args: str) -> list[Link]:
    return [
        Link(label, reverse(route, args=args), here.startswith((route, *under)), route)
        for route, label, needed, under in entries
        if covers(role, needed)
    ]
