"""Looks in a finished recording for signs that it would give misleading results."""

import numpy as np

from data.axes import SPATIAL_AXES
from data.loading.seams import seam_warning
from data.naming import either, option
from data.readers.options import list_ids
from data.recording import Recording, label_runs

# A silence of the whole array is suspect if the mean rate would have put this many spikes in it,
# which rules out chance, and if it lasts this long, which lets a brief dropout pass.
_SILENCE_EXPECTED_SPIKES = 100
_SHORTEST_SILENCE_S = 0.5

# A bin is a burst if its total count is beyond both modulation and chance: above this multiple of
# the median total, plus this many of the median's Poisson standard deviations.
_BURST_MULTIPLE = 4
_BURST_SDS = 8
# Half of the units must fire in it too, and no fewer than this, as a few may burst by themselves.
_FEWEST_BURSTING_UNITS = 8

# A column that correlates this well with the change of another may be its velocity, smoothed or a
# bin late. One such column proves nothing, since y is the change of x around a circle.
_VELOCITY_CORRELATION = 0.7
_FEWEST_VELOCITIES = 2


def content_warnings(recording: Recording) -> list[str]:
    """Return a warning for each fault that the counts or the position show."""
    warnings = []
    if not recording.are_features:
        warnings.append(_silent_units_warning(recording))
        warnings.append(_silent_stretch_warning(recording))
        warnings.append(_burst_warning(recording))
    warnings.append(seam_warning(recording))
    warnings.append(_extra_columns_warning(recording))
    return [warning for warning in warnings if warning is not None]


def _silent_units_warning(recording: Recording) -> str | None:
    fires_by_segment = [segment.counts.any(axis=0) for segment in recording.segments]
    ever_fires = np.any(fires_by_segment, axis=0)
    silent_ids = [
        unit for unit, fires in zip(recording.unit_ids, ever_fires, strict=True) if not fires
    ]
    if not silent_ids:
        return None
    return (
        f"{len(silent_ids)} of {len(ever_fires)} units never fire ({list_ids(silent_ids)}). They "
        f"get no weight; {option('min_rate_hz')} leaves them out."
    )


def _silent_stretch_warning(recording: Recording) -> str | None:
    """Warn of a long time with no spike at all, which is more likely a gap that is not marked."""
    totals_by_segment = [segment.counts.sum(axis=1) for segment in recording.segments]
    longest_bins = 0
    for totals in totals_by_segment:
        is_silent = totals == 0
        for start, stop in label_runs(is_silent, len(totals)):
            if is_silent[start]:
                longest_bins = max(longest_bins, stop - start)

    longest_s = longest_bins * recording.bin_s
    expected_spikes = longest_bins * np.concatenate(totals_by_segment).mean()
    if expected_spikes < _SILENCE_EXPECTED_SPIKES or longest_s < _SHORTEST_SILENCE_S:
        return None
    return (
        f"No unit fires for {longest_s:.3g} s on end, which is read as silence. "
        "If nothing was recorded then, mark it: obs_intervals in NWB, NaN rows in a matrix."
    )


def _burst_warning(recording: Recording) -> str | None:
    """Warn of bins in which most of the array fires far more than usual."""
    matrices = [segment.counts for segment in recording.segments]
    totals = np.concatenate([counts.sum(axis=1) for counts in matrices])
    firing_units = np.concatenate([np.count_nonzero(counts, axis=1) for counts in matrices])

    usual_total = max(float(np.median(totals)), 1.0)
    highest_total = _BURST_MULTIPLE * usual_total + _BURST_SDS * usual_total**0.5
    fewest_units = max(_FEWEST_BURSTING_UNITS, len(recording.unit_ids) / 2)
    is_burst = (totals > highest_total) & (firing_units >= fewest_units)
    if not is_burst.any():
        return None
    robust = either(command_line="evaluate --robust", python="evaluate(robust=True)")
    return (
        f"{is_burst.sum():,} bins hold bursts across the array, of up to "
        f"{totals.max() / usual_total:.0f} times the usual count. They are likely artifacts, such "
        f"as electrical noise, which a trained decoder blanks, and so does `{robust}`."
    )


def _extra_columns_warning(recording: Recording) -> str | None:
    """Warn if some of many columns follow the change of others, as velocities do."""
    axis_count = len(recording.axis_names)
    if axis_count <= SPATIAL_AXES or recording.velocity_only or recording.bin_count < 2:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.corrcoef(recording.position_m.T, recording.velocity_m_per_s.T)
    is_velocity = (correlations[:axis_count, axis_count:] > _VELOCITY_CORRELATION).any(axis=1)
    if is_velocity.sum() < _FEWEST_VELOCITIES:
        return None
    kept = np.flatnonzero(~is_velocity).tolist()
    positions_alone = either(
        command_line=f"--position-columns {','.join(map(str, kept))}",
        python=f"position_columns={kept}",
    )
    return (
        f"Position has {axis_count} columns, and {is_velocity.sum()} follow the change of others. "
        f"If those are velocities, keep the positions alone with {positions_alone}."
    )
