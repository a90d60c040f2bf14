"""One look for every figure, and figures as pictures that a page can embed."""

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

# Okabe and Ito's colours, which readers with any colour vision tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK = "#1c2330"
_STYLE: Any = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "leadbmi",
    "text.parse_math": False,
}


def picture(
    caption: str, draw: Callable[..., None], rows: int = 1, columns: int = 1, height_in: float = 3.2
) -> Picture:
    """`draw` gets each panel of a grid as an argument."""

    def svg_base64() -> str:
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=(10, height_in), layout="constrained")
            draw(*figure.subplots(rows, columns, squeeze=False).flat)
            svg = io.BytesIO()
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return base64.b64encode(svg.getvalue()).decode()

    return Picture(svg_base64, caption)


def band(axes: Axes, rows: Sequence[Row], x: str, y: str, label: str, **style: Any) -> None:
    """A curve with its confidence interval."""
    xs, ys, lows, highs = (
        np.array([row[key] for row in rows], dtype=float) for key in (x, y, f"{y}_low", f"{y}_high")
    )
    (line,) = axes.plot(xs, ys, marker="o", markersize=3, label=label, **style)
    axes.fill_between(xs, lows, highs, color=line.get_color(), alpha=0.15, linewidth=0)
