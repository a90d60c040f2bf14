"""Fits the nonlinear decoder, and blends it with ridge by validation inside the training rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.memory import require_memory
from decoders.crossval import Fold, inner_folds, previews_of
from decoders.dataset import Dataset
from decoders.mlp.model import MlpModel, filtered, roots
from decoders.ridge.training import RidgeTrainer

_TIME_CONSTANTS_S = (0.04, 0.15, 0.5, 1.5)
_NETWORKS, _MOST_VALIDATION_ROWS = 4, 4000
# Neighbouring rows share nearly all their history, so thinning a long recording loses little.
_MOST_ROWS = 80_000


class MlpTrainer:
    """Each network leaves out its own part of the rows, which stops it and weighs it.

    The linear part's α is chosen by the same validation, unless it is given as a number.
    """

    def __init__(self, dataset: Dataset, alpha: float | str = "auto", seed: int = 0) -> None:
        self._dataset, self._alpha, self._seed = dataset, alpha, seed
        self._ridge = RidgeTrainer(dataset, alpha)
        ages_s = dataset.layout.bin_s * np.arange(dataset.layout.history_bins)
        self._filters = np.exp(-ages_s / np.array(_TIME_CONSTANTS_S)[:, None])
        require_memory(
            12 * min(len(dataset.rows), _MOST_ROWS) * len(self._filters) * dataset.counts.shape[1],
            "Training the networks",
            "Use fewer units, or --decoder ridge.",
        )
        self._validations: dict[bytes, tuple[Ints, Floats]] = {}
        self._last: tuple[bytes, MlpModel] | None = None

    @cached_property
    def _roots(self) -> Numbers:
        chunks = np.array_split(self._dataset.counts, -(-len(self._dataset.counts) // 8192))
        return np.vstack([roots(chunk).astype(np.float32) for chunk in chunks])

    def validation(self, without: Ints | None) -> tuple[Ints, Floats]:
        """The validation rows of that fit, and their previews by models that left them out."""
        if _key(without) not in self._validations:
            self.fit(without)
        return self._validations[_key(without)]

    def fit(self, without: Ints | None = None) -> MlpModel:
        if self._last is None or self._last[0] != _key(without):
            self._last = _key(without), self._fit(without)
        return self._last[1]

    def _fit(self, without: Ints | None) -> MlpModel:
        dataset = self._dataset
        folds = inner_folds(dataset, without, _NETWORKS, _MOST_VALIDATION_ROWS)
        if not folds:
            raise InputError(
                "There are too few training rows to validate the mlp decoder. Use more data, or "
                "--decoder ridge."
            )
        alpha, by_fold = self._validate_linear(folds)
        linear, checked = self._ridge.fit_with(alpha, without), np.hstack([f.test for f in folds])
        rows = dataset.rows_outside(without)
        rows = np.union1d(rows[:: -(-len(rows) // _MOST_ROWS)], checked)
        weights, biases, nonlinear = self._fit_networks(rows, folds)
        straight, spread = np.concatenate(by_fold), dataset.position[rows].std(axis=0)
        share = _best_share(dataset.targets(checked) - straight, nonlinear - straight, spread)
        self._validations[_key(without)] = (
            checked,
            straight + share[:, None] * (nonlinear - straight),
        )
        for last in (weights[-1], biases[-1]):
            last *= np.repeat(share, len(spread)) / len(folds)
        rest = (1 - share)[:, None]
        linear = replace(linear, weights=rest * linear.weights, intercept=rest * linear.intercept)
        typical = np.maximum(self._roots[rows].mean(axis=0, dtype=float), 0) ** 2
        return MlpModel(linear, self._filters, typical, tuple(weights), tuple(biases), share)

    def _validate_linear(self, folds: list[Fold]) -> tuple[float, list[Floats]]:
        if isinstance(self._alpha, str):
            return self._ridge.validate(folds)
        return self._alpha, [
            previews_of(self._ridge.fit(fold.withheld), self._dataset, fold.test) for fold in folds
        ]

    def _fit_networks(
        self, rows: Ints, folds: list[Fold]
    ) -> tuple[list[Floats], list[Floats], Floats]:
        """Stacked layers that take and give unscaled values, and the validation rows' previews."""
        from decoders.mlp.networks import fit_network

        features = filtered(self._roots, rows, self._filters, np.float32)
        features = features.reshape(len(rows), len(self._filters), -1)
        centre, scale = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float)
        # A rare unit's spikes are not blown up, and one that never varies is ignored.
        gain = (scale > 0) / (scale + 0.1 * scale.mean(axis=1, keepdims=True))
        features -= centre
        features *= gain
        true = self._dataset.targets(rows)
        mean, spread = true.mean(axis=0).ravel(), true.std(axis=0).ravel()
        targets = (true.reshape(len(rows), -1) - mean) / np.where(spread > 0, spread, 1)
        parts = [
            (np.flatnonzero(~np.isin(rows, fold.withheld)), np.searchsorted(rows, fold.test))
            for fold in folds
        ]
        rngs = np.random.default_rng([self._seed, 5]).spawn(len(folds))
        # One thread for each network, so that the result is the same on any number of cores.
        with threadpool_limits(1):
            networks = Parallel(min(cpu_count(), len(folds)), backend="threading")(
                delayed(fit_network)(features, targets.astype(np.float32), *part, rng)
                for part, rng in zip(parts, rngs, strict=True)
            )
            outputs = [
                network.predict(features[checked].reshape(len(checked), -1))
                for network, (_, checked) in zip(networks, parts, strict=True)
            ]
        weights = [np.array(w, float) for w in zip(*(n.weights for n in networks), strict=True)]
        biases = [
            np.array(b, float)[:, None] for b in zip(*(n.biases for n in networks), strict=True)
        ]
        weights[0][:] = (weights[0] * gain.reshape(-1, 1)).astype(np.float32)
        biases[0] -= centre.reshape(1, -1) @ weights[0]
        weights[-1], biases[-1] = weights[-1] * spread, biases[-1] * spread + mean
        return weights, biases, (np.vstack(outputs) * spread + mean).reshape(-1, *true.shape[1:])


def _key(without: Ints | None) -> bytes:
    return b"" if without is None else without.tobytes()


def _best_share(wanted: Floats, offered: Floats, spread: Floats) -> Floats:
    """For each lead, the multiple of `offered` from 0 to 1 that comes nearest to `wanted`."""
    weight = (spread > 0) / np.where(spread > 0, spread, 1) ** 2
    along, size = (np.einsum("tla,tla,a->l", x, offered, weight) for x in (wanted, offered))
    return np.asarray(np.clip(along / np.where(size > 0, size, 1), 0, 1))
