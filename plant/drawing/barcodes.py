"""A barcode that any keyboard scanner reads."""

import re

from barcode import Code128
from django.utils.safestring import SafeString

from plant.drawing.svg import tag

# In modules, which are the narrowest bars. A scanner needs ten of white on either side.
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
