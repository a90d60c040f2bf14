"""Fits a twin to a recording, and measures how alike the two are to a decoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bmi.evaluation.study import study
from bmi.notices import Progress, part_of
from bmi.rows import Row
from bmi.simulation.subjects import OBSERVATION_S
from data.errors import InputError
from data.population import Population
from data.recording import Recording
from data.synthetic.recordings import record
from data.synthetic.twin import excerpt, fit_twin, twin_recording
from decoders.layout import Layout
from decoders.trained import Training

TOLERANCE_FVAF, JUDGED_UP_TO_MS = 0.1, 300
_TASK_WIDTH_M = 0.12


@dataclass(frozen=True, eq=False)
class Likeness:
    """`rows` has, for each lead, the held-out FVAF of the recording, of the twin on the same
    movement, and of the twin on the reaches that simulated subjects' decoders are trained on.
    """

    name: str
    twin: Population
    rows: Sequence[Row]
    warnings: list[str]


def likeness(recording: Recording, training: Training, progress: Progress) -> Likeness:
    if recording.are_features:
        raise InputError(
            f"A twin fires spikes, and {recording.name} has other features. Use its spikes."
        )
    real = excerpt(recording)
    progress(f"Fitting a twin to {real.name}", 0.0)
    twin, seed = fit_twin(real), training.seed
    as_evaluated = replace(training, leads_s=None, robust=False)
    versions = {
        "real_fvaf": real,
        "twin_fvaf": twin_recording(twin, real, seed),
        "twin_task_fvaf": record(twin, OBSERVATION_S, seed, real.bin_s),
    }
    rows: list[dict[str, float]] = [{} for _ in Layout.from_seconds(real.bin_s).leads_s]
    for index, (name, each) in enumerate(versions.items()):
        share = part_of(progress, index, len(versions))
        found: Sequence[Row] = study(each, as_evaluated, 10, [], share).accuracy
        for row, result in zip(rows, found, strict=True):
            row |= {"lead_ms": result["lead_ms"]}
            row |= {name + end: result[f"mean_fvaf{end}"] for end in ("", "_low", "_high")}
    warnings = list(real.warnings)
    if (gap := largest_gap(rows)) > TOLERANCE_FVAF:
        warnings.append(
            f"The twin's FVAF is up to {gap:.2f} from that of {real.name} at leads of up to "
            f"{JUDGED_UP_TO_MS} ms, so these results say little about that array."
        )
    if (width_m := np.ptp(real.position_m, axis=0).min()) < _TASK_WIDTH_M / 2:
        warnings.append(
            f"The recorded movement spans {100 * width_m:.1f} cm and the task "
            f"{100 * _TASK_WIDTH_M:g}, "
            "so the tuning is extrapolated. Check --position-unit."
        )
    return Likeness(real.name, twin, rows, warnings)


def largest_gap(rows: Sequence[Row]) -> float:
    judged = [row for row in rows if row["lead_ms"] <= JUDGED_UP_TO_MS]
    return float(max(abs(row["twin_fvaf"] - row["real_fvaf"]) for row in judged))
