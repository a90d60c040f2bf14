"""The columns of a CSV or TSV file, however a person or a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Callable
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from data.arrays import Floats
from data.errors import InputError
from data.memory import require_memory
from data.readers.text import decode

_HEAD_LINES = 100
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "#num!"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d?\d:\d\d:\d\d")
_HAS_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[ _/](m?s|us|secs?|seconds|[cm]?m|px|pixels))"
)


class Sheet:
    """`names` are in lower case, without the `units` that follow them or stand beneath them.

    `is_known` tells the header from titles and notes above it.
    """

    def __init__(self, path: Path, is_known: Callable[[str], bool]) -> None:
        self._file_name = path.name
        require_memory(15 * path.stat().st_size, f"Reading {path.name}", "Split it, or use NWB.")
        text = decode(path.read_bytes())
        head = text[: _HEAD_LINES * 100_000].split("\n")[:_HEAD_LINES]
        separator = _separator([line for line in head if line.strip() and line[0] != "#"])
        rows = [_split(line, separator) for line in head]
        rows, from_deeplabcut = _with_one_header(rows)
        named = [[_name_and_unit(cell) for cell in row] for row in rows]
        known = [sum(is_known(name) for name, _ in row) for row in named]
        filled = [sum(map(bool, row)) for row in rows]
        line = max(range(len(rows)), key=lambda i: (known[i] > 0, filled[i], known[i]))
        if not known[line] or filled[line] < 2:
            raise InputError(
                f"{path.name} is not NWB, .mat or .npz, nor a table with a header that names its "
                "columns. Give it a first row such as `time,x,y,unit_1,unit_2`, or `unit,time`."
            )
        header, below = named[line], rows[line + 1] if rows[line + 1 :] else []
        if any(below) and not any(re.search(r"\d", c) or c.lower() == "nan" for c in below):
            line += 1
            beneath = [cell.strip("()[]").lower() for cell in below] + [""] * len(header)
            header = [(name, unit or beneath[i]) for i, (name, unit) in enumerate(header)]
        signed = re.search(r"(?i)\b(scorer|bodyparts|frame_idx)\b", text[:2000])
        self.is_tracked = from_deeplabcut or bool(signed)
        self._first_line = line + 2
        self._frame = self._parse(text.split("\n", line + 1)[line + 1 :], separator, header)
        self.names = {i: header[i][0] for i in self._frame.columns}
        empty = [name for i, (name, _) in enumerate(header) if name and i not in self.names]
        warning = f"These columns of {path.name} are empty, and left out: {', '.join(empty)}."
        self.warnings: tuple[str, ...] = (warning,) if empty else ()
        self.units = {i: header[i][1] for i in self._frame.columns}

    def _parse(
        self, body: list[str], separator: str, header: list[tuple[str, str]]
    ) -> pd.DataFrame:
        text = "".join(body)
        if "#" in text or "```" in text:  # Comments, but not a spreadsheet's #N/A or #DIV/0!.
            text = re.sub(r"(?m)^(#(?!N/A|[A-Z/0]+[!?])|```).*", "", text)
        # Where a comma may be decimal, a point may be too, or not: so keep every cell's text.
        doubtful = re.search(r'"[^",\n]*\d,\d' if separator == "," else r"\d,\d", text)
        try:
            frame = pd.read_csv(
                io.StringIO(text),
                sep=r"\s+" if separator == " " else separator,
                names=range(len(header) + 8),
                index_col=False,
                dtype=str if doubtful else None,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            raise InputError(
                f"The rows of {self._file_name} do not fit its header "
                f"({' '.join(str(error).split())}). Give every row the header's columns."
            ) from None
        frame = frame.dropna(how="all")
        first = next(i for i, (name, _) in enumerate(header) if name)
        if not pd.api.types.is_numeric_dtype(frame[first]):  # Files joined end to end.
            repeats = [
                c
                for c in frame[first].dropna().unique()
                if _name_and_unit(c)[0] == header[first][0]
            ]
            frame = frame[~frame[first].isin(repeats)]
        extra = frame.iloc[:, len(header) :].dropna(how="all")
        if len(extra):
            raise InputError(
                f"Line {self._first_line + extra.index[0]} of {self._file_name} has more cells "
                "than the header. If its numbers have decimal commas, save it with semicolons."
            )
        if frame.empty:
            raise InputError(f"{self._file_name} has a header and no rows. Export it again.")
        return frame.dropna(axis=1, how="all")

    def __len__(self) -> int:
        return len(self._frame)

    def labels(self, column: int) -> tuple[np.ndarray, list[str]]:
        """An index into the distinct labels for each row, which is −1 where there is none."""
        codes, distinct = pd.factorize(self._frame[column])
        tidied, labels = pd.factorize(np.array([str(x).strip().lower() for x in distinct], object))
        return np.append(tidied, -1)[codes], list(labels)

    def numbers(self, column: int) -> Floats:
        cells = self._frame[column]
        if pd.api.types.is_numeric_dtype(cells):
            return np.asarray(cells, dtype=float)
        codes, distinct = pd.factorize(cells)
        values = np.full(len(distinct) + 1, np.nan)
        for index, cell in enumerate(distinct):
            try:
                values[index] = _number(str(cell), self._decimal_comma)
            except InputError:
                raise
            except ValueError:
                line = self._first_line + cells.index[np.argmax(codes == index)]
                raise InputError(
                    f"Line {line} of {self._file_name} has {cell[:40]!r} under "
                    f"{self.names[column]!r}, where a number belongs. Mend or remove that row."
                ) from None
        return np.asarray(values[codes])

    def holds_dates(self, column: int) -> bool:
        """Or times of day."""
        return bool(_DATE.match(str(self._frame[column].dropna().iloc[0]).strip()))

    def dates_s(self, column: int) -> Floats:
        """Since 1970, as UTC unless they state a zone. Times of day count from midnight."""
        cells = self._frame[column].str.strip().str.upper().str.replace(",", ".")
        cells = cells.str.replace(r"^(\d?\d:)", r"1970-01-01 \1", regex=True)
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        if len(wrong := cells[dates.isna() & cells.notna()]):
            raise InputError(
                f"Line {self._first_line + wrong.index[0]} of {self._file_name} has "
                f"{wrong.iloc[0][:40]!r} under {self.names[column]!r}. Write it as in "
                "2024-03-01T10:00:00.050, or in seconds."
            )
        return np.asarray((dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=float)

    @cached_property
    def _decimal_comma(self) -> bool:
        """Settled by the whole file, since 1,234 alone could be either."""
        grouped, points = "", False
        for _, cells in self._frame.select_dtypes(exclude="number").items():
            for cell in map(_bare, map(str, cells.dropna().unique())):
                if re.fullmatch(r"[-+]?[\d.]*,\d+(e[-+]?\d+)?", cell) and not _GROUPED.fullmatch(
                    cell
                ):
                    return True
                grouped = grouped or (cell if _GROUPED.fullmatch(cell) else "")
                points |= bool(re.fullmatch(r"[-+]?(0?\.\d+|[\d,]+\.(\d\d?|\d{4,}))", cell))
        if grouped and not points:
            raise InputError(
                f"The comma of {grouped} in {self._file_name} could mark decimals or thousands. "
                "Save it with decimal points and no thousands separators."
            )
        return False


def _with_one_header(rows: list[list[str]]) -> tuple[list[list[str]], bool]:
    """DeepLabCut names a column over several rows. They become one, such as mouse/paw_x."""
    titled = {
        filled[0].lower(): i for i, row in enumerate(rows) if (filled := [*filter(None, row)])
    }
    if not {"bodyparts", "coords"} <= titled.keys():
        return rows, False
    last = titled["coords"]
    animals = rows[titled["individuals"]] if "individuals" in titled else []
    header = [
        "frame" if axis.lower() == "coords" else axis and f"{animal}/{part}_{axis}".lstrip("/")
        for animal, part, axis in zip_longest(
            animals, rows[titled["bodyparts"]], rows[last], fillvalue=""
        )
    ]
    return [*[[]] * last, header, *rows[last + 1 :]], True


def _separator(lines: list[str]) -> str:
    last = [re.sub(r'"[^"]*"', "", line) for line in lines[len(lines) // 2 :]]
    common = (
        mark for mark in ";\t|," if sum(mark in line.strip() for line in last) > len(last) / 2
    )
    return next(common, " ")


def _split(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ")
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _name_and_unit(cell: str) -> tuple[str, str]:
    name = " ".join(str(cell).lower().strip("'\" ").split())
    found = _HAS_UNIT.fullmatch(name)
    if found and not (found[2] or "").isdigit():
        return found[1], found[2] or found[3] or ""
    return name, ""


def _bare(cell: str) -> str:
    return re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", cell.strip().lower().lstrip("'=").strip('"'))


def _number(cell: str, decimal_comma: bool) -> float:
    cell = _bare(cell)
    if cell in _MISSING:
        return np.nan
    if decimal_comma:
        if "." in cell and not _GROUPED.fullmatch(cell.translate({44: ".", 46: ","})):
            raise ValueError
        return float(cell.replace(".", "").replace(",", "."))
    return float(cell.replace(",", "") if _GROUPED.fullmatch(cell) else cell)
