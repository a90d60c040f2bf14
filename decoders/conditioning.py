"""What a decoder does to each bin first: it scales the channels, and blanks artifacts.

To blank a value is to replace it by its channel's typical one. The limits are learnt from the
training rows. Each trades artifacts that pass against real activity that is blanked, and they
are set well above anything that training showed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints, Numbers
from decoders.conditioning_kernel import ConditioningState, condition
from decoders.dataset import Dataset, consecutive_runs
from decoders.interface import Model, SelfValidating, Stream, Trainer

# A limit that no value reaches. It is finite because the kernel is compiled for finite numbers.
_NO_LIMIT = 1e30

# Means and deviations come from at most this many evenly spread rows, which bounds their cost.
_SAMPLE_ROWS = 4000
# The search for the highest values reads this many rows at a time, which bounds its memory.
_CHUNK_ROWS = 8192
# The length of each channel's moving mean. A longer one notices a smaller rise, but later.
_WINDOW_S = 0.5

# A channel's limits are this multiple of the highest that training showed, plus an allowance.
_LIMIT_FACTOR = 1.5
# The allowances leave a nearly silent unit room for a few spikes: in a bin, and in its mean.
_CEILING_ALLOWANCE = 3
_SUSTAINED_ALLOWANCE = 1

# A channel is elevated at this many standard deviations above its mean, plus an allowance.
_ELEVATED_SDS = 2
_ELEVATED_ALLOWANCE = 0.5
# A burst's total exceeds this multiple of the median total, plus some Poisson deviations of it.
_BURST_FACTOR = 2.5
_BURST_SDS = 4
# Fewer channels than this may well rise together by chance, so they are never called a burst.
_FEWEST_FOR_A_BURST = 12


@dataclass(frozen=True, eq=False)
class Conditioning:
    """The scaling of each channel, and the limits beyond which its scaled values are blanked.

    A channel is blanked while it is over its `ceiling`, or its moving mean is over `sustained`.
    A whole bin is blanked if it is a burst, or if many of its channels are blanked anyway.

    Every array is (units,). Decoder files store the fields under these names.
    """

    # value = gain · count + offset
    gain: Floats
    offset: Floats
    # What a blanked value becomes.
    typical: Floats
    # A bin is a burst if many channels are over `elevated`, and its total is over `burst_total`.
    elevated: Floats
    ceiling: Floats
    sustained: Floats
    burst_total: float = _NO_LIMIT
    # The length of the moving mean, in bins.
    window: int = 1

    @classmethod
    def none(cls, typical: Floats) -> "Conditioning":
        """Make the conditioning that leaves every bin as it is."""
        units = len(typical)
        return cls(
            gain=np.ones_like(typical),
            offset=np.zeros_like(typical),
            typical=typical,
            elevated=np.full(units, _NO_LIMIT),
            ceiling=np.full(units, _NO_LIMIT),
            sustained=np.full(units, _NO_LIMIT),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "Conditioning":
        """Rebuild a conditioning from a decoder file. Raises ValueError if the shapes disagree."""
        by_channel = {name: array for name, array in arrays.items() if array.ndim > 0}
        shapes = {array.shape for array in by_channel.values()}
        if len(shapes) > 1 or arrays["window"] < 1:
            raise ValueError("its arrays do not fit each other")
        return cls(
            **by_channel, burst_total=float(arrays["burst_total"]), window=int(arrays["window"])
        )

    @property
    def is_guarded(self) -> bool:
        """Whether it blanks artifacts, and does not only scale."""
        return bool(self.ceiling.min() < _NO_LIMIT)

    def new_state(self) -> ConditioningState:
        """Set up the kernel's state, as if every bin so far had been typical."""
        # Fresh arrays of one type and layout, so that one compiled version serves every decoder.
        typical = np.array(self.typical, float)
        return ConditioningState(
            gain=np.array(self.gain, float),
            offset=np.array(self.offset, float),
            typical=typical,
            elevated=np.array(self.elevated, float),
            ceiling=np.array(self.ceiling, float),
            sustained=np.array(self.sustained, float),
            burst_total=float(self.burst_total),
            recent=np.tile(typical, (self.window, 1)),
            recent_sums=self.window * typical,
            oldest_row=np.zeros(1, np.int64),
        )

    def stream(self) -> Callable[[Numbers], Floats]:
        """Make a function that conditions consecutive (bins, units) blocks of any length."""
        state = self.new_state()

        def condition_block(counts: Numbers) -> Floats:
            return condition(state, np.ascontiguousarray(counts, float))

        return condition_block

    def apply(self, counts: Numbers) -> Floats:
        """Condition one continuous stretch of (bins, units) counts."""
        condition_block = self.stream()
        return condition_block(counts)


