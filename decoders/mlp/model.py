"""A fitted nonlinear decoder: small networks on filtered counts, added to a linear model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats, Numbers
from decoders.ridge.fir import FirModel
from decoders.smoothing import filter_histories

# A long stretch is predicted this many bins at a time, which bounds the memory of its features.
_CHUNK_BINS = 1024


def root_counts(counts: Numbers) -> Floats:
    """Take the square roots of counts, which makes Poisson noise about the same at any rate.

    Between whole counts, and below zero, the roots are joined by straight lines. Another day's
    rescaled and mixed counts are not whole, and their true roots would be biased.
    """
    if counts.dtype.kind != "f":
        return np.sqrt(counts, dtype=float)
    whole_below = np.maximum(np.floor(counts, dtype=float), 0.0)
    root_below = np.sqrt(whole_below)
    slope = np.sqrt(whole_below + 1) - root_below
    return np.asarray(root_below + (counts - whole_below) * slope)


@dataclass(frozen=True, eq=False)
class MlpModel:
    """A blend of a ridge decoder and several networks. Decoder files store the arrays by name.

        preview = linear(counts) + Σ network(filters · √counts)

    The scaling of features and targets, and the shares of the blend, are already multiplied into
    the weights.
    """

    linear: FirModel
    # (filters, lags): each unit's root counts go through each of these.
    filters: Floats
    # (units,): these stand in for the bins before the first. Their roots are the mean roots.
    typical_counts: Floats
    # (networks, inputs, outputs) for each layer. The first layer's are exact in single precision.
    weights: tuple[Floats, ...]
    # (networks, 1, outputs) for each layer.
    biases: tuple[Floats, ...]
    # (leads,): the networks' share of the blend, from 0 to 1. It is kept only for reports.
    share: Floats

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "MlpModel":
        layers = len([name for name in arrays if name.startswith("biases_")])
        return cls(
            linear=FirModel.from_arrays(arrays),
            filters=arrays["filters"],
            typical_counts=arrays["typical_counts"],
            weights=tuple(arrays[f"weights_{layer}"] for layer in range(layers)),
            biases=tuple(arrays[f"biases_{layer}"] for layer in range(layers)),
            share=arrays["share"],
        )

    def arrays(self) -> dict[str, Floats]:
        arrays = {
            "filters": self.filters,
            "typical_counts": self.typical_counts,
            "share": self.share,
        }
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays[f"weights_{layer}"] = weights
            arrays[f"biases_{layer}"] = biases
        return self.linear.arrays() | arrays

    def with_axes(self, columns: list[int]) -> "MlpModel":
        shape = self.linear.intercept.shape
        outputs = np.arange(self.linear.intercept.size).reshape(shape)[:, columns].ravel()
        return replace(
            self,
            linear=self.linear.with_axes(columns),
            weights=(*self.weights[:-1], self.weights[-1].take(outputs, -1)),
            biases=(*self.biases[:-1], self.biases[-1].take(outputs, -1)),
        )

    def learnt_settings(self) -> dict[str, float]:
        return self.linear.learnt_settings() | {"network_share": float(self.share.mean())}

    def finish_networks(self, first_products: Floats) -> Floats:
        """Run the rest of each network, and return their sum as (bins, leads, axes).

        `first_products` is (networks, bins, width): the features times the first layer's weights.
        """
        values = first_products + self.biases[0]
        for weights, biases in zip(self.weights[1:], self.biases[1:], strict=True):
            values = np.maximum(values, 0) @ weights + biases
        return np.asarray(values.sum(axis=0).reshape(-1, *self.linear.intercept.shape))

    def predict(self, counts: Numbers) -> Floats:
        previews_m = self.linear.predict(counts)
        earlier_bins = self.filters.shape[1] - 1
        earlier_roots = np.tile(np.sqrt(self.typical_counts), (earlier_bins, 1))
        for start in range(0, len(counts), _CHUNK_BINS):
            chunk = slice(start, start + _CHUNK_BINS)
            window = np.vstack([earlier_roots, root_counts(counts[chunk])])
            rows = np.arange(earlier_bins, len(window))
            features = filter_histories(window, rows, self.filters).reshape(len(rows), -1)
            previews_m[chunk] += self.finish_networks(features @ self.weights[0])
            earlier_roots = window[len(rows) :]
        return previews_m

    def stream(self) -> "MlpStream":
        return MlpStream(self)


class MlpStream:
    """Runs an `MlpModel` bin by bin."""

    def __init__(self, model: MlpModel) -> None:
        from decoders.mlp.products import matrix_times_vector

        self._matrix_times_vector = matrix_times_vector
        self._model = model
        self._linear = model.linear.stream()
        # (lags, units), the newest bin first.
        self._roots = np.tile(np.sqrt(model.typical_counts), (model.filters.shape[1], 1))
        # (networks × width, inputs): the first layers of all networks, for one product.
        side_by_side = np.hstack(list(model.weights[0]))
        self._first_weights = np.ascontiguousarray(side_by_side.T, np.float32)
        self._first_shape = model.biases[0].shape

    def prepare(self) -> None:
        self._linear.prepare()

    def step(self, counts: Numbers) -> Floats:
        self._roots[1:] = self._roots[:-1]
        self._roots[0] = root_counts(np.asarray(counts))
        features = (self._model.filters @ self._roots).ravel()
        first_products = self._matrix_times_vector(self._first_weights, features)
        from_networks_m = self._model.finish_networks(first_products.reshape(self._first_shape))
        return np.asarray(self._linear.step(counts) + from_networks_m[0])
