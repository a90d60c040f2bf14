"""Learns what to add to a decoder from a short stretch with position. With no evidence it is 0."""

import numpy as np
from scipy.linalg import solve

from data.arrays import Floats
from decoders.dataset import Dataset
from decoders.mlp.model import filtered
from decoders.ridge.fir import FirModel

_TIME_CONSTANTS_S = np.array([0.05, 0.15, 0.5])
# Penalties for each second of data, on features of variance 1.
_PENALTIES_S = np.geomspace(15, 4000, 9)
# A decoder that is turned or shrunk is likelier than any one change of tuning.
_OWN_WEIGHT = 4.0
_FOLDS, _LEAST_SHARE, _CLEAR_GAIN = 5, 0.2, 0.3


def fit_remainder(dataset: Dataset, previews: Floats) -> tuple[FirModel, Floats]:
    """A ridge fit of the errors on smoothed counts and on the mean preview, in those two parts.

    Its penalty comes from contiguous folds.
    """
    layout, rows, mean = dataset.layout, dataset.rows, dataset.counts.mean(axis=0, dtype=float)
    filters = np.exp(-layout.bin_s * np.arange(layout.history_bins) / _TIME_CONSTANTS_S[:, None])
    features = filtered(dataset.counts - mean, rows, filters).reshape(len(rows), len(filters), -1)
    spread = features.std(axis=0)
    gain = 1 / (spread + 0.3 * spread.mean(axis=1, keepdims=True) + 1e-12)
    errors = dataset.targets(rows) - previews[rows]
    own, own_gain = previews[rows].mean(axis=1), _OWN_WEIGHT / (errors.std() + 1e-12)
    features = np.hstack([(features * gain).reshape(len(rows), -1), own * own_gain])
    flat, scores = errors.reshape(len(rows), -1), np.zeros(len(_PENALTIES_S))
    for test in np.array_split(np.arange(len(rows)), _FOLDS):
        apart = (rows < rows[test[0]] - layout.span_bins) | (
            rows > rows[test[-1]] + layout.span_bins
        )
        if apart.any():
            centre, level = features[apart].mean(axis=0), flat[apart].mean(axis=0)
            known = features[apart] - centre
            strengths, ways = np.linalg.eigh(known.T @ known)
            along, asked = ways.T @ (known.T @ flat[apart]), (features[test] - centre) @ ways
            for index, penalty in enumerate(_PENALTIES_S / layout.bin_s):
                scores[index] += np.square(
                    asked / (strengths + penalty) @ along + level - flat[test]
                ).sum()
    penalty, centre = (
        _PENALTIES_S[::-1][scores[::-1].argmin()] / layout.bin_s,
        features.mean(axis=0),
    )
    known = features - centre
    found = solve(known.T @ known + penalty * np.eye(len(centre)), known.T @ flat, assume_a="pos")
    weights = np.tensordot(
        filters.T, gain[..., None] * found[: gain.size].reshape(*gain.shape, -1), 1
    )
    intercept = flat.mean(axis=0) - centre @ found - mean @ weights.sum(axis=0)
    # Only as much is kept as the folds show to be needed.
    gained = 1 - scores.min() / max(np.square(flat).sum(), 1e-30) if scores.any() else 0.0
    share, shape = float(np.clip(_LEAST_SHARE + gained / _CLEAR_GAIN, 0, 1)), errors.shape[1:]
    weights, intercept = share * weights, share * intercept
    turn = share * own_gain * found[gain.size :].reshape(-1, *shape)
    weights = weights.reshape(*weights.shape[:2], *shape)
    return FirModel(weights, intercept.reshape(shape), mean, penalty), turn
