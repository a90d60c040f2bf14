"""Puts positions and targets in metres."""

from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.readers.options import Reading
from data.recording import Targets

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_SPELLINGS = {"meter": "m", "centimeter": "cm", "millimeter": "mm", "pixel": "px", "pix": "px"}
# A tracker's table with a smaller range has been calibrated.
_FEWEST_PIXELS = 5
_TYPICAL_RANGE_M = 0.18
_PLAUSIBLE_RANGE_M = (0.005, 2.0)


class Spans(NamedTuple):
    """The position's range, with and without its rare excursions."""

    whole: float
    usual: float


def choose_scale(
    unit: str | None, spans: Spans, reading: Reading, notes: list[str], warnings: list[str]
) -> float | None:
    """Metres for each unit of the values. None for pixels with no scale."""
    extent = spans.whole
    if reading.position_unit not in (None, "px", *METRES_PER_UNIT):
        raise InputError(
            f"The position unit must be m, cm, mm or px; got {reading.position_unit!r}."
        )
    spelt = (unit or "").strip().lower().replace("metre", "meter").removesuffix("s")
    stated = reading.position_unit or _SPELLINGS.get(spelt, spelt)
    low_m, high_m = _PLAUSIBLE_RANGE_M
    if reading.position_scale:
        scale = 0.01 * reading.position_scale
    elif reading.pixels_per_cm:
        scale = 0.01 / reading.pixels_per_cm
    elif stated == "px" and (extent > _FEWEST_PIXELS or reading.position_unit):
        warnings.append(
            f"Position is in pixels, and spans {extent:.0f}. FVAF and delays hold, but lengths and "
            "tasks need a scale: give --pixels-per-cm."
        )
        return None
    elif reading.position_unit or low_m <= extent * METRES_PER_UNIT.get(stated, 0) <= high_m:
        scale = METRES_PER_UNIT[stated]
    else:
        guess = min(
            METRES_PER_UNIT,
            key=lambda each: abs(np.log(spans.usual * METRES_PER_UNIT[each] / _TYPICAL_RANGE_M)),
        )
        cause = f"is said to be in {unit!r}" if unit else "has no unit"
        notes.append(
            f"Position {cause} and spans {extent:.3g}, so it is read as {guess}. "
            "--position-unit overrides this."
        )
        scale = METRES_PER_UNIT[guess]
    if not low_m / 2 <= extent * scale <= high_m:
        warnings.append(
            f"The position spans {extent * scale:.3g} m, which is no hand's reach. If it is in "
            "pixels or a converter's counts, give their number in a centimetre as --pixels-per-cm."
        )
    return scale


def place_targets(
    targets: Targets, axes: list[int], position_m: Floats, metres_per_unit: float
) -> Targets | None:
    """Targets in metres. Files seldom state their unit, so they must fall where the hand went."""
    if max(axes) >= targets.position_m.shape[1]:
        return None
    low_m, high_m = position_m.min(axis=0), position_m.max(axis=0)
    margin_m = 0.25 * (high_m - low_m).max()
    for scale in (metres_per_unit, *METRES_PER_UNIT.values()):
        places_m = targets.position_m[:, axes] * scale
        if ((places_m > low_m - margin_m) & (places_m < high_m + margin_m)).all():
            return Targets(targets.start_s, targets.stop_s, places_m)
    return None
