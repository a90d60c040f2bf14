"""Finds the separator and the header of a table, below any title or notes."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

# Stands for any run of spaces and tabs.
WHITESPACE = " "
# In order of preference. The comma is last, since it may be the decimal mark beside any other.
_SEPARATORS = ";\t|,"
# The header is sought in this many lines. More would allow longer notes above it, and take longer.
_SEARCHED_LINES = 100
# Only this much text is split into lines for that, which allows 100,000 characters to a line.
_SEARCHED_CHARACTERS = _SEARCHED_LINES * 100_000

# A column's name with its unit, as in "time (ms)", "x [cm]" and "x_cm".
_NAME_WITH_UNIT = re.compile(
    r"(?P<name>.+?)\s*(?:"
    r"[(\[]\s*(?P<bracketed>.*?)\s*[)\]]"
    r"|[ _/](?P<suffix>[mun]?s|(?:n|nano)?secs?|(?:nano)?seconds"
    r"|[cmuµ]?m|microns|inch|inches|(?<=[xyz]_)in|ft|px|pixels|deg|degrees|rad|radians|au)"
    r")"
)
# DeepLabCut writes "scorer" and "bodyparts" at the start of its tables, and SLEAP "frame_idx".
_TRACKER_WORD = re.compile(r"\b(scorer|bodyparts|frame_idx)\b", re.IGNORECASE)
_TRACKER_SEARCH_CHARACTERS = 2000
# `rostopic echo -p` starts its header so, and writes all times in nanoseconds.
_ROSTOPIC_START = "%time,field"

_Row = list[str]


class Heading(NamedTuple):
    """What the header says of one column, in lower case."""

    name: str
    # It is "" where none is stated.
    unit: str


@dataclass(frozen=True, kw_only=True)
class Header:
    """How a table is laid out."""

    separator: str
    headings: list[Heading]
    # The number of lines above the data: titles, notes, the names and any row of units.
    line_count: int
    # Whether a video tracker wrote the table. Its positions are then in pixels.
    is_from_tracker: bool


def find_header(text: str, is_known_name: Callable[[str], bool]) -> Header | None:
    """Find the header of a table, or None if no row has two cells and a known column name."""
    lines = text[:_SEARCHED_CHARACTERS].split("\n")[:_SEARCHED_LINES]
    separator = _find_separator(lines)
    rows = [_split_line(line, separator) for line in lines]
    merged_rows = _merge_deeplabcut_header(rows)
    if merged_rows is not None:
        rows = merged_rows

    names_row = _find_row_of_names(rows, is_known_name)
    if names_row is None:
        return None
    headings = [parse_heading(cell) for cell in rows[names_row]]
    if lines[names_row].startswith(_ROSTOPIC_START):
        headings = [_with_rostopic_unit(heading) for heading in headings]
    line_count = names_row + 1
    if line_count < len(rows) and _is_row_of_units(rows[line_count]):
        headings = _with_units(headings, rows[line_count])
        line_count += 1

    has_tracker_word = bool(_TRACKER_WORD.search(text[:_TRACKER_SEARCH_CHARACTERS]))
    return Header(
        separator=separator,
        headings=headings,
        line_count=line_count,
        is_from_tracker=merged_rows is not None or has_tracker_word,
    )


def parse_heading(cell: object) -> Heading:
    """Split a cell of the header into a name and a unit."""
    unquoted = str(cell).lower().strip("'\" ")
    text = " ".join(unquoted.split())
    found = _NAME_WITH_UNIT.fullmatch(text)
    if not found:
        return Heading(name=text, unit="")
    if found["suffix"]:
        return Heading(name=found["name"], unit=found["suffix"])
    if found["bracketed"].isdigit():  # An index, as in "pos[0]", is part of the name.
        return Heading(name=text, unit="")
    return Heading(name=found["name"], unit=found["bracketed"])


def _with_rostopic_unit(heading: Heading) -> Heading:
    is_time = heading.name == "time" or heading.name.endswith(".stamp")
    return heading._replace(unit="ns") if is_time else heading


def _find_separator(lines: Sequence[str]) -> str:
    """The first separator that most lines have outside their quotes."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    # The earlier half may be titles and notes, with punctuation of their own.
    later_half = filled[len(filled) // 2 :]
    unquoted = [re.sub(r'"[^"]*"', "", line).strip() for line in later_half]
    for separator in _SEPARATORS:
        lines_with_it = sum(separator in line for line in unquoted)
        if lines_with_it > len(unquoted) / 2:
            return separator
    return WHITESPACE


def _split_line(line: str, separator: str) -> _Row:
    # A header may be written as a comment, as NumPy's savetxt does.
    line = line.lstrip("#% ")
    if separator == WHITESPACE:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _merge_deeplabcut_header(rows: list[_Row]) -> list[_Row] | None:
    """Merge DeepLabCut's rows of animals, body parts and axes into names such as "mouse/paw_x".

    The rows above the merged one are emptied, so that the rest keep their line numbers. The
    result is None for any other table.
    """
    row_of_title = {}
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if filled:
            row_of_title[filled[0].lower()] = index
    if "bodyparts" not in row_of_title or "coords" not in row_of_title:
        return None

    axes_row = row_of_title["coords"]
    body_parts = rows[row_of_title["bodyparts"]]
    animals = rows[row_of_title["individuals"]] if "individuals" in row_of_title else []
    names = []
    for animal, body_part, axis in zip_longest(animals, body_parts, rows[axes_row], fillvalue=""):
        if not axis:
            names.append("")
        elif axis.lower() == "coords":  # The frame numbers stand below the rows' titles.
            names.append("frame")
        else:
            names.append(f"{animal}/{body_part}_{axis}".lstrip("/"))
    emptied: list[_Row] = [[] for _ in range(axes_row)]
    return [*emptied, names, *rows[axes_row + 1 :]]


def _find_row_of_names(rows: Sequence[_Row], is_known_name: Callable[[str], bool]) -> int | None:
    """The index of the fullest row that has a known name. A title has fewer cells than that."""
    scores = {}
    for index, row in enumerate(rows):
        known_names = sum(is_known_name(parse_heading(cell).name) for cell in row)
        filled_cells = sum(1 for cell in row if cell)
        if known_names and filled_cells > 1:
            scores[index] = (filled_cells, known_names)
    return max(scores, key=lambda index: scores[index], default=None)


def _is_row_of_units(row: _Row) -> bool:
    """Whether the row below the names has text and no numbers."""
    has_numbers = any(re.search(r"\d", cell) or cell.lower() == "nan" for cell in row)
    return any(row) and not has_numbers


def _with_units(headings: Sequence[Heading], units_row: _Row) -> list[Heading]:
    """Give each column that has no unit in its name the one that stands below it."""
    completed = []
    for column, heading in enumerate(headings):
        if heading.unit or column >= len(units_row):
            completed.append(heading)
        else:
            unit = units_row[column].strip("()[]").lower()
            completed.append(Heading(name=heading.name, unit=unit))
    return completed
