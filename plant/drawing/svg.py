"""Builds escaped SVG and HTML. A template would be too slow for a day's thousands of bars."""

from collections.abc import Iterable
from html import escape

from django.utils.safestring import SafeString

Value = str | float | int | None


def tag(name: str, *children: str | Iterable[str], **attributes: Value) -> SafeString:
    """Builds an element. Floats become percentages, None omits an attribute, `a_b` is a-b and `class_` is class."""
    written = "".join(
        [f' {key.rstrip("_").replace("_", "-")}="{_value(v)}"' for key, v in attributes.items() if v is not None]
    )
    return SafeString(f"<{name}{written}>{join(*children)}</{name}>")


def box(kind: str, x: float, y: float, width: float, height: float, tip: str, step: int | None = None) -> SafeString:
    """Builds a <rect>, faster than `tag` does. A chart has thousands of them."""
    stepped = "" if step is None else f' data-step="{step:d}"'
    return SafeString(
        f'<rect class="{escape(kind)}" x="{x:.3f}%" y="{y:.3f}%" width="{width:.3f}%" height="{height:.3f}%"'
        f' data-tip="{escape(tip)}"{stepped}/>'
    )


def stroke(kind: str, x1: float, y1: float, x2: float, y2: float, tip: str) -> SafeString:
    """Builds a <line>, faster than `tag` does."""
    return SafeString(
        f'<line class="{escape(kind)}" x1="{x1:.3f}%" y1="{y1:.3f}%" x2="{x2:.3f}%" y2="{y2:.3f}%"'
        f' data-tip="{escape(tip)}"/>'
    )


def join(*children: str | Iterable[str]) -> SafeString:
    """Joins the children, and escapes any that are not already safe markup."""
    parts = [part for child in children for part in ([child] if isinstance(child, str) else child)]
    return SafeString("".join([part if isinstance(part, SafeString) else escape(part) for part in parts]))


def _value(value: str | float | int) -> str:
    return f"{value:.3f}%" if isinstance(value, float) else escape(str(value))
