"""Checks that spikes and position are in step, whatever may have put them out.

`shift_warning` looks for a constant offset between their clocks, and `distant_shift_finding` for a
long one. `collapse_warning` looks for a part of the recording in which decoding fails. The clock is
blamed only where a shift mends the fault. Each threshold trades missed faults against false alarms
on sound recordings.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from data.arrays import Floats
from data.naming import either
from data.recording import Recording, label_runs
from decoders.crossval import HeldOut
from decoders.dataset import Dataset
from decoders.steering import POSITION, VELOCITY

# A shift is the time by which the position comes after the spikes that explain it. Motor cortex
# leads the hand by a few tenths of a second, so it normally lies from 0 up to this.
_LONGEST_USUAL_SHIFT_S = 0.4
# Between these, a shift could still be physiology: sensory activity trails, and planning leads.
_EARLIEST_PLAUSIBLE_SHIFT_S = -0.2
_LATEST_PLAUSIBLE_SHIFT_S = 0.75
# Spikes that explain the velocity best between these shifts are in step, whatever the position
# says.
_EARLIEST_VELOCITY_SHIFT_S = -0.1
_LATEST_VELOCITY_SHIFT_S = _LONGEST_USUAL_SHIFT_S
# Shifts are tried up to this far either way, in steps of this size.
_LONGEST_SHIFT_S = 30.0
_SHIFT_STEP_S = 0.1
# A shift is also at most this part of the recording, so that each half still overlaps by 3/4.
_RECORDING_OVER_LONGEST_SHIFT = 8
# Only the start of a long recording is searched, which bounds the time that the check takes.
_LONGEST_SEARCHED_S = 2000.0
# The position is regressed on this many principal components. More would also fit more by chance.
_COMPONENT_COUNT = 24
# A component whose eigenvalue is below this share of the largest is rounding error.
_SMALLEST_EIGENVALUE_SHARE = 1e-9
# Peaks of R² within this of the highest count as equally good.
_TIED_R2 = 0.03
# In each half, the shift must raise R² by this much over the usual shifts.
_CLEAR_R2_GAIN = 0.05
# The two halves' shifts must agree to within this.
_SAME_SHIFT_S = 0.3
_ROUNDING_S = 1e-9
# The shift of a recording that is in step. A remedy leaves this much of the shift that was found.
_TYPICAL_SHIFT_S = 0.1
# A distant shift must explain this many times as much as any that is not within the width below.
_DISTINCT_PEAK_RATIO = 2.0
_PEAK_WIDTH_S = 3.0

# A fold is judged only if its position has this share of the whole variance. With less movement,
# a low correlation is no sign of a fault.
_SMALLEST_VARIANCE_SHARE = 0.25
# This percentile of the folds' correlations stands for decoding that works, even if most fail.
_GOOD_PERCENTILE = 80
# If even that correlation is below this, the decoder is poor throughout, and nothing has collapsed.
_WEAKEST_GOOD_CORRELATION = 0.55
# A fold has collapsed if its correlation is below this share of the good one.
_COLLAPSED_SHARE = 0.45
# Its clock has slipped if some shift brings back this share of the good correlation.
_RESTORED_SHARE = 0.8

# Keeps the denominator of a constant signal from being zero.
_TINY = 1e-30


class _BestShift(NamedTuple):
    """The shift at which the spikes of one half of a recording best explain its position."""

    shift_s: float
    r2: float
    # The highest R² among the usual shifts.
    usual_r2: float


def shift_warning(recording: Recording, control: str = POSITION) -> str:
    """Warn if the spikes explain what is decoded much better at an implausible shift.

    Each half of the recording must find that shift by itself. Otherwise the text is empty.
    """
    movement = recording.velocity_m_per_s if control == VELOCITY else recording.position_m
    halves = _best_shift_of_each_half(recording, movement)
    if not halves:
        return ""
    first, second = halves
    shift_s = (first.shift_s + second.shift_s) / 2
    halves_agree = abs(first.shift_s - second.shift_s) <= _SAME_SHIFT_S
    is_plausible = _EARLIEST_PLAUSIBLE_SHIFT_S <= shift_s <= _LATEST_PLAUSIBLE_SHIFT_S
    is_clear = all(half.r2 - half.usual_r2 >= _CLEAR_R2_GAIN for half in halves)
    if is_plausible or not (halves_agree and is_clear):
        return ""
    # Units that are tuned to velocity tell of the position only long afterwards, or long before.
    if control == POSITION and _explains_velocity(recording):
        return ""

    direction = "later" if shift_s > 0 else "earlier"
    shifted_r2 = (first.r2 + second.r2) / 2
    usual_r2 = (first.usual_r2 + second.usual_r2) / 2
    return (
        f"The spikes tell most about the {control} {abs(shift_s):.1f} s {direction} "
        f"(R² {shifted_r2:.2f}, against {usual_r2:.2f} just after them). Motor cortex leads the "
        "hand by a few tenths of a second, so check that the two share a clock. "
        f"{_clock_remedy(shift_s)}"
    )


def distant_shift_finding(recording: Recording) -> str:
    """Look for one shift, of up to half the recording, at which the spikes explain the position.

    It is for a recording that cannot be decoded as it is. The text is empty if there is none.
    """
    bins_per_step = max(1, round(_SHIFT_STEP_S / recording.bin_s))
    activity, position_m = _in_steps(recording, recording.position_m, bins_per_step)
    longest_steps = len(activity) // 2
    steps = np.arange(-longest_steps, longest_steps + 1)
    shifts_s = steps * bins_per_step * recording.bin_s
    r2 = _r2_by_shift(activity, position_m, longest_steps)
    shift_s = float(shifts_s[r2.argmax()])
    elsewhere_r2 = r2[np.abs(shifts_s - shift_s) > _PEAK_WIDTH_S].max(initial=_CLEAR_R2_GAIN)
    if abs(shift_s) <= _PEAK_WIDTH_S or r2.max() < _DISTINCT_PEAK_RATIO * elsewhere_r2:
        return ""
    direction = "later" if shift_s > 0 else "earlier"
    return (
        f"The spikes do explain the position {abs(shift_s):.1f} s {direction}, so check that the "
        f"two share a clock. {_clock_remedy(shift_s)}"
    )


def _clock_remedy(shift_s: float) -> str:
    offset_s = round(_TYPICAL_SHIFT_S - shift_s, 1)
    sync = either(command_line="--sync A,B", python="sync")
    offset = either(
        command_line=f"--position-offset-ms {1000 * offset_s:.0f}",
        python=f"position_offset_s={offset_s:g}",
    )
    return f"If both recorded pulses, use {sync}. Otherwise give the true offset, about {offset}."


def _explains_velocity(recording: Recording) -> bool:
    return all(
        _EARLIEST_VELOCITY_SHIFT_S - _ROUNDING_S
        < half.shift_s
        < _LATEST_VELOCITY_SHIFT_S + _ROUNDING_S
        and half.r2 >= _CLEAR_R2_GAIN
        for half in _best_shift_of_each_half(recording, recording.velocity_m_per_s)
    )


def _best_shift_of_each_half(recording: Recording, movement: Floats) -> list[_BestShift]:
    """Search a (bins, axes) movement. A recording too short for an implausible shift gives none."""
    bins_per_step = max(1, round(_SHIFT_STEP_S / recording.bin_s))
    step_s = bins_per_step * recording.bin_s
    activity, movement = _in_steps(recording, movement, bins_per_step)
    longest_steps = min(
        round(_LONGEST_SHIFT_S / step_s), len(activity) // _RECORDING_OVER_LONGEST_SHIFT
    )
    if longest_steps * step_s <= _LATEST_PLAUSIBLE_SHIFT_S:
        return []

    shifts_s = step_s * np.arange(-longest_steps, longest_steps + 1, dtype=np.float64)
    halves = []
    for rows in np.array_split(np.arange(len(activity)), 2):
        r2 = _r2_by_shift(activity[rows], movement[rows], longest_steps)
        halves.append(_best_shift(shifts_s, r2))
    return halves


def _in_steps(recording: Recording, movement: Floats, bins_per_step: int) -> tuple[Floats, Floats]:
    """Merge bins into steps, and return each step's activity and the movement at its middle."""
    bin_count = min(recording.bin_count, round(_LONGEST_SEARCHED_S / recording.bin_s))
    bin_count -= bin_count % bins_per_step
    by_step = recording.counts[:bin_count].reshape(-1, bins_per_step, len(recording.unit_ids))
    totals = by_step.sum(axis=1)
    at_middle = (
        movement[bins_per_step // 2 : bin_count : bins_per_step] / recording.axes.units_per_m
    )
    # Either way the channels get a like noise, so that none dominates the principal components.
    if recording.are_features:
        return totals / (totals.std(axis=0) + _TINY), at_middle
    return np.sqrt(totals), at_middle


def _r2_by_shift(activity: Floats, position_m: Floats, longest_steps: int) -> Floats:
    """Regress the position on the activity's principal components, at each shift either way."""
    activity = activity - activity.mean(axis=0)
    position_m = position_m - position_m.mean(axis=0)
    eigenvalues, eigenvectors = np.linalg.eigh(activity.T @ activity)
    above_rounding = np.flatnonzero(eigenvalues > _SMALLEST_EIGENVALUE_SHARE * eigenvalues[-1])
    largest = above_rounding[-_COMPONENT_COUNT:]
    components = activity @ eigenvectors[:, largest] / np.sqrt(eigenvalues[largest])

    # The components are orthonormal, so what they explain is the sum of their squared products with
    # the position. One cross-correlation gives those products at every shift.
    fft_size = fft.next_fast_len(len(activity) + longest_steps, real=True)
    component_spectra = fft.rfft(components.T, fft_size)
    position_spectra = fft.rfft(position_m.T, fft_size)
    cross_spectra = component_spectra.conj()[:, None] * position_spectra
    shifts = np.arange(-longest_steps, longest_steps + 1)
    products = fft.irfft(cross_spectra, fft_size)[..., shifts]  # (components, axes, shifts)
    explained_squares = np.square(products).sum(axis=(0, 1))
    return np.asarray(explained_squares / max(np.square(position_m).sum(), _TINY))


def _best_shift(shifts_s: Floats, r2: Floats) -> _BestShift:
    padded = np.pad(r2, 1)
    is_peak = r2 >= np.maximum(padded[2:], padded[:-2])
    # Movements repeat, so of the peaks that do about as well, the one nearest to no shift counts.
    candidates = np.flatnonzero(is_peak & (r2 > r2.max() - _TIED_R2))
    best = candidates[np.abs(shifts_s[candidates]).argmin()]
    is_usual = (shifts_s > -_ROUNDING_S) & (shifts_s < _LONGEST_USUAL_SHIFT_S + _ROUNDING_S)
    return _BestShift(shift_s=shifts_s[best], r2=r2[best], usual_r2=r2[is_usual].max())


class _FoldCorrelation(NamedTuple):
    """How well one fold is decoded, and which bins of the recording it spans."""

    first_bin: int
    last_bin: int
    correlation: float
    # The highest correlation at any shift of the position.
    shifted_correlation: float


def collapse_warning(recording: Recording, dataset: Dataset, held_out: HeldOut) -> str:
    """Warn if some folds are decoded far worse than the good ones. Otherwise the text is empty.

    Folds are judged by correlation and not by FVAF, since training on the bad part also spoils the
    scale of the output in the good part.
    """
    folds = _fold_correlations(dataset, held_out)
    if not folds:
        return ""
    correlations = [fold.correlation for fold in folds]
    good = float(np.percentile(correlations, _GOOD_PERCENTILE))
    collapsed = [fold for fold in folds if fold.correlation < _COLLAPSED_SHARE * good]
    if good < _WEAKEST_GOOD_CORRELATION or not collapsed:
        return ""

    ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
    start_s = ends_s[collapsed[0].first_bin]
    stop_s = ends_s[collapsed[-1].last_bin]
    fold_count = len(held_out.learnt_settings)
    if any(fold.shifted_correlation > _RESTORED_SHARE * good for fold in collapsed):
        sync = either(command_line="--sync A,B", python="sync")
        remedy = (
            "Shifting the position there brings it back, so look for a cut or a clock that slips. "
            f"If both recorded pulses, use {sync}."
        )
    else:
        remedy = "Look there for a cut, artifacts, a tracker that was moved, or units that change."
    return (
        f"Decoding collapses in {len(collapsed)} of {fold_count} folds, between {start_s:.0f} and "
        f"{stop_s:.0f} s: its correlation with the movement falls from {good:.2f} to "
        f"{min(correlations):z.2f}. {remedy}"
    )


def _fold_correlations(dataset: Dataset, held_out: HeldOut) -> list[_FoldCorrelation]:
    """Correlate the shortest lead with the position, in each fold that has enough movement."""
    from scipy.signal import correlate  # This import is slow.

    true_m = dataset.targets(dataset.rows)[:, 0] / dataset.units_per_m
    decoded_m = held_out.previews[:, 0] / dataset.units_per_m
    smallest_variance = _SMALLEST_VARIANCE_SHARE * true_m.var(axis=0).sum()
    folds = []
    for start, stop in label_runs(held_out.fold_of_row, len(dataset.rows)):
        fold_true_m = true_m[start:stop] - true_m[start:stop].mean(axis=0)
        fold_decoded_m = decoded_m[start:stop] - decoded_m[start:stop].mean(axis=0)
        if fold_true_m.var(axis=0).sum() > smallest_variance:
            scale = np.sqrt((fold_true_m**2).sum() * (fold_decoded_m**2).sum() + _TINY)
            products = sum(
                correlate(true_axis_m, decoded_axis_m)
                for true_axis_m, decoded_axis_m in zip(fold_true_m.T, fold_decoded_m.T, strict=True)
            )
            fold = _FoldCorrelation(
                first_bin=dataset.rows[start],
                last_bin=dataset.rows[stop - 1],
                correlation=(fold_true_m * fold_decoded_m).sum() / scale,
                shifted_correlation=np.max(products) / scale,
            )
            folds.append(fold)
    return folds
