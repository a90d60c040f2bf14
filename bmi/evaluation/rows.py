"""The rows of an evaluation's tables, whose keys are those of `results.json`.

`X_low` and `X_high` bound the 95% interval of `X`. NaN means undefined.
"""

from typing import NotRequired, TypedDict

from bmi.rig.columns import RigColumns


class StudyKey(TypedDict):
    """The columns that say which study a row belongs to."""

    recording: str
    decoder: str
    # "position" or "velocity", which is what the study's FVAF is of.
    control: str


class AboutRow(StudyKey):
    """Describes a study's recording and decoder. `results.json` lists these as `recordings`."""

    simulated: bool
    # The position is in pixels of no known scale.
    in_pixels: bool
    units: int
    axes: list[str]
    # As in `Axes`. Figures in mm or m/s² are undefined unless all are "m".
    axis_units: list[str]
    duration_s: float
    segments: int
    # The bins that have a whole history and the longest lead within their segment.
    usable_rows: int
    usable_share: float
    bin_ms: float
    history_ms: float
    # The factor by which the workspace was shrunk to fit the arm's.
    workspace_scale: float
    # Each setting that training chose, such as the ridge penalty, with its value in each fold.
    learnt: dict[str, list[float]]
    notes: list[str]
    warnings: list[str]
    # The held-out FVAF is too low at every lead for any advice.
    knows_nothing: bool
    # It says that velocity control would serve better than position control, or is empty.
    control_advice: str
    # For a decoder of an earlier day: its training data, and the channels that differ since.
    trained_on: NotRequired[str]
    dead: NotRequired[list[str]]
    changed: NotRequired[list[str]]


class AccuracyRow(StudyKey):
    """A decoder's held-out accuracy at one lead."""

    lead_ms: float
    # For each axis, over all held-out rows.
    fvaf: list[float]
    mean_fvaf: float
    mean_fvaf_low: float
    mean_fvaf_high: float
    # The error while the hand rests: the part that its place predicts, and the remainder.
    rest_bias_mm: float
    rest_jitter_mm: float
    # The same as shares of an axis's span.
    rest_bias_share: float
    rest_jitter_share: float


class _CursorColumns(StudyKey, RigColumns):
    """How the cursor that one rig displays follows the true position."""

    # Positive means late.
    effective_delay_ms: float
    # The FVAF of the cursor against the true position at the same instant.
    on_time_fvaf: float
    # In m/s², and in spans of an axis for each s².
    rms_acceleration: float
    rms_acceleration_spans: float
    # The arm's loop went unstable.
    diverged: bool
    reliable: bool
    reason: str


class DelayRow(_CursorColumns):
    """One rig at one lead. `reliable` and `reason` are about the effective delay."""

    lead_ms: float
    effective_delay_ms_low: float
    effective_delay_ms_high: float
    on_time_fvaf_low: float
    on_time_fvaf_high: float


class RecommendationRow(_CursorColumns):
    """One rig at its recommended lead. `reliable` and `reason` are about that lead."""

    # A label, such as "PD + 100 ms filter".
    rig: str
    task: str
    # From command to cursor. It is None for a rig that takes no lead.
    rig_delay_ms: float | None
    # False if the controller follows the whole preview.
    takes_a_lead: bool
    # The fusion controller's weight: one for each fold if it was chosen, and else the given one.
    fusion_weights: list[float | None] | None
    # None if the arm diverged, or if nothing could be scored.
    lead_ms: float | None
    # The baseline is the shortest lead that was tried, which is normally 0.
    baseline_lead_ms: float
    baseline_on_time_fvaf: float
    baseline_effective_delay_ms: float
    # The rise of on-time FVAF from the baseline.
    gain: float
    gain_low: float
    gain_high: float
    # The advised settings of velocity control, and None under position control.
    velocity_gain: float | None
    smoothing_ms: float | None
    # What a simulated user achieves with the advice and the held-out errors, if that can be told.
    predicted_success_rate: float | None
    predicted_time_to_target_s: float | None
    # In pursuit, in place of those two: the RMS error over the target's RMS excursion.
    predicted_tracking_error: float | None
    # It is empty unless the errors are too large for position control of the task's targets.
    warning: str
