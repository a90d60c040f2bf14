"""What a decoder does to each bin first: it scales the channels, and blanks what is no signal.

It is causal, and one compiled function serves files and live streams.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.compiled import vectorised
from decoders.dataset import Dataset, consecutive_runs
from decoders.interface import Model, SelfValidating, Stream, Trainer

NEVER = 1e30
_WINDOW_S, _SAMPLE_ROWS, _CHUNK_ROWS = 0.5, 4000, 8192
_FEWEST_FOR_A_BURST, _BURST_SHARE, _WILD_SHARE, _FEWEST_WILD = 12, 0.45, 0.15, 4
_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class Conditioning:
    """value = `gain` · count + `offset`. What is blanked takes the `typical` value.

    A channel is blanked while it is over its `ceiling`, or its mean over `window` bins is over
    `sustained`. All are blanked when their total is over `burst_total` and many are over
    `elevated`, or when many are blanked anyway.
    """

    gain: Floats
    offset: Floats
    typical: Floats
    elevated: Floats
    ceiling: Floats
    sustained: Floats
    burst_total: float = NEVER
    window: int = 1

    @classmethod
    def none(cls, typical: Floats) -> "Conditioning":
        return cls(np.ones_like(typical), 0 * typical, typical, *np.full((3, len(typical)), NEVER))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "Conditioning":
        vectors = {name: value for name, value in arrays.items() if value.ndim}
        if len({value.shape for value in vectors.values()}) > 1 or arrays["window"] < 1:
            raise ValueError("its arrays do not fit each other")
        return cls(
            **vectors, burst_total=float(arrays["burst_total"]), window=int(arrays["window"])
        )

    @property
    def is_guarded(self) -> bool:
        return bool(self.ceiling.min() < NEVER)

    @property
    def settings(self) -> tuple[Floats, float]:
        """The arguments of `condition` that follow the counts."""
        rows = (self.gain, self.offset, self.typical, self.elevated, self.ceiling, self.sustained)
        return np.array(rows, float), float(self.burst_total)

    def new_state(self) -> Floats:
        """The window's bins, their sum, and the row that is next."""
        return np.vstack(
            [np.tile(self.typical, (self.window, 1)), self.window * self.typical, 0 * self.typical]
        )

    def stream(self) -> Callable[[Numbers], Floats]:
        """Takes (bins, units) counts, in blocks of any size."""
        settings, state = self.settings, self.new_state()
        return lambda counts: condition(np.ascontiguousarray(counts, float), *settings, state)

    def apply(self, counts: Numbers) -> Floats:
        return self.stream()(counts)


@vectorised
def condition(counts: Floats, limits: Floats, burst_total: float, state: Floats) -> Floats:
    gain, offset, typical, elevated, ceiling, sustained = (
        limits[0],
        limits[1],
        limits[2],
        limits[3],
        limits[4],
        limits[5],
    )
    values, (window, units) = np.empty_like(counts), (len(state) - 2, counts.shape[1])
    for row in range(len(counts)):
        value, total, high, wild = values[row], 0.0, 0, 0
        for unit in range(units):
            value[unit] = gain[unit] * counts[row, unit] + offset[unit]
            total += value[unit]
            high += value[unit] > elevated[unit]
        burst = total > burst_total and high >= _BURST_SHARE * units
        oldest, sums = state[int(state[-1, 0])], state[window]
        for unit in range(units):
            seen = typical[unit] if burst else min(value[unit], 2 * ceiling[unit])
            sums[unit] += seen - oldest[unit]
            oldest[unit] = seen
            if seen > ceiling[unit] or sums[unit] > window * sustained[unit]:
                value[unit], wild = typical[unit], wild + 1
        state[-1, 0] = (state[-1, 0] + 1) % window
        if burst or wild >= max(_WILD_SHARE * units, _FEWEST_WILD):
            for unit in range(units):
                value[unit] = typical[unit]
    return values


def burst_total(values: Numbers) -> float:
    totals = values.sum(axis=1, dtype=float)
    usual = max(float(np.median(totals)), 1.0)
    return 2.5 * usual + 4 * usual**0.5 if values.shape[1] >= _FEWEST_FOR_A_BURST else NEVER


