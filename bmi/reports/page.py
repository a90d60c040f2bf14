"""The parts of a report, and their rendering as one HTML page."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from bmi import __version__
from bmi.rows import Row


@dataclass(frozen=True)
class Picture:
    """It is drawn only when the page is, so a report's words and tables are quick to get."""

    svg_base64: Callable[[], str]
    caption: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded_as: str = ""


@dataclass(frozen=True)
class Section:
    heading: str
    parts: Sequence[str | Picture | Table]


@dataclass(frozen=True)
class Page:
    """`headline` is the answer in a sentence."""

    title: str
    headline: str
    warnings: Sequence[str]
    sections: Sequence[Section]

    def html(self) -> str:
        return self._render("report.html")

    def glance(self) -> str:
        """The headline, the warnings and the first picture, for a notebook."""
        parts = (part for section in self.sections for part in section.parts)
        return self._render(
            "glance.html", picture=next((p for p in parts if isinstance(p, Picture)), None)
        )

    def _render(self, template: str, **more: object) -> str:
        environment = Environment(
            loader=PackageLoader("bmi.reports"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        return environment.get_template(template).render(page=self, version=__version__, **more)


def number(value: float | None, digits: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return "undefined"
    return f"{value:z.{digits}f}".replace("-", "−")


def interval(row: Row, name: str, digits: int = 0) -> str:
    """Such as "0.880 (0.851 to 0.909)"."""
    value, low, high = (row[name + suffix] for suffix in ("", "_low", "_high"))
    if not math.isfinite(low):
        return number(value, digits)
    # Unbroken, so that a narrow table wraps between the figure and its interval.
    return f"{number(value, digits)} ({number(low, digits)}\u00a0to\u00a0{number(high, digits)})"


def verdict(row: Row) -> str:
    """A row's `reliable` and `reason`, for a table."""
    return f"{'Yes' if row['reliable'] else 'No'}. {row['reason']}".strip()
