"""Rows of results, which are plain dictionaries with a type."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

Row = Mapping[str, Any]
TypedRow = TypeVar("TypedRow", bound=Row)


def row_of(kind: type[TypedRow], *parts: Row) -> TypedRow:
    """Join the parts into one row, which must have the keys of the TypedDict `kind` alone."""
    row: dict[str, Any] = {}
    for part in parts:
        row.update(part)
    typed_dict = cast(Any, kind)  # mypy has no bound that means "a TypedDict".
    missing = typed_dict.__required_keys__ - row.keys()
    unknown = row.keys() - typed_dict.__required_keys__ - typed_dict.__optional_keys__
    assert not missing, f"A {kind.__name__} needs {missing}."
    assert not unknown, f"A {kind.__name__} has no {unknown}."
    return cast(TypedRow, row)


def milliseconds(seconds: float) -> float:
    """Convert to ms, rounded to a nanosecond and an int where whole, so scripts can match on it."""
    value_ms = round(float(seconds) * 1000, 6)
    return int(value_ms) if value_ms.is_integer() else value_ms


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """The rows that share their values of `keys`, by those values, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        values = tuple(row[key] for key in keys)
        groups.setdefault(values, []).append(row)
    return groups
