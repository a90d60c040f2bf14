"""Reads the columns of a CSV or TSV file, however a person or a spreadsheet saved it."""

import io
import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from data.arrays import Floats, Ints
from data.errors import InputError
from data.memory import require_memory
from data.readers.names import alphanumeric
from data.readers.sheet_header import WHITESPACE, Header, find_header, parse_heading
from data.readers.sheet_numbers import parse_number, uses_decimal_commas
from data.readers.text import decode

# An estimate of the memory that each byte of the file takes, as text and then as parsed cells.
_MEMORY_PER_FILE_BYTE = 15
# Columns beyond the header's, in which pandas puts the extra cells of a row that is too long.
# That row can then be named in a message, where pandas would refuse the file.
_SPARE_COLUMNS = 8
# A message quotes no more of a cell than this.
_QUOTED_CHARACTERS = 40

# A comment or a Markdown fence, but not a spreadsheet's #N/A or #DIV/0!.
_COMMENT_LINE = re.compile(r"^(#(?!N/A|[A-Z/0]+[!?])|```).*", re.MULTILINE)
# A comma between digits. If commas also separate cells, it counts only inside quotes.
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_COMMA_IN_QUOTED_NUMBER = re.compile(r'"[^",\n]*\d,\d')
# The NULs that fill a cell of fixed width. A crash leaves longer runs, of whole sectors.
_NUL_PADDING = re.compile(r'(?<!\0)\0{1,255}(?=[,;|"\s])')
# The start of an ISO date, or of a time of day.
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d?\d:\d\d:\d\d")


class Labels(NamedTuple):
    """A column of labels, in the form of `pandas.factorize`."""

    # For each row, an index into `distinct`, or −1 where the cell is empty.
    codes: Ints
    # In lower case, in order of first appearance.
    distinct: list[str]


class Sheet:
    """The columns of a table, which are known by their indices. Empty columns are left out.

    `is_known_name` says whether a name is that of a column that we look for, which tells the
    header from the titles and notes above it.

    Attributes
    ----------
    names : dict of int to str
        Each column's name, in lower case and without its unit.
    units : dict of int to str
        The unit that follows each name or stands below it, or "".
    is_from_tracker : bool
        Whether DeepLabCut or SLEAP wrote the table.
    warnings : tuple of str
        Doubts about the table, which go with whatever is read from it.
    """

    def __init__(self, path: Path, is_known_name: Callable[[str], bool]) -> None:
        needed_bytes = _MEMORY_PER_FILE_BYTE * path.stat().st_size
        require_memory(needed_bytes, f"Reading {path.name}", "Split it, or use NWB.")
        text = _without_nul_padding(decode(path.read_bytes()), path.name)
        header = find_header(text, is_known_name)
        if header is None:
            raise InputError(
                f"{path.name} is not NWB, .mat or .npz, nor a table with a header that names its "
                "columns. Give it a first row such as `time,x,y,unit_1,unit_2`, or `unit,time`."
            )

        self.file_name = path.name
        self.is_from_tracker = header.is_from_tracker
        self._first_data_line = header.line_count + 1
        self._frame = self._read_rows(text, header)

        self.names: dict[int, str] = {}
        self.units: dict[int, str] = {}
        empty_names = []
        for column, heading in enumerate(header.headings):
            if column in self._frame.columns:
                self.names[column] = heading.name
                self.units[column] = heading.unit
            elif heading.name:
                empty_names.append(heading.name)

        self.warnings: tuple[str, ...] = ()
        if empty_names:
            self.warnings = (
                f"These columns of {path.name} are empty, and left out: {', '.join(empty_names)}.",
            )

    def __len__(self) -> int:
        return len(self._frame)

    def columns_named(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns whose whole names match, without their punctuation."""
        names = self.names.items()
        return [column for column, name in names if pattern.fullmatch(alphanumeric(name))]

    def labels(self, column: int) -> Labels:
        """Read a column as labels, of which those that differ only in case or padding are one."""
        # Only the distinct cells are tidied, since a list of spikes has millions of rows.
        cell_codes, cells = pd.factorize(self._frame[column])
        tidied = np.array([str(cell).strip().lower() for cell in cells], object)
        label_of_cell, labels = pd.factorize(tidied)
        # An empty cell's code is −1, which picks the −1 that is appended here.
        codes = np.append(label_of_cell, -1)[cell_codes]
        return Labels(codes=codes, distinct=list(labels))

    def numbers(self, column: int) -> Floats:
        """Read a column as numbers, with NaN for missing values. Other text is refused."""
        cells = self._frame[column]
        if pd.api.types.is_numeric_dtype(cells):
            return np.asarray(cells, dtype=float)

        decimal_commas = self._uses_decimal_commas
        codes, distinct = pd.factorize(cells)
        # An empty cell's code is −1, which picks the spare NaN at the end.
        values = np.full(len(distinct) + 1, np.nan)
        for code, cell in enumerate(distinct):
            try:
                values[code] = parse_number(str(cell), decimal_commas)
            except ValueError:
                row = cells.index[np.argmax(codes == code)]
                raise InputError(
                    f"{self._describe_cell(row, column, cell)}, where a number belongs. Mend or "
                    "remove that row."
                ) from None
        return np.asarray(values[codes])

    def holds_dates(self, column: int) -> bool:
        """Whether a column starts with a date or a time of day."""
        first_cell = self._frame[column].dropna().iloc[0]
        return bool(_DATE_OR_TIME.match(str(first_cell).strip()))

    def dates_s(self, column: int) -> Floats:
        """Read ISO dates as seconds since 1970, in UTC unless they state a zone.

        Times of day count from midnight.
        """
        cells = self._frame[column].str.strip().str.upper().str.replace(",", ".")
        cells = cells.str.replace(r"^(\d?\d:)", r"1970-01-01 \1", regex=True)
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        unreadable = cells[dates.isna() & cells.notna()]
        if len(unreadable):
            raise InputError(
                f"{self._describe_cell(unreadable.index[0], column, unreadable.iloc[0])}. Write it "
                "as in 2024-03-01T10:00:00.050, or in seconds."
            )
        since_1970 = dates - pd.Timestamp(0, tz="UTC")
        return np.asarray(since_1970.dt.total_seconds(), dtype=float)

    def _describe_cell(self, row: int, column: int, cell: str) -> str:
        return (
            f"Line {self._first_data_line + row} of {self.file_name} has "
            f"{cell[:_QUOTED_CHARACTERS]!r} under {self.names[column]!r}"
        )

    @cached_property
    def _uses_decimal_commas(self) -> bool:
        return uses_decimal_commas(self._distinct_text_cells(), self.file_name)

    def _distinct_text_cells(self) -> Iterator[str]:
        for _, cells in self._frame.select_dtypes(exclude="number").items():
            yield from map(str, cells.dropna().unique())

    def _read_rows(self, text: str, header: Header) -> pd.DataFrame:
        """Parse the lines below the header. A row's index counts lines, even the empty ones."""
        try:
            frame = _parse_body(_body_of(text, header), header)
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"The rows of {self.file_name} do not fit its header ({cause}). Give every row "
                "the header's columns."
            ) from None
        frame = frame.dropna(how="all")
        frame = _without_repeated_headers(frame, header)

        overlong_rows = frame.iloc[:, len(header.headings) :].dropna(how="all")
        if len(overlong_rows):
            line = self._first_data_line + overlong_rows.index[0]
            raise InputError(
                f"Line {line} of {self.file_name} has more cells than the header. If its numbers "
                "have decimal commas, save it with semicolons."
            )
        if frame.empty:
            raise InputError(f"{self.file_name} has a header and no rows. Export it again.")
        return frame.dropna(axis=1, how="all")


