"""Looks for signs that a recording would give misleading results."""

import numpy as np

from data.loading.seams import seam_warning
from data.readers.options import list_ids
from data.recording import Recording, label_runs


def content_warnings(recording: Recording) -> list[str]:
    of_counts = () if recording.are_features else (_silent_units, _silent_stretch, _bursts)
    warnings = [warning for check in (*of_counts, seam_warning) if (warning := check(recording))]
    if len(recording.axis_names) > 3:
        warnings.append(
            f"Position has {len(recording.axis_names)} columns. If some are velocities, keep "
            "the positions alone with --position-columns 0,1."
        )
    return warnings


def _silent_units(recording: Recording) -> str:
    fired = np.any([segment.counts.any(axis=0) for segment in recording.segments], axis=0)
    silent = [unit for unit, fires in zip(recording.unit_ids, fired, strict=True) if not fires]
    warning = (
        f"{len(silent)} of {len(fired)} units never fire ({list_ids(silent)}). They get no "
        "weight; --min-rate-hz leaves them out."
    )
    return warning if silent else ""


def _silent_stretch(recording: Recording) -> str:
    totals = [segment.counts.sum(axis=1) for segment in recording.segments]
    longest = max(
        (
            stop - start
            for total in totals
            for start, stop in label_runs(total == 0, len(total))
            if total[start] == 0
        ),
        default=0,
    )
    expected_spikes = longest * np.concatenate(totals).mean()
    if expected_spikes < 100 or longest * recording.bin_s < 0.5:
        return ""
    return (
        f"No unit fires for {longest * recording.bin_s:.3g} s on end, which is read as silence. "
        "If nothing was recorded then, mark it: obs_intervals in NWB, NaN rows in a matrix."
    )


def _bursts(recording: Recording) -> str:
    totals = np.concatenate([segment.counts.sum(axis=1) for segment in recording.segments])
    active = np.concatenate([np.count_nonzero(s.counts, axis=1) for s in recording.segments])
    usual = max(float(np.median(totals)), 1.0)
    # Far beyond both modulation and chance, and on most of the array.
    wild = (totals > 4 * usual + 8 * usual**0.5) & (active >= max(8, len(recording.unit_ids) / 2))
    warning = (
        f"{wild.sum():,} bins hold bursts across the array, of up to {totals.max() / usual:.0f} "
        "times the usual count. They are likely artifacts, such as electrical noise, which "
        "a trained decoder blanks, and so does `evaluate --robust`."
    )
    return warning if wild.any() else ""
