"""Refits a decoder in closed loop, to the intention that the targets imply (ReFIT).

ReFIT keeps the decoder's timing and takes the direction from the target. For a decoder of
position, that makes the intention a smooth move to each new target, at the latency and pace that
best match what was decoded.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from data.arrays import Floats, Ints, Numbers
from data.recording import label_runs
from decoders.adaptation.correction import Corrected, fit_correction
from decoders.dataset import FEWEST_ROWS, Dataset, usable_rows
from decoders.layout import Layout
from decoders.ridge.fir import FirModel

_PACES_S = (0.1, 0.15, 0.2, 0.3, 0.45)
_LONGEST_LATENCY_S = 1.0
_ALPHA_FACTOR = 10.0


@dataclass(frozen=True, eq=False)
class Batch:
    """Recent bins, the target that stood at the end of each, and a label that changes at gaps."""

    counts: Numbers
    targets_m: Floats
    stretches: Ints


def infer_intention(targets_m: Floats, decoded_m: Floats, bin_s: float) -> Floats:
    moved_m, centred_m = targets_m - targets_m[0], decoded_m - decoded_m.mean(axis=0)

    def path_m(pace_s: float, latency_bins: int) -> Floats:
        kept, smooth_m = 1 / (1 + 3 * bin_s / pace_s), moved_m
        for _ in range(3):
            smooth_m = lfilter([1 - kept], [1, -kept], smooth_m, axis=0)
        return np.pad(smooth_m, [(latency_bins, 0), (0, 0)])[: len(moved_m)]

    def unexplained(candidate_m: Floats) -> float:
        """Up to any linear map, since a decoder that needs refitting may be turned or shrunk."""
        candidate_m = candidate_m - candidate_m.mean(axis=0)
        fitted_m = candidate_m @ np.linalg.lstsq(candidate_m, centred_m, rcond=None)[0]
        return float(np.square(centred_m - fitted_m).sum())

    choices = itertools.product(_PACES_S, range(math.ceil(_LONGEST_LATENCY_S / bin_s)))
    return np.asarray(targets_m[0] + min(itertools.starmap(path_m, choices), key=unexplained))


def refit(model: Corrected, layout: Layout, batch: Batch) -> FirModel | None:
    """The correction that this batch calls for. None if it has too little to learn from."""
    bounds = label_runs(batch.stretches, len(batch.counts))
    rows = usable_rows(bounds, layout)
    if (
        len(rows) < FEWEST_ROWS
        or not batch.counts[rows].any()
        or not np.ptp(batch.targets_m, axis=0).all()
    ):
        return None
    previews_m = np.concatenate([model.base.predict(batch.counts[a:b]) for a, b in bounds])
    # The uncorrected decoder sets the timing, so that refits cannot shift it bit by bit.
    late = np.maximum(np.arange(len(previews_m)) - layout.lead_bins[0], 0)
    intended_m = infer_intention(batch.targets_m, previews_m[late, 0], layout.bin_s)
    return fit_correction(
        Dataset(batch.counts, intended_m, layout, rows), previews_m, _ALPHA_FACTOR
    )
