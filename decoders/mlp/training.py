"""Fits the nonlinear decoder, and blends it with ridge by validation inside the training rows.

The training rows are cut into folds, and one network is trained without each. A fold's rows serve
three times: they stop its network's training, they choose the ridge decoder's α, and they set the
share of the networks in the blend. The fitted decoder averages all the networks.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.memory import require_memory
from data.naming import option
from decoders.crossval import Fold, inner_folds, previews_of
from decoders.dataset import Dataset
from decoders.mlp.model import MlpModel, root_counts
from decoders.ridge.training import RidgeTrainer, ValidatedAlpha
from decoders.smoothing import exponential_filters, filter_histories

if TYPE_CHECKING:
    from decoders.mlp.networks import Network

# These span from about one bin to the whole history, with far fewer inputs than one for each lag.
_TIME_CONSTANTS_S = (0.04, 0.15, 0.5, 1.5)
# More networks average out more of their chance, and slow both the training and each step.
_NETWORKS = 4
# A network is scored on its fold after every round, so this bounds the time of that.
_MOST_VALIDATION_ROWS = 4000
# Neighbouring rows share nearly all their history, so thinning a long recording loses little.
_MOST_ROWS = 80_000
# This share of the units' mean standard deviation is added to each one's own before dividing by
# it, so that the few spikes of a quiet unit are not blown up.
_SPREAD_FLOOR_SHARE = 0.1

# Each feature takes 4 bytes, and 8 more while its standard deviation is computed.
_BYTES_PER_FEATURE = 12
# Roots are taken for about this many bins at a time, which bounds their double-precision copy.
_CHUNK_BINS = 8192
# Joined to the seed, this keeps the networks' random numbers apart from others of the same seed.
_RANDOM_STREAM = 5


@dataclass(frozen=True, eq=False)
class _Scaling:
    """How the features and the targets were standardised for the networks."""

    # Both are (filters, units): input = (feature − mean) · gain.
    feature_mean: Floats
    feature_gain: Floats
    # Both are (outputs,): target = output · spread + mean.
    target_mean_m: Floats
    target_spread_m: Floats


class _Standardised(NamedTuple):
    """What the networks learn from, in single precision."""

    # (rows, filters, units)
    features: Numbers
    # (rows, outputs)
    targets: Numbers
    scaling: _Scaling


class _Ensemble(NamedTuple):
    """The trained networks, which take unscaled features and give metres."""

    # For each layer, as in `MlpModel`.
    weights: list[Floats]
    biases: list[Floats]
    # (test rows of all folds, leads, axes), each by the network that left that row out.
    held_out_m: Floats


class MlpTrainer:
    """Fits nonlinear decoders to one dataset.

    The linear part's α is chosen by validation, unless `alpha` is a number.
    """

    def __init__(self, dataset: Dataset, alpha: float | str = "auto", seed: int = 0) -> None:
        self._dataset = dataset
        self._alpha = alpha
        self._seed = seed
        self._ridge = RidgeTrainer(dataset, alpha)
        self._filters = exponential_filters(dataset.layout, _TIME_CONSTANTS_S)
        inputs = len(self._filters) * dataset.counts.shape[1]
        require_memory(
            _BYTES_PER_FEATURE * min(len(dataset.rows), _MOST_ROWS) * inputs,
            "Training the networks",
            f"Use fewer units, or {option('decoder', 'ridge')}.",
        )
        # A fit is slow, and `fit` and `validation` are both asked about the same rows. So every
        # validation is kept, and the latest model, under a key for the rows that were left out.
        self._validations: dict[bytes, tuple[Ints, Floats]] = {}
        self._latest_key: bytes | None = None
        self._latest_model: MlpModel | None = None

    @cached_property
    def _roots(self) -> Numbers:
        """The (bins, units) roots of all the counts, in single precision."""
        counts = self._dataset.counts
        chunks = np.array_split(counts, math.ceil(len(counts) / _CHUNK_BINS))
        return np.vstack([root_counts(chunk).astype(np.float32) for chunk in chunks])

    def validation(self, without: Ints | None) -> tuple[Ints, Floats]:
        """Return the validation rows of a fit, and their previews by models that left them out."""
        key = _cache_key(without)
        if key not in self._validations:
            self.fit(without)
        return self._validations[key]

    def fit(self, without: Ints | None = None) -> MlpModel:
        """Fit on the dataset's rows, leaving out those in `without`."""
        key = _cache_key(without)
        if self._latest_model is None or key != self._latest_key:
            self._latest_model = self._fit(without)
            self._latest_key = key
        return self._latest_model

    def _fit(self, without: Ints | None) -> MlpModel:
        dataset = self._dataset
        folds = inner_folds(dataset, without, count=_NETWORKS, most_rows=_MOST_VALIDATION_ROWS)
        if not folds:
            raise InputError(
                "There are too few training rows to validate the mlp decoder. Use more data, or "
                f"{option('decoder', 'ridge')}."
            )
        validation_rows = np.hstack([fold.test for fold in folds])

        validated = self._validate_linear(folds)
        linear = self._ridge.fit_with_alpha(validated.alpha, without)
        linear_held_out_m = np.concatenate(validated.previews_m)

        training_rows = dataset.rows_outside(without)
        stride = math.ceil(len(training_rows) / _MOST_ROWS)
        rows = np.union1d(training_rows[::stride], validation_rows)
        ensemble = self._fit_networks(rows, folds)

        # At each lead, the blend is linear + share · (networks − linear).
        difference_m = ensemble.held_out_m - linear_held_out_m
        share = _best_network_share(
            linear_errors_m=dataset.targets(validation_rows) - linear_held_out_m,
            difference_m=difference_m,
            spread_m=dataset.position[rows].std(axis=0),
        )
        blend_held_out_m = linear_held_out_m + share[:, None] * difference_m
        self._validations[_cache_key(without)] = (validation_rows, blend_held_out_m)

        # The shares go into the weights, so that the model only has to add up its parts.
        axes = dataset.position.shape[1]
        share_of_each_network = np.repeat(share, axes) / len(folds)  # (outputs,)
        ensemble.weights[-1] *= share_of_each_network
        ensemble.biases[-1] *= share_of_each_network
        linear_share = (1 - share)[:, None]
        linear = replace(
            linear, weights=linear_share * linear.weights, intercept=linear_share * linear.intercept
        )
        mean_roots = self._roots[rows].mean(axis=0, dtype=float)
        return MlpModel(
            linear=linear,
            filters=self._filters,
            typical_counts=np.maximum(mean_roots, 0) ** 2,
            weights=tuple(ensemble.weights),
            biases=tuple(ensemble.biases),
            share=share,
        )

    def _validate_linear(self, folds: list[Fold]) -> ValidatedAlpha:
        """Settle the linear part's α, and predict each fold with it."""
        if isinstance(self._alpha, str):
            return self._ridge.validate(folds)
        previews_m = []
        for fold in folds:
            model = self._ridge.fit(fold.withheld)
            previews_m.append(previews_of(model, self._dataset, fold.test))
        return ValidatedAlpha(alpha=self._alpha, previews_m=previews_m)

    def _fit_networks(self, rows: Ints, folds: list[Fold]) -> _Ensemble:
        """Train a network for each fold, on those of `rows` that the fold does not withhold."""
        from decoders.mlp.networks import fit_network

        features, targets, scaling = self._standardise(rows)
        rngs = np.random.default_rng([self._seed, _RANDOM_STREAM]).spawn(len(folds))
        # The networks know a row by its place in `rows`.
        test_places = [np.searchsorted(rows, fold.test) for fold in folds]
        jobs = []
        for fold, places, rng in zip(folds, test_places, rngs, strict=True):
            training_places = np.flatnonzero(~np.isin(rows, fold.withheld))
            job = delayed(fit_network)(
                features, targets, training_rows=training_places, validation_rows=places, rng=rng
            )
            jobs.append(job)

        # One thread for each network, so that the result is the same on any number of cores.
        with threadpool_limits(1):
            networks = Parallel(n_jobs=min(cpu_count(), len(folds)), backend="threading")(jobs)
            outputs = [
                network.predict(features[places])
                for network, places in zip(networks, test_places, strict=True)
            ]

        held_out_m = np.vstack(outputs) * scaling.target_spread_m + scaling.target_mean_m
        leads = len(self._dataset.layout.lead_bins)
        weights, biases = _stack_and_unscale(networks, scaling)
        return _Ensemble(
            weights=weights,
            biases=biases,
            held_out_m=held_out_m.reshape(len(held_out_m), leads, -1),
        )

    def _standardise(self, rows: Ints) -> _Standardised:
        """Compute the features and targets of these rows, with means of 0 and spreads near 1."""
        features = filter_histories(self._roots, rows, self._filters, np.float32)
        feature_mean = features.mean(axis=0, dtype=float)
        feature_spread = features.std(axis=0, dtype=float)
        spread_floor = _SPREAD_FLOOR_SHARE * feature_spread.mean(axis=1, keepdims=True)
        # A feature that never varies gets a gain of 0, so it is ignored if it varies later.
        varies = feature_spread > 0
        feature_gain = varies / (feature_spread + spread_floor)
        features -= feature_mean
        features *= feature_gain

        targets_m = self._dataset.targets(rows)
        target_mean_m = targets_m.mean(axis=0).ravel()
        target_spread_m = targets_m.std(axis=0).ravel()
        centred_m = targets_m.reshape(len(rows), -1) - target_mean_m
        targets = centred_m / np.where(target_spread_m > 0, target_spread_m, 1)

        scaling = _Scaling(
            feature_mean=feature_mean,
            feature_gain=feature_gain,
            target_mean_m=target_mean_m,
            target_spread_m=target_spread_m,
        )
        return _Standardised(features=features, targets=targets.astype(np.float32), scaling=scaling)


