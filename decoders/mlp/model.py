"""A fitted nonlinear decoder: small networks on filtered counts, added to a linear model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Ints, Numbers
from decoders.ridge.fir import FirModel

_CHUNK_ROWS = 1024


def roots(counts: Numbers) -> Floats:
    """Square roots of whole counts, and straight between and below them.

    So the scaled and mixed counts of another day are not biased, as their true roots would be.
    """
    if counts.dtype.kind != "f":
        return np.sqrt(counts, dtype=float)
    below = np.maximum(np.floor(counts, dtype=float), 0.0)
    return np.asarray((root := np.sqrt(below)) + (counts - below) * (np.sqrt(below + 1) - root))


def filtered(rooted: Numbers, rows: Ints, filters: Floats, dtype: type = float) -> Numbers:
    """(rows, filters × units): each row's history of roots, through each filter."""
    lags = np.arange(filters.shape[1])
    features: Numbers = np.empty((len(rows), len(filters), rooted.shape[1]), dtype)
    for start in range(0, len(rows), _CHUNK_ROWS):
        window = rooted[np.subtract.outer(rows[start : start + _CHUNK_ROWS], lags)]
        features[start : start + _CHUNK_ROWS] = filters.astype(dtype) @ window
    return features.reshape(len(rows), -1)


@dataclass(frozen=True, eq=False)
class MlpModel:
    """preview = linear(counts) + Σ networks(filtered counts).

    Each of `weights` is (networks, inputs, outputs), and each of `biases` (networks, 1, outputs).
    The first layer's weights are exact in single precision.
    Scaling and the blend are already multiplied in. `share` is the networks' part at each lead.
    Bins before the first count as `typical_counts`, whose roots are the mean roots.
    """

    linear: FirModel
    filters: Floats
    typical_counts: Floats
    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]
    share: Floats

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "MlpModel":
        layers = range(sum(name.startswith("biases_") for name in arrays))
        weights, biases = (tuple(arrays[f"{n}_{i}"] for i in layers) for n in ("weights", "biases"))
        linear, typical = FirModel.from_arrays(arrays), arrays["typical_counts"]
        return cls(linear, arrays["filters"], typical, weights, biases, arrays["share"])

    def arrays(self) -> dict[str, Floats]:
        arrays = {
            "filters": self.filters,
            "typical_counts": self.typical_counts,
            "share": self.share,
        }
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"weights_{layer}": weights, f"biases_{layer}": biases}
        return self.linear.arrays() | arrays

    def learnt_settings(self) -> dict[str, float]:
        return self.linear.learnt_settings() | {"network_share": float(self.share.mean())}

    def after_first_layer(self, products: Floats) -> Floats:
        """From (networks, rows, hidden) to (rows, leads, axes)."""
        values = products + self.biases[0]
        for weights, biases in zip(self.weights[1:], self.biases[1:], strict=True):
            values = np.maximum(values, 0) @ weights + biases
        return np.asarray(values.sum(axis=0).reshape(-1, *self.linear.intercept.shape))

    def predict(self, counts: Numbers) -> Floats:
        previews, warm_up = self.linear.predict(counts), self.filters.shape[1] - 1
        past = np.tile(np.sqrt(self.typical_counts), (warm_up, 1))
        for start in range(0, len(counts), _CHUNK_ROWS):
            window = np.vstack([past, roots(counts[start : start + _CHUNK_ROWS])])
            features = filtered(window, np.arange(warm_up, len(window)), self.filters)
            previews[start : start + _CHUNK_ROWS] += self.after_first_layer(
                features @ self.weights[0]
            )
            past = window[len(features) :]
        return previews

    def stream(self) -> "MlpStream":
        return MlpStream(self)


class MlpStream:
    def __init__(self, model: MlpModel) -> None:
        from decoders.mlp.products import rows_times

        self._rows_times = rows_times
        self._model, self._linear = model, model.linear.stream()
        self._roots = np.tile(np.sqrt(model.typical_counts), (model.filters.shape[1], 1))
        self._first = np.ascontiguousarray(np.hstack(list(model.weights[0])).T, np.float32)

    def prepare(self) -> None:
        self._linear.prepare()

    def step(self, counts: Numbers) -> Floats:
        self._roots[1:] = self._roots[:-1]
        self._roots[0] = roots(np.asarray(counts))
        features = (self._model.filters @ self._roots).ravel()
        products = self._rows_times(self._first, features).reshape(self._model.biases[0].shape)
        return np.asarray(self._linear.step(counts) + self._model.after_first_layer(products)[0])