def _without_nul_padding(text: str, file_name: str) -> str:
    """Drop the NULs at the ends of cells. Any other may stand for lost text, and is refused."""
    if "\0" not in text:
        return text
    text = _NUL_PADDING.sub("", text.rstrip("\0"))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} of {file_name} has a NUL character inside a cell, as a crash leaves. "
            "Mend or remove that row."
        )
    return text


def _body_of(text: str, header: Header) -> str:
    """The text below the header. Comments become empty lines, so that line numbers hold."""
    pieces = text.split("\n", header.line_count)
    if len(pieces) <= header.line_count:
        return ""
    body = pieces[-1]
    # Most files have no comments, and this test is much quicker than the substitution.
    if "#" in body or "```" in body:
        return _COMMENT_LINE.sub("", body)
    return body


def _parse_body(body: str, header: Header) -> pd.DataFrame:
    # Where a comma may mark decimals, a point may mark thousands. pandas would take "1.234" for a
    # fraction, so every cell is then kept as text until the whole file has been seen.
    comma_in_number = _COMMA_IN_QUOTED_NUMBER if header.separator == "," else _COMMA_IN_NUMBER
    keeps_text = comma_in_number.search(body)
    read = partial(
        pd.read_csv,
        sep=r"\s+" if header.separator == WHITESPACE else header.separator,
        names=range(len(header.headings) + _SPARE_COLUMNS),
        index_col=False,
        dtype=str if keeps_text else None,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    try:
        return read(io.StringIO(body), low_memory=False)
    except pd.errors.ParserError as error:
        # The quick parser of pandas 2 can run out of room when it pads very short rows.
        if "Buffer overflow" not in str(error):
            raise
    return read(io.StringIO(body), engine="python")


def _without_repeated_headers(frame: pd.DataFrame, header: Header) -> pd.DataFrame:
    """Drop the rows that repeat the header, as they do where files were joined end to end."""
    names = [heading.name for heading in header.headings]
    first_name = next(name for name in names if name)
    cells = frame[names.index(first_name)]
    if pd.api.types.is_numeric_dtype(cells):
        return frame
    repeats = [cell for cell in cells.dropna().unique() if parse_heading(cell).name == first_name]
    return frame[~cells.isin(repeats)]