def _cache_key(without: Ints | None) -> bytes:
    return b"" if without is None else without.tobytes()


def _stack_and_unscale(
    networks: list["Network"], scaling: _Scaling
) -> tuple[list[Floats], list[Floats]]:
    """Return each layer's weights and biases for all networks, with the scaling multiplied in."""
    weights = []
    biases = []
    first_network = networks[0]
    for layer in range(len(first_network.weights)):
        weights.append(np.array([network.weights[layer] for network in networks], float))
        layer_biases = np.array([network.biases[layer] for network in networks], float)
        biases.append(layer_biases[:, None])

    # A stream keeps the first layer in single precision. Rounding it here makes `predict` agree.
    scaled_first = weights[0] * scaling.feature_gain.reshape(-1, 1)
    weights[0][:] = scaled_first.astype(np.float32)
    biases[0] -= scaling.feature_mean.reshape(1, -1) @ weights[0]

    weights[-1] = weights[-1] * scaling.target_spread_m
    biases[-1] = biases[-1] * scaling.target_spread_m + scaling.target_mean_m
    return weights, biases


def _best_network_share(linear_errors_m: Floats, difference_m: Floats, spread_m: Floats) -> Floats:
    """Find the networks' share of the blend, from 0 to 1, that is best at each lead.

    It is the least-squares slope of the linear decoder's errors on the difference between the
    networks' previews and its own. Both are (rows, leads, axes).
    """
    # Dividing by the variance weighs the axes as FVAF does. A still axis counts for nothing.
    axis_weights = 1 / np.where(spread_m > 0, spread_m, np.inf) ** 2
    cross = np.einsum("tla,tla,a->l", linear_errors_m, difference_m, axis_weights)
    squares = np.einsum("tla,tla,a->l", difference_m, difference_m, axis_weights)
    slope = cross / np.where(squares > 0, squares, 1)
    return np.asarray(np.clip(slope, 0, 1))
