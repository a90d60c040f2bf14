"""Looks for signs that a recording would give misleading results."""

import numpy as np

from data.loading.seams import seam_warning
from data.readers.options import list_ids
from data.recording import Recording, label_runs


def content_warnings(recording: Recording) -> list[str]:
    found = (_silent_units(recording), _silent_stretch(recording), seam_warning(recording))
    warnings = [warning for warning in found if warning]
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