def burst_total(values: Numbers) -> float:
    """Find the total over channels above which a bin like these may be a burst."""
    if values.shape[1] < _FEWEST_FOR_A_BURST:
        return _NO_LIMIT
    totals = values.sum(axis=1, dtype=float)
    usual = max(float(np.median(totals)), 1.0)
    poisson_sd: float = usual**0.5
    return _BURST_FACTOR * usual + _BURST_SDS * poisson_sd


def learn_conditioning(dataset: Dataset, rows: Ints, scaled: bool, guarded: bool) -> Conditioning:
    """Learn a conditioning from these rows alone.

    If `scaled`, it gives each channel a mean and a variance of 1. If `guarded`, it has limits.
    """
    stride = math.ceil(len(rows) / _SAMPLE_ROWS)
    sample = dataset.counts[rows[::stride]].astype(float)
    conditioning = _standardising(sample) if scaled else Conditioning.none(sample.mean(axis=0))
    if not guarded:
        return conditioning

    # Bursts are dealt with first, so that those in the training rows raise no channel's limits.
    values = conditioning.gain * sample + conditioning.offset
    highest_total = burst_total(values)
    calm = values[values.sum(axis=1) <= highest_total]
    typical = calm.mean(axis=0)
    conditioning = replace(
        conditioning,
        typical=typical,
        elevated=typical + _ELEVATED_SDS * calm.std(axis=0) + _ELEVATED_ALLOWANCE,
        # Movement can raise scaled features all together, so they have no limit on their total.
        burst_total=_NO_LIMIT if scaled else highest_total,
    )

    window = max(1, round(_WINDOW_S / dataset.layout.bin_s))
    window = min(window, dataset.layout.history_bins)
    highest = typical
    highest_mean = typical
    for chunk in _chunks(dataset.counts, rows, window):
        # Unscaled counts with no burst among them would come out unchanged.
        if scaled or chunk.sum(axis=1).max() > highest_total:
            chunk = conditioning.apply(chunk)
        highest = np.maximum(highest, chunk.max(axis=0))
        highest_mean = np.maximum(highest_mean, _window_means(chunk, window).max(axis=0))
    return replace(
        conditioning,
        ceiling=_LIMIT_FACTOR * highest + _CEILING_ALLOWANCE,
        sustained=_LIMIT_FACTOR * highest_mean + _SUSTAINED_ALLOWANCE,
        window=window,
    )


def _standardising(sample: Floats) -> Conditioning:
    """Make the conditioning that gives each channel of the sample a mean and a variance of 1."""
    mean = sample.mean(axis=0)
    deviation = sample.std(axis=0)
    # A channel that never varies gets a gain of 0.
    gain = np.divide(1.0, deviation, out=np.zeros_like(deviation), where=deviation > 0)
    unscaled = Conditioning.none(np.ones_like(gain))
    return replace(unscaled, gain=gain, offset=1 - gain * mean)


def _chunks(counts: Numbers, rows: Ints, window: int) -> Iterator[Numbers]:
    """Yield the counts of these rows in continuous chunks, each with a window's history."""
    for run_start, run_stop in consecutive_runs(rows):
        for start in range(run_start, run_stop, _CHUNK_ROWS):
            stop = min(start + _CHUNK_ROWS, run_stop)
            yield counts[start - window + 1 : stop]


