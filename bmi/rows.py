"""Rows of results, which are plain dictionaries with a type."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

Row = Mapping[str, Any]
Typed = TypeVar("Typed", bound=Row)


def row_of(kind: type[Typed], *parts: Row) -> Typed:
    """Joins the parts, which must have the keys of the TypedDict `kind` and no others."""
    row = {key: value for part in parts for key, value in part.items()}
    needed, optional = vars(kind)["__required_keys__"], vars(kind)["__optional_keys__"]
    assert needed <= row.keys() <= needed | optional, (kind, row.keys() ^ needed)
    return cast(Typed, row)


def milliseconds(seconds: float) -> float:
    """Free of rounding dust, and an int where it is whole, so that scripts can match on it."""
    value = round(float(seconds) * 1000, 6)
    return int(value) if value.is_integer() else value


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups
