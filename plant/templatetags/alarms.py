"""The alarm banner, and the parts of one alarm."""

from typing import Any

from django import template
from django.urls import reverse

from plant.models import Line
from plant.roles import Role, has_role
from plant.services.alarms import Shown
from plant.services.alarms.kinds import BOARD
from plant.templatetags.tankline import soon
from plant.views.alarms.pages import banner_context

register = template.Library()
PAGES_OF_ALL_LINES = ("home", "alarms")


@register.inclusion_tag("alarms/banner.html", takes_context=True)
def alarm_banner(context: template.Context, subject: object = None) -> dict[str, Any]:
    """The alarms of the line that `subject` is or belongs to. On the pages of all lines, all alarms."""
    request, line = context.get("request"), getattr(subject, "line", subject)
    line = line if isinstance(line, Line) and line.pk else None
    # A live refresh of the page keeps the banner that it has.
    if not request or getattr(request, "htmx", False):
        return {}
    if not (line or getattr(request.resolver_match, "view_name", "") in PAGES_OF_ALL_LINES):
        return {}
    return {"user": request.user, **banner_context(line)} if has_role(request.user, Role.VIEWER) else {}


@register.simple_tag
def alarm_url(route: str, line: Line | None) -> str:
    return reverse(route, args=[line.code] if line else [])


@register.filter
def message(shown: Shown) -> str:
    return shown.message(lambda ms: soon(ms, shown.alarm.line or Line()))


@register.filter
def links_for(shown: Shown, user: Any) -> list[tuple[str, object]]:
    """The address and label of each page that helps, and that this user may open. Else the line's board."""
    from_kind = [link for link in shown.wording.links if has_role(user, link.role)]
    line = shown.alarm.line
    return [(reverse(link.route, args=[line.code]), link.label) for link in from_kind or [BOARD]] if line else []