def _window_means(values: Numbers, window: int) -> Floats:
    """Average (bins, units) over whole windows that do not overlap."""
    windows = len(values) // window
    by_window = values[: windows * window].reshape(windows, window, values.shape[1])
    return np.asarray(by_window.sum(axis=1) / window)


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A model together with the conditioning of its input. It follows the `Model` protocol."""

    conditioning: Conditioning
    model: Model

    def predict(self, counts: Numbers) -> Floats:
        """Condition and decode one continuous stretch of counts."""
        return self.model.predict(self.conditioning.apply(counts))

    def stream(self) -> "ConditionedStream":
        """Start conditioning and decoding one bin at a time."""
        return ConditionedStream(condition=self.conditioning.stream(), inner=self.model.stream())

    def with_axes(self, columns: list[int]) -> "Conditioned":
        """Keep these axes of the preview."""
        return Conditioned(self.conditioning, self.model.with_axes(columns))

    def arrays(self) -> dict[str, Floats]:
        """Give the model's arrays. A decoder file stores the conditioning apart from them."""
        return self.model.arrays()

    def learnt_settings(self) -> dict[str, float]:
        """Give the values that the model's training chose."""
        return self.model.learnt_settings()


@dataclass(eq=False)
class ConditionedStream:
    """A model's stream behind a conditioning's. It follows the `Stream` protocol."""

    condition: Callable[[Numbers], Floats]
    inner: Stream

    def prepare(self) -> None:
        """Let the model do in advance what it can."""
        self.inner.prepare()

    def step(self, counts: Numbers) -> Floats:
        """Take the (units,) counts of the bin that has just ended, and return the preview."""
        one_bin = np.reshape(counts, (1, -1))
        return self.inner.step(self.condition(one_bin)[0])


class _Fold(NamedTuple):
    """What the fits that leave out the same rows have in common."""

    # The indices of those rows, as bytes that are quick to compare.
    left_out: bytes
    conditioning: Conditioning
    # A trainer on the counts as that conditioning leaves them.
    trainer: Trainer


class ConditioningTrainer:
    """Wraps a trainer, so that each fit learns a conditioning from its own rows first.

    `make` builds the wrapped trainer for a dataset. Fits whose conditioning changes no count all
    use one such trainer, and so share its work.
    """

    def __init__(
        self, dataset: Dataset, make: Callable[[Dataset], Trainer], scaled: bool, guarded: bool
    ) -> None:
        self._dataset = dataset
        self._make = make
        self._scaled = scaled
        self._guarded = guarded
        self._shared_trainer = make(dataset)
        self._totals = dataset.counts.sum(axis=1)
        self._last_fold: _Fold | None = None
        # This trainer is `SelfValidating` only if the one that it wraps is.
        if isinstance(self._shared_trainer, SelfValidating):
            self.validation = self._validation

    def fit(self, without: Ints | None = None) -> Conditioned:
        """Fit on the dataset's rows, leaving out those in `without`."""
        fold = self._fold(without)
        return Conditioned(conditioning=fold.conditioning, model=fold.trainer.fit(without))

    def _validation(self, without: Ints | None) -> tuple[Ints, Floats]:
        trainer = self._fold(without).trainer
        assert isinstance(trainer, SelfValidating)
        return trainer.validation(without)

    def _fold(self, without: Ints | None) -> _Fold:
        left_out = b"" if without is None else without.tobytes()
        if self._last_fold is not None and self._last_fold.left_out == left_out:
            return self._last_fold
        self._last_fold = None  # Free its trainer's memory before another is made.
        rows = self._dataset.rows_outside(without)
        conditioning = learn_conditioning(
            self._dataset, rows, scaled=self._scaled, guarded=self._guarded
        )
        trainer = self._trainer_behind(conditioning)
        self._last_fold = _Fold(left_out=left_out, conditioning=conditioning, trainer=trainer)
        return self._last_fold

    def _trainer_behind(self, conditioning: Conditioning) -> Trainer:
        """Give a trainer on the conditioned counts: the shared one, if they are unchanged."""
        counts = self._dataset.counts
        # The channels' limits lie above every training row, so only scaling and bursts change one.
        # Without those limits no bin depends on another, and the rows can be conditioned alone.
        if self._scaled:
            suspects = np.arange(len(counts))
        else:
            suspects = np.flatnonzero(self._totals > conditioning.burst_total)
        without_limits = replace(
            conditioning,
            ceiling=conditioning.ceiling + _NO_LIMIT,
            sustained=conditioning.sustained + _NO_LIMIT,
        )
        values = without_limits.apply(counts[suspects])
        if np.array_equal(values, counts[suspects]):
            return self._shared_trainer
        conditioned = counts.astype(np.float32)
        conditioned[suspects] = values
        return self._make(replace(self._dataset, counts=conditioned))
