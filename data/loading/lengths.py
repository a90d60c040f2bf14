"""Puts positions and targets in metres."""

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.recording import Targets
from data.series import PositionSeries

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_SPELLINGS = {"meter": "m", "centimeter": "cm", "millimeter": "mm"}
_TYPICAL_RANGE_M = 0.18
_PLAUSIBLE_RANGE_M = (0.005, 2.0)


def choose_unit(series: PositionSeries, extent: float, override: str | None) -> tuple[str, str]:
    """The unit of length for values that span `extent`, and a note if it is a guess."""
    if override is not None:
        if override not in METRES_PER_UNIT:
            raise InputError(f"The position unit must be m, cm or mm; got {override!r}.")
        return override, ""
    spelt = (series.unit or "").strip().lower().replace("metre", "meter").removesuffix("s")
    stated = _SPELLINGS.get(spelt, spelt)
    low_m, high_m = _PLAUSIBLE_RANGE_M
    if stated in METRES_PER_UNIT and low_m <= extent * METRES_PER_UNIT[stated] <= high_m:
        return stated, ""
    guess = min(
        METRES_PER_UNIT,
        key=lambda unit: abs(np.log(extent * METRES_PER_UNIT[unit] / _TYPICAL_RANGE_M)),
    )
    cause = f"is said to be in {series.unit!r}" if series.unit else "has no unit"
    return guess, (
        f"Position {cause} and spans {extent:.3g}, so it is read as {guess}. "
        "--position-unit overrides this."
    )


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
