"""Draws Code 128 barcodes for travellers."""

import re

from barcode import Code128
from django.utils.safestring import SafeString

from plant.drawing.svg import tag

# Measured in modules (the narrowest bar). A scanner needs ten white modules on each side.
QUIET, HEIGHT = 12, 32


def code_128(text: str) -> SafeString:
    (modules,) = Code128(text).build()
    width = len(modules) + 2 * QUIET
    bars = "".join(
        f"M{QUIET + bar.start()} 0h{len(bar[0])}v{HEIGHT}h-{len(bar[0])}z" for bar in re.finditer("1+", modules)
    )
    drawing = tag("rect", width=width, height=HEIGHT, fill="#fff"), tag("path", d=bars, fill="#000")
    svg = tag("svg", drawing, viewBox=f"0 0 {width} {HEIGHT}", shape_rendering="crispEdges", aria_hidden="true")
    return tag("figure", svg, tag("figcaption", text), class_="barcode")
