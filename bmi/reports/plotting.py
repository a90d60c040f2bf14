"""Gives every figure one look, and turns figures into pictures that a page can embed."""

import base64
import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmi.reports.page import Picture
from bmi.rows import Row
from data.arrays import Floats

# Six of Okabe and Ito's colours, which readers with any colour vision tell apart, and a grey.
COLOURS = (
    "#0072B2",  # Blue
    "#D55E00",  # Vermilion
    "#009E73",  # Bluish green
    "#CC79A7",  # Reddish purple
    "#E69F00",  # Orange
    "#56B4E9",  # Sky blue
    "#555555",  # Grey
)
# The colour of the page's text, for measured data and lines of reference.
INK = "#1c2330"
# The shading of a confidence interval is faint, so that overlapping ones can be told apart.
BAND_OPACITY = 0.15

# A figure of this width about fills the page's column.
_WIDTH_IN = 10
# Some versions of Matplotlib type each key as a literal, which a plain dict does not satisfy.
_STYLE: Any = {
    # Curves go through all colours as solid lines, then as dashed ones, and then as dotted ones.
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    # The ids inside an SVG are otherwise random, and equal results would give unequal reports.
    "svg.hashsalt": "leadbmi",
    # Labels hold the names of users' files, in which a dollar sign starts no formula.
    "text.parse_math": False,
}
# Without these, a picture does not depend on when it was drawn.
_NO_METADATA = {"Date": None, "Creator": None}


def picture(
    caption: str,
    draw: Callable[..., None],
    rows: int = 1,
    columns: int = 1,
    height_in: float = 3.2,
    projection: str | None = None,
) -> Picture:
    """Make a picture of a grid of panels, which is drawn when its page is rendered.

    `draw` is then called with each panel's `Axes` as an argument, row by row. A `projection` of
    "3d" gives panels in three dimensions.
    """

    def svg_base64() -> str:
        svg = io.BytesIO()
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
            panels = figure.subplots(
                rows, columns, squeeze=False, subplot_kw={"projection": projection}
            )
            draw(*panels.flat)
            figure.savefig(svg, format="svg", metadata=_NO_METADATA)
        return base64.b64encode(svg.getvalue()).decode()

    return Picture(svg_base64, caption)


def band(axes: Axes, rows: Sequence[Row], x: str, y: str, label: str, **style: Any) -> None:
    """Plot column `y` against column `x`, shaded from `y_low` to `y_high`.

    `style` goes to `Axes.plot`.
    """

    def column(key: str) -> Floats:
        return np.array([row[key] for row in rows], dtype=float)

    (line,) = axes.plot(column(x), column(y), marker="o", markersize=3, label=label, **style)
    axes.fill_between(
        column(x),
        column(f"{y}_low"),
        column(f"{y}_high"),
        color=line.get_color(),
        alpha=BAND_OPACITY,
        linewidth=0,
    )
