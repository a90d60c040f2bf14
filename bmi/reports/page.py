"""The parts of a report's page, their rendering as HTML, and the wording of figures in it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from bmi import __version__
from bmi.rows import Row

_NO_BREAK_SPACE = "\u00a0"


@dataclass(frozen=True)
class Picture:
    """A picture is drawn only when its page is rendered, so a report's words are quick to get."""

    # Calling it draws the picture, and gives it as SVG in Base64.
    svg_base64: Callable[[], str]
    caption: str


@dataclass(frozen=True)
class Table:
    """A table holds cells that are already worded."""

    # The title of each column. It may be empty.
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    # If this is not empty, the table is hidden behind it until the reader clicks.
    folded_as: str = ""


@dataclass(frozen=True)
class Section:
    """A section has paragraphs, pictures and tables, under a heading that may be empty."""

    heading: str
    parts: Sequence[str | Picture | Table]


@dataclass(frozen=True)
class Page:
    """A page is all that `report.html` shows. Its texts are plain, and are escaped for HTML."""

    title: str
    # The answer, in a sentence or two.
    headline: str
    # What may make that answer misleading. These stand right below it.
    warnings: Sequence[str]
    sections: Sequence[Section]

    def html(self) -> str:
        """Render the whole page as one HTML document that needs no other file."""
        return self._render("report.html")

    def glance(self) -> str:
        """Render the headline, the warnings and the first picture, as HTML for a notebook."""
        return self._render("glance.html", picture=self._first_picture())

    def _first_picture(self) -> Picture | None:
        for section in self.sections:
            for part in section.parts:
                if isinstance(part, Picture):
                    return part
        return None

    def _render(self, template_name: str, **variables: object) -> str:
        environment = Environment(
            loader=PackageLoader("bmi.reports"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        template = environment.get_template(template_name)
        return template.render(page=self, version=__version__, **variables)


def number(value: float | None, digits: int = 0) -> str:
    """Word a figure with `digits` decimals and a true minus sign, or as "undefined"."""
    if value is None or not math.isfinite(value):
        return "undefined"
    # The "z" drops the sign of a value that rounds to zero.
    return f"{value:z.{digits}f}".replace("-", "−")


def interval(row: Row, name: str, digits: int = 0) -> str:
    """Word the columns `name`, `name_low` and `name_high` as in "0.880 (0.851 to 0.909)".

    A figure whose interval is undefined stands alone.
    """
    value = row[name]
    low = row[f"{name}_low"]
    high = row[f"{name}_high"]
    if not math.isfinite(low):
        return number(value, digits)
    # A narrow table then wraps between the figure and its interval, and not inside the interval.
    ends = _NO_BREAK_SPACE.join([number(low, digits), "to", number(high, digits)])
    return f"{number(value, digits)} ({ends})"


def verdict(row: Row) -> str:
    """Word a row's `reliable` and `reason` as the answer to the question "Reliable?"."""
    answer = "Yes" if row["reliable"] else "No"
    return f"{answer}. {row['reason']}".strip()