def learn_conditioning(dataset: Dataset, rows: Ints, scaled: bool, guarded: bool) -> Conditioning:
    """From these rows alone. If `scaled`, each channel gets a mean and a variance of 1."""
    sample = dataset.counts[rows[:: -(-len(rows) // _SAMPLE_ROWS)]].astype(float)
    found = Conditioning.none(sample.mean(axis=0))
    if scaled:
        spread = sample.std(axis=0)
        gain = (spread > 0) / np.where(spread > 0, spread, 1.0)
        found = replace(
            found, gain=gain, offset=1 - gain * found.typical, typical=np.ones_like(gain)
        )
    if not guarded:
        return found
    values = found.gain * sample + found.offset
    limit = burst_total(values)
    calm = values[values.sum(axis=1) <= limit]
    typical, spread = calm.mean(axis=0), calm.std(axis=0)
    window = min(max(1, round(_WINDOW_S / dataset.layout.bin_s)), dataset.layout.history_bins)
    # Movement can raise scaled features all together, so they have no limit on their total.
    found = replace(
        found,
        typical=typical,
        elevated=typical + 2 * spread + 0.5,
        burst_total=NEVER if scaled else limit,
    )
    highest, steadiest = typical, typical
    for first, stop in consecutive_runs(rows):
        for start in range(first, stop, _CHUNK_ROWS):
            chunk = dataset.counts[start - window + 1 : min(start + _CHUNK_ROWS, stop)]
            chunk = found.apply(chunk) if scaled or chunk.sum(axis=1).max() > limit else chunk
            means = (
                chunk[: len(chunk) // window * window].reshape(-1, window, len(typical)).sum(axis=1)
                / window
            )
            highest, steadiest = (
                np.maximum(highest, chunk.max(axis=0)),
                np.maximum(steadiest, means.max(axis=0)),
            )
    return replace(
        found, ceiling=_MARGIN * highest + 3, sustained=_MARGIN * steadiest + 1, window=window
    )


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A model together with the conditioning of its input."""

    conditioning: Conditioning
    model: Model

    def predict(self, counts: Numbers) -> Floats:
        return self.model.predict(self.conditioning.apply(counts))

    def stream(self) -> "ConditionedStream":
        return ConditionedStream(self.conditioning.stream(), self.model.stream())

    def arrays(self) -> dict[str, Floats]:
        return self.model.arrays()

    def learnt_settings(self) -> dict[str, float]:
        return self.model.learnt_settings()


@dataclass(eq=False)
class ConditionedStream:
    condition: Callable[[Numbers], Floats]
    inner: Stream

    def prepare(self) -> None:
        self.inner.prepare()

    def step(self, counts: Numbers) -> Floats:
        return self.inner.step(self.condition(np.reshape(counts, (1, -1)))[0])


class ConditioningTrainer:
    """Learns it from each fit's own rows. Fits share their work where it changes nothing."""

    def __init__(
        self, dataset: Dataset, make: Callable[[Dataset], Trainer], scaled: bool, guarded: bool
    ) -> None:
        self._dataset, self._make, self._how = dataset, make, (scaled, guarded)
        self._plain = make(dataset)
        self._totals = dataset.counts.sum(axis=1)
        self._last: tuple[bytes, Conditioning, Trainer] | None = None
        if isinstance(self._plain, SelfValidating):
            self.validation = self._validation

    def _prepared(self, without: Ints | None) -> tuple[Conditioning, Trainer]:
        key, counts = b"" if without is None else without.tobytes(), self._dataset.counts
        if self._last and self._last[0] == key:
            return self._last[1:]
        self._last, trainer = None, self._plain
        found = learn_conditioning(self._dataset, self._dataset.rows_outside(without), *self._how)
        # The ceilings lie above every training row, so only scaling and bursts change those.
        changed = np.flatnonzero(self._how[0] | (self._totals > found.burst_total))
        unlimited = replace(found, ceiling=found.ceiling + NEVER, sustained=found.sustained + NEVER)
        if ((values := unlimited.apply(counts[changed])) != counts[changed]).any():
            counts = counts.astype(np.float32)
            counts[changed] = values
            trainer = self._make(replace(self._dataset, counts=counts))
        self._last = key, found, trainer
        return found, trainer

    def fit(self, without: Ints | None = None) -> Conditioned:
        conditioning, trainer = self._prepared(without)
        return Conditioned(conditioning, trainer.fit(without))

    def _validation(self, without: Ints | None) -> tuple[Ints, Floats]:
        trainer = self._prepared(without)[1]
        assert isinstance(trainer, SelfValidating)
        return trainer.validation(without)
