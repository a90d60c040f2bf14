"""Refits a decoder in closed loop, to the intention that the task's targets imply.

ReFIT (Gilja et al. 2012, Nat. Neurosci. 15:1752) keeps the decoded speed and takes the direction
from the target. The counterpart for a decoder of position is used here: the subject is taken to
intend a smooth move to each new target, with the latency and the duration that best match what
was decoded.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from data.arrays import Floats, Ints, Numbers
from data.recording import label_runs
from decoders.adaptation.correction import Corrected, fit_correction
from decoders.dataset import FEWEST_ROWS, Dataset, usable_rows
from decoders.layout import Layout
from decoders.ridge.fir import FirModel

# The candidate moves, from brisk to slow. Each is given by the mean delay of its smoothing.
_SMOOTHING_DELAYS_S = (0.1, 0.15, 0.2, 0.3, 0.45)
# Three first-order lags in a row turn a step into a move with a bell-shaped speed, like a reach.
_SMOOTHING_STAGES = 3
# Every whole number of bins below this is tried as the time from a new target to the move.
_LONGEST_LATENCY_S = 1.0
# The penalty, as a multiple of the paper's α. A larger one learns less from a wrongly inferred
# intention, and also corrects less.
ALPHA_FACTOR = 10.0


@dataclass(frozen=True, eq=False)
class Batch:
    """The recent bins of a running task, which one refit learns from."""

    # (bins, units)
    counts: Numbers
    # (bins, axes): the target that stood at the end of each bin.
    targets_m: Floats
    # (bins,): a label that changes at each gap.
    stretches: Ints
    # (bins, axes): the integrated position. Only velocity control has one.
    cursor_m: Floats | None = None
    # As in `Axes`. The targets and the cursor are in own units.
    units_per_m: Floats | float = 1.0


def refit(model: Corrected, layout: Layout, batch: Batch) -> FirModel | None:
    """Fit the correction that a batch calls for, or return None if it has too little to teach."""
    bounds = label_runs(batch.stretches, len(batch.counts))
    rows = usable_rows(bounds, layout)
    if not is_informative(batch, rows):
        return None

    # The uncorrected decoder sets the timing, so that refits cannot shift it bit by bit.
    by_stretch = [model.base.predict(batch.counts[start:stop]) for start, stop in bounds]
    previews_m = np.concatenate(by_stretch)
    # The position at a bin is told by the preview that was made one shortest lead earlier.
    previewed_at = np.maximum(np.arange(len(previews_m)) - layout.lead_bins[0], 0)
    decoded_m = previews_m[previewed_at, 0]

    intended_m = infer_intention(batch.targets_m, decoded_m / batch.units_per_m, layout.bin_s)
    dataset = Dataset(counts=batch.counts, position=intended_m, layout=layout, rows=rows)
    return fit_correction(dataset, previews_m, ALPHA_FACTOR)


def is_informative(batch: Batch, rows: Ints) -> bool:
    """Say whether a batch has enough rows, some spikes, and targets that vary on every axis."""
    if len(rows) < FEWEST_ROWS:
        return False
    if not batch.counts[rows].any():
        return False
    return bool(np.ptp(batch.targets_m, axis=0).all())


def infer_intention(targets_m: Floats, decoded_m: Floats, bin_s: float) -> Floats:
    """Return the smooth path through the targets that best explains the decoded path.

    All are (bins, axes). The decoded path is in the layout frame, so that its axes count alike, and
    the result is in the units of the targets.
    """
    # The filters start from rest at zero, so paths are measured from the first target.
    start_m = targets_m[0]
    candidates = _candidate_paths(targets_m - start_m, bin_s)
    centred_m = decoded_m - decoded_m.mean(axis=0)
    best_m = min(candidates, key=lambda path_m: _unexplained_m2(centred_m, path_m))
    return np.asarray(start_m + best_m)


def _candidate_paths(targets_m: Floats, bin_s: float) -> Iterator[Floats]:
    """Yield the path to the targets for every smoothing and every latency."""
    for delay_s in _SMOOTHING_DELAYS_S:
        smooth_m = _smooth(targets_m, delay_s, bin_s)
        for latency_bins in range(math.ceil(_LONGEST_LATENCY_S / bin_s)):
            delayed_m = np.pad(smooth_m, [(latency_bins, 0), (0, 0)])
            yield delayed_m[: len(targets_m)]


def _smooth(path_m: Floats, delay_s: float, bin_s: float) -> Floats:
    """Pass a path through equal first-order lags, whose time constants add up to `delay_s`."""
    pole = 1 / (1 + _SMOOTHING_STAGES * bin_s / delay_s)
    for _ in range(_SMOOTHING_STAGES):
        path_m = lfilter([1 - pole], [1, -pole], path_m, axis=0)
    return path_m


def _unexplained_m2(centred_decoded_m: Floats, path_m: Floats) -> float:
    """Return the squared error of the best linear map from a candidate path to the decoded one.

    Any map is allowed, since the output of a decoder that needs a refit may be rotated or shrunk.
    """
    centred_path_m = path_m - path_m.mean(axis=0)
    linear_map = np.linalg.lstsq(centred_path_m, centred_decoded_m, rcond=None)[0]
    residual_m = centred_decoded_m - centred_path_m @ linear_map
    return float(np.square(residual_m).sum())
