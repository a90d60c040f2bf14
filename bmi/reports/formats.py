"""Turns rows of results into JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence

from bmi.rows import Row

# A spreadsheet runs a cell as a formula if it starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@")


def to_json(document: object) -> str:
    """Write strict JSON, in which NaN and the infinities are null."""
    return json.dumps(_with_nulls(document), indent=1, allow_nan=False)


def _with_nulls(value: object) -> object:
    """Copy nested mappings and lists, with None for each number that is not finite."""
    if isinstance(value, Mapping):
        return _row_with_nulls(value)
    if isinstance(value, list | tuple):
        return [_with_nulls(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _row_with_nulls(row: Row) -> Row:
    return {key: _with_nulls(value) for key, value in row.items()}


def to_csv(rows: Sequence[Row]) -> str:
    """Write a table with every column that any row has. Undefined numbers leave empty cells."""
    flat_rows = [flattened(_row_with_nulls(row)) for row in rows]
    # A dict keeps the columns in the order in which they first appear.
    columns: dict[str, None] = {}
    for row in flat_rows:
        columns |= dict.fromkeys(row)

    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    for row in flat_rows:
        writer.writerow({key: _escape_formula(value) for key, value in row.items()})
    return text.getvalue()


def flattened(row: Row) -> dict[str, object]:
    """Spread each list in a row over numbered columns, such as `fvaf_0` and `fvaf_1`."""
    cells: dict[str, object] = {}
    for key, value in row.items():
        if isinstance(value, list):
            for index, item in enumerate(value):
                cells[f"{key}_{index}"] = item
        else:
            cells[key] = value
    return cells


def _escape_formula(value: object) -> object:
    """Mark text as text where a spreadsheet would run it. Names come from users' files."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
