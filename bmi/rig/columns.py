"""How a rig stands in a table of results, and in a label."""

from typing import NotRequired, TypedDict

# A label gives the filter by its delay, and a measured rig's lag without its shape.
_COLUMNS_NOT_IN_LABEL = ("controller", "filter_hz", "damping")


class RigColumns(TypedDict):
    """A rig's settings as columns of a table of results, with delays in milliseconds."""

    controller: str
    filter_ms: float
    buffer_ms: float
    link_ms: float
    electronics_ms: float
    filter_order: NotRequired[int]
    filter_hz: NotRequired[float | None]
    link_jitter_ms: NotRequired[float]
    link_swing_ms: NotRequired[float]
    link_loss: NotRequired[float]
    link_motor_share: NotRequired[float]
    fusion_weight: NotRequired[float]
    playout_ms: NotRequired[float]
    practice_s: NotRequired[float]
    weights: NotRequired[str]
    plant: NotRequired[str]
    dead_time_ms: NotRequired[float]
    lag_ms: NotRequired[float]
    damping: NotRequired[float]


def label_phrases(columns: RigColumns) -> list[str]:
    """Word the columns that set a rig apart from its controller alone."""
    phrases = []
    for column, value in columns.items():
        is_zero_delay = column.endswith("_ms") and value == 0
        if column not in _COLUMNS_NOT_IN_LABEL and not is_zero_delay:
            phrases.append(_label_phrase(column, value))
    return phrases


def _label_phrase(column: str, value: object) -> str:
    """Word one column for a label, such as "40 ms link" or "link loss 0.1"."""
    name = column.removesuffix("_ms").replace("_", " ")
    if column.endswith("_ms"):
        return f"{value:.0f} ms {name}"
    if column == "practice_s":
        return f"{value:g} s practice"
    if isinstance(value, str):
        return f"{name} {value}"
    return f"{name} {value:.3g}"
