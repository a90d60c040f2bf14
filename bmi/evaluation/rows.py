"""The rows of an evaluation. `X_low` and `X_high` bound the 95% interval of `X`."""

from typing import TypedDict

from bmi.rig.settings import RigColumns


class _Study(TypedDict):
    recording: str
    decoder: str


class AccuracyRow(_Study):
    lead_ms: float
    fvaf: list[float]
    mean_fvaf: float
    mean_fvaf_low: float
    mean_fvaf_high: float
    rest_bias_mm: float
    rest_jitter_mm: float


class _Cursor(_Study, RigColumns):
    effective_delay_ms: float
    on_time_fvaf: float
    rms_acceleration: float
    diverged: bool
    reliable: bool
    reason: str


class DelayRow(_Cursor):
    lead_ms: float
    effective_delay_ms_low: float
    effective_delay_ms_high: float
    on_time_fvaf_low: float
    on_time_fvaf_high: float


class RecommendationRow(_Cursor):
    rig: str
    task: str
    rig_delay_ms: float | None
    takes_a_lead: bool
    fusion_weights: list[float | None] | None
    lead_ms: float | None
    baseline_lead_ms: float
    baseline_on_time_fvaf: float
    baseline_effective_delay_ms: float
    gain: float
    gain_low: float
    gain_high: float
