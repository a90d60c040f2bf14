"""Fits a twin to a recording, and measures how alike the two are to a decoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bmi.evaluation.study import StudySettings, study
from bmi.notices import Progress, part_of
from bmi.rows import Row
from bmi.simulation.subjects import OBSERVATION_S
from data.population import Population
from data.recording import Recording
from data.synthetic.recordings import record
from data.synthetic.twin import excerpt, fit_twin, scale_warnings, twin_recording
from decoders.fitting import Training

# A twin whose FVAF is further than this from the recording's gets a warning. Of the two real arrays
# in docs/measurements.md, one's twin is within 0.03 and the other's is 0.3 off.
TOLERANCE_FVAF = 0.1
# A twin's units lead the hand by 200 ms at most, so it is not judged at leads far beyond that.
JUDGED_UP_TO_MS = 300
# As in `evaluate` by default, so that the recording's figures are those that it would give.
_FOLD_COUNT = 10


@dataclass(frozen=True, eq=False)
class Likeness:
    """A recording's twin, and how well a decoder does on each of the two."""

    # The recording's name.
    name: str
    twin: Population
    # For each `lead_ms`, three held-out FVAFs with their intervals: `real_fvaf` of the recording,
    # `twin_fvaf` of the twin on the same movement, and `twin_task_fvaf` of the twin on the reaches
    # that simulated subjects' decoders are trained on.
    rows: Sequence[Row]
    # Reasons to doubt that the twin stands for the recording.
    warnings: list[str]


def likeness(recording: Recording, training: Training, progress: Progress) -> Likeness:
    """Fit a twin to the recording, and cross-validate the decoder of `training` on both."""
    real = excerpt(recording)
    progress(f"Fitting a twin to {real.name}", 0.0)
    twin = fit_twin(real)
    recording_by_column = {
        "real_fvaf": real,
        "twin_fvaf": twin_recording(twin, real, training.seed),
        "twin_task_fvaf": record(twin, OBSERVATION_S, training.seed, real.bin_s, real.axes),
    }
    rows = _accuracy_side_by_side(recording_by_column, training, progress)
    return Likeness(name=real.name, twin=twin, rows=rows, warnings=_warnings(real, rows))


def largest_gap(rows: Sequence[Row]) -> float:
    """Find the largest difference of FVAF between twin and recording, over the judged leads."""
    judged = [row for row in rows if row["lead_ms"] <= JUDGED_UP_TO_MS]
    return float(max(abs(row["twin_fvaf"] - row["real_fvaf"]) for row in judged))


def _accuracy_side_by_side(
    recording_by_column: dict[str, Recording], training: Training, progress: Progress
) -> list[Row]:
    """Make a row for each default lead, with each recording's FVAF in its own column."""
    as_in_evaluate = replace(training, leads_s=None, robust=False)
    settings = StudySettings(training=as_in_evaluate, fold_count=_FOLD_COUNT)
    row_by_lead: dict[float, dict[str, float]] = {}
    for index, (column, recording) in enumerate(recording_by_column.items()):
        own_progress = part_of(progress, index, len(recording_by_column))
        for accuracy in study(recording, settings, own_progress).accuracy:
            lead_ms = accuracy["lead_ms"]
            row = row_by_lead.setdefault(lead_ms, {"lead_ms": lead_ms})
            row[column] = accuracy["mean_fvaf"]
            row[f"{column}_low"] = accuracy["mean_fvaf_low"]
            row[f"{column}_high"] = accuracy["mean_fvaf_high"]
    return list(row_by_lead.values())


def _warnings(real: Recording, rows: Sequence[Row]) -> list[str]:
    warnings = list(real.warnings)
    gap = largest_gap(rows)
    if gap > TOLERANCE_FVAF:
        warnings.append(
            f"The twin's FVAF is up to {gap:.2f} from that of {real.name} at leads of up to "
            f"{JUDGED_UP_TO_MS} ms, so these results say little about that array."
        )
    return warnings + scale_warnings(real)
