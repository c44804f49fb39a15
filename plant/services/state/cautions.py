"""Warnings about a line's set-up, for pages, the API and commands."""

from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery

import scheduling
from plant.models import Gamme, Layout, Line
from plant.services.state import inputs


def lines_with_layout() -> QuerySet[Any]:
    """The lines, each with its layout loaded, so that `present_layout` needs no query."""
    latest = Layout.objects.filter(line=OuterRef("pk")).order_by("-id").values("data")[:1]
    return Line.objects.annotate(layout_data=Subquery(latest))


def present_layout(line: Line) -> scheduling.Line:
    return inputs.layout_line(getattr(line, "layout_data", None) or line.layouts.latest("id").data)


def of_line(line: Line) -> list[str]:
    """A line's own warnings, then those of its gammes in service."""
    layout = present_layout(line)
    gammes = line.gammes.filter(archived=False).select_related("revision")
    return scheduling.line_warnings(layout) + [text for gamme in gammes for text in of_gamme(gamme, layout)]


def of_gamme(gamme: Gamme, layout: scheduling.Line) -> list[str]:
    if gamme.revision is None:
        return []
    return scheduling.gamme_warnings(layout, scheduling.Gamme(gamme.code, gamme.revision.solver_steps))
