"""Finds and reads the positions in a table. A tracker's has several body parts, or animals."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from data.arrays import Floats, Numbers
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import Candidate
from data.readers.messages import MessageSeries
from data.readers.names import PositionRank, alphanumeric, base_name, position_rank
from data.readers.sheet import Labels, Sheet
from data.readers.table_clock import TableClock, header_stamps_s
from data.series import PositionSeries

# A column that says which animal a row is about. SLEAP calls it "track".
_ANIMAL_NAME = re.compile(r"(track|animal|individual|identity|subject)(s|id|idx|name)?")
# A column that says which of a robot's topics a row is from.
_TOPIC_NAME = re.compile(r"topic(name)?")
# Sync pulses and masks hold whole numbers, as counts do. "ttl" must not match in "bottle".
MARKER_NAME = re.compile(r"sync|(?<![a-z])ttl|ttl$|pulse|(?<![a-z])trig|trigger|mask|keep|valid")
# The axis letter at either end of a name. Without it, "paw_x" leaves its body part.
_AXIS_AT_END = re.compile(r"(^[xyz]|[xyz]$)")
# What may follow a body part, as in "paw_time" and "paw_likelihood", in order of preference.
_CLOCK_WORDS = ("time", "t", "timestamp")
_CONFIDENCE_WORDS = ("likelihood", "score", "confidence", "conf", "probability", "prob")


def position_candidates(sheet: Sheet, columns: Sequence[int], clock: TableClock) -> list[Position]:
    """List each of these columns as a position, for each animal or topic, after joined axes."""
    animal_columns = [column for column in sheet.columns_named(_ANIMAL_NAME) if column in columns]
    topic_columns = sheet.columns_named(_TOPIC_NAME)
    value_columns = [column for column in columns if column not in animal_columns + topic_columns]
    rows_by_prefix = _rows_by_animal(sheet, animal_columns, clock)
    if topic_columns and len(sheet.labels(topic_columns[0]).distinct) > 1:
        rows_by_prefix = _rows_by_label(sheet.labels(topic_columns[0]))

    candidates: list[Position] = []
    for prefix, rows in rows_by_prefix.items():
        for column in value_columns:
            name = sheet.names[column]
            candidates.append(
                Candidate(
                    name=prefix + name,
                    summary=f"{len(sheet):,} rows, {sheet.units[column] or 'no unit'}",
                    rank=_rank_of(name),
                    read=partial(read_position, sheet, [column], clock, rows),
                )
            )
    # A tracker's body parts may have any name.
    names = {candidate.name for candidate in candidates}
    return with_joined_axes(candidates, names, any_stem=True)


def _rank_of(name: str) -> PositionRank:
    if MARKER_NAME.search(base_name(name)):
        return PositionRank.ONLY_ON_REQUEST
    # A lone "x" is a movement along one axis.
    return position_rank(base_name(name), plausible=name == "x")


def _rows_by_animal(
    sheet: Sheet, animal_columns: Sequence[int], clock: TableClock
) -> dict[str, Numbers | None]:
    """A mask of each animal's rows, under the prefix for its names, such as "mouse1/".

    A table of one animal has no prefix, and None for all its rows.
    """
    one_animal: dict[str, Numbers | None] = {"": None}
    if not animal_columns:
        return one_animal
    animals = sheet.labels(animal_columns[0])
    instants = clock.frames()
    if instants is None:
        instants = clock.times_s()
    if len(animals.distinct) < 2 or instants is None:
        return one_animal
    # A tracker starts a new track when it has lost the animal. So tracks that never share an
    # instant are pieces of one animal's.
    if len(np.unique(instants)) == len(instants):
        return one_animal
    return _rows_by_label(animals)


def _rows_by_label(labels: Labels) -> dict[str, Numbers | None]:
    return {
        f"{label.removesuffix('.0')}/": labels.codes == code
        for code, label in enumerate(labels.distinct)
    }


def read_position(
    sheet: Sheet, columns: Sequence[int], clock: TableClock, rows: Numbers | None = None
) -> PositionSeries:
    """Read columns as the axes of a position, from all rows or from those of the mask `rows`.

    A body part may have a confidence and a clock of its own, which come before the table's.
    """
    first_column = columns[0]
    body_part = alphanumeric(_AXIS_AT_END.sub("", sheet.names[first_column]))
    confidence = _read_confidence(sheet, body_part)
    if body_part:
        own_clock = _first_column_named(sheet, [body_part + word for word in _CLOCK_WORDS])
        if own_clock is not None:
            clock = TableClock(sheet, time_columns=[own_clock])

    values = np.column_stack([sheet.numbers(column) for column in columns])
    default_unit = "px" if sheet.is_from_tracker else None
    series = PositionSeries(
        values=values if rows is None else values[rows],
        times_s=_masked(clock.times_s(), rows),
        unit=sheet.units[first_column] or default_unit,
        warnings=sheet.warnings,
        clock_is_certain=clock.is_certain,
        frames=_masked(clock.frames(), rows),
        confidence=_masked(confidence, rows),
    )
    stamps_s = header_stamps_s(sheet, first_column)
    if stamps_s is None:
        return series
    return MessageSeries(**vars(series), stamps_s=_masked(stamps_s, rows))


def _read_confidence(sheet: Sheet, body_part: str) -> Floats | None:
    """The tracker's confidence in this body part, or else in the whole row."""
    own_names = [body_part + word for word in _CONFIDENCE_WORDS]
    column = _first_column_named(sheet, [*own_names, *_CONFIDENCE_WORDS])
    return None if column is None else sheet.numbers(column)


def _first_column_named(sheet: Sheet, wanted: Iterable[str]) -> int | None:
    """The column of the first of these names that the table has, ignoring punctuation."""
    column_of_name = {alphanumeric(name): column for column, name in sheet.names.items()}
    for name in wanted:
        if name in column_of_name:
            return column_of_name[name]
    return None


def _masked(values: Floats | None, rows: Numbers | None) -> Floats | None:
    if values is None or rows is None:
        return values
    return values[rows]
