"""Two checks that spikes and position are in step, whatever may have put them out."""

import numpy as np
from scipy import fft

from data.arrays import Floats
from data.recording import Recording, label_runs
from decoders.crossval import HeldOut
from decoders.dataset import Dataset

# By how much the position may come after the spikes that tell of it, at most and as a rule.
_POSSIBLE_S, _USUAL_S = (-0.2, 0.75), (0.0, 0.4)
_FARTHEST_S, _STEP_S, _MOST_S = 30.0, 0.1, 2000.0
_COMPONENTS = 24
_MUCH_BETTER, _SAME_SHIFT_S = 0.05, 0.3


def shift_warning(recording: Recording) -> str:
    """Each half of the recording must find the same shift by itself."""
    merged = max(1, round(_STEP_S / recording.bin_s))
    step_s, rows = (
        merged * recording.bin_s,
        min(recording.bin_count, round(_MOST_S / recording.bin_s)),
    )
    rows -= rows % merged
    counts = recording.counts[:rows].reshape(-1, merged, len(recording.unit_ids)).sum(axis=1)
    position_m = recording.position_m[merged // 2 : rows : merged, :2]
    farthest = min(round(_FARTHEST_S / step_s), len(counts) // 8)
    shifts_s = step_s * np.arange(-farthest, farthest + 1)
    if farthest * step_s <= _POSSIBLE_S[1]:
        return ""
    usual = (shifts_s > _USUAL_S[0] - 1e-9) & (shifts_s < _USUAL_S[1] + 1e-9)
    found_s, figures = [], []
    activity = counts / (counts.std(axis=0) + 1e-30) if recording.are_features else np.sqrt(counts)
    for half in np.array_split(np.arange(len(counts)), 2):
        explained = _explained(activity[half], position_m[half], farthest)
        # Movements repeat, so of shifts that do as well the smallest counts.
        padded = np.pad(explained, 1)
        peaks = (explained >= np.maximum(padded[2:], padded[:-2])) & (
            explained > explained.max() - 0.03
        )
        best = np.flatnonzero(peaks)[np.abs(shifts_s[peaks]).argmin()]
        found_s.append(shifts_s[best])
        figures.append((explained[best], explained[usual].max()))
    shift_s, (shifted, unshifted) = float(np.mean(found_s)), np.transpose(figures)
    if (
        np.ptp(found_s) > _SAME_SHIFT_S
        or _POSSIBLE_S[0] <= shift_s <= _POSSIBLE_S[1]
        or (shifted - unshifted).min() < _MUCH_BETTER
    ):
        return ""
    return (
        f"The spikes tell most about the position {abs(shift_s):.1f} s "
        f"{'later' if shift_s > 0 else 'earlier'} (R² {shifted.mean():.2f}, against "
        f"{unshifted.mean():.2f} just after them). Motor cortex leads the hand by a few tenths of "
        "a second, so check that the two share a clock."
    )


def _explained(activity: Floats, position_m: Floats, farthest: int) -> Floats:
    """The share of the position that the main components of one bin explain, at each shift."""
    activity, position_m = (each - each.mean(axis=0) for each in (activity, position_m))
    strengths, directions = np.linalg.eigh(activity.T @ activity)
    kept = np.flatnonzero(strengths > 1e-9 * strengths[-1])[-_COMPONENTS:]
    components = activity @ directions[:, kept] / np.sqrt(strengths[kept])
    size = fft.next_fast_len(len(activity) + farthest, real=True)
    spectra = fft.rfft(components.T, size).conj()[:, None] * fft.rfft(position_m.T, size)
    products = fft.irfft(spectra, size)[..., np.arange(-farthest, farthest + 1)]
    return np.asarray(
        np.square(products).sum(axis=(0, 1)) / max(np.square(position_m).sum(), 1e-30)
    )


def collapse_warning(recording: Recording, dataset: Dataset, held_out: HeldOut) -> str:
    """By correlation, since the bad part spoils the scale of the good part's decoder too."""
    true_m, decoded_m = dataset.targets(dataset.rows)[:, 0, :2], held_out.previews[:, 0, :2]
    folds, correlations = [], []
    for start, stop in label_runs(held_out.fold_of_row, len(dataset.rows)):
        x, y = (each[start:stop] - each[start:stop].mean(axis=0) for each in (true_m, decoded_m))
        if x.var(axis=0).sum() > 0.25 * true_m.var(axis=0).sum():
            folds.append(dataset.rows[[start, stop - 1]])
            correlations.append((x * y).sum() / np.sqrt((x**2).sum() * (y**2).sum() + 1e-30))
    good = float(np.percentile(correlations, 80)) if correlations else 0.0
    bad = [fold for fold, each in zip(folds, correlations, strict=True) if each < 0.45 * good]
    if good < 0.55 or not bad:
        return ""
    ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
    return (
        f"Decoding collapses in {len(bad)} of {len(held_out.learnt_settings)} folds, between "
        f"{ends_s[bad[0][0]]:.0f} and {ends_s[bad[-1][1]]:.0f} s: its correlation with the "
        f"position falls from {good:.2f} to {min(correlations):z.2f}. Look there for a cut, a "
        "clock that slips, artifacts, or units that change."
    )
