"""Makes a recording's targets from what a file stores: as intervals, in the position's units."""

import numpy as np

from data.arrays import Floats
from data.axes import METRES
from data.loading.lengths import METRES_PER_UNIT
from data.loading.position import MetricTrack
from data.recording import Targets
from data.series import PositionSeries

# A target may lie outside the range of the position by this share of it, since the hand need not
# reach its centre. A wrong unit is out by a factor of ten or more.
_MARGIN_SHARE = 0.25


def as_intervals(series: PositionSeries, stamps_s: Floats | None) -> Targets | None:
    """Turn a sampled target position into an interval for each run of equal samples.

    A series with no clock takes the bins' `stamps_s`. NaN means that no target was shown. The
    result is None if no clock fits, or if no target was ever shown.
    """
    times_s = stamps_s if series.times_s is None else series.times_s
    if times_s is None or len(times_s) != len(series.values) or not len(times_s):
        return None
    has_moved = (np.diff(series.values, axis=0) != 0).any(axis=1)
    starts = np.flatnonzero(np.append(True, has_moved))
    stops = np.append(starts[1:], len(times_s) - 1)
    is_shown = np.isfinite(series.values[starts]).all(axis=1)
    if not is_shown.any():
        return None
    starts = starts[is_shown]
    stops = stops[is_shown]
    return Targets(start_s=times_s[starts], stop_s=times_s[stops], position_m=series.values[starts])


def place_targets(targets: Targets, position: MetricTrack) -> Targets | None:
    """Return the targets on the position's axes and in its units, or None if no unit fits them.

    Files seldom state the targets' unit. The position's own scale is tried first, and then m, cm
    and mm for its lengths. The first that puts every target near the position's range is taken.
    """
    if max(position.columns) >= targets.position_m.shape[1]:
        return None
    low_m, high_m = position.track.bounds
    is_length = np.array(position.scale.units) == METRES
    ranges_m = high_m - low_m
    margin_m = _MARGIN_SHARE * np.where(
        is_length, ranges_m.max(where=is_length, initial=0), ranges_m
    )
    other_factors = [np.where(is_length, metres, 1.0) for metres in METRES_PER_UNIT.values()]
    for factors in (position.scale.factors, *other_factors):
        scaled_m = targets.position_m[:, position.columns] * factors
        is_near = (scaled_m > low_m - margin_m) & (scaled_m < high_m + margin_m)
        if is_near.all():
            return Targets(start_s=targets.start_s, stop_s=targets.stop_s, position_m=scaled_m)
    return None
