"""What each channel was like in training, and how new spikes differ from that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Numbers
from data.recording import Recording
from decoders.conditioning import Conditioning

SLOW_S = 0.5
_MOST_BINS = 40_000
_DEAD_SHARE, _TELLING_SPIKES, _CHANGED_RATIO = 0.05, 30, 2.5
# A mean over this long is about as uncertain as one of the slow windows.
_INDEPENDENT_S = 2.0


def slow_means(values: Numbers, bin_s: float) -> Floats:
    """Over windows in which a unit's tuning stands out from its spiking noise."""
    size = max(1, round(SLOW_S / bin_s))
    return np.asarray(
        values[: len(values) // size * size]
        .reshape(-1, size, values.shape[1])
        .mean(axis=1, dtype=float)
    )


@dataclass(frozen=True, eq=False)
class Baseline:
    """The `mean` of each conditioned channel, and the `covariance` of their slow means."""

    mean: Floats
    covariance: Numbers

    @classmethod
    def of(cls, recording: Recording, conditioning: Conditioning | None) -> "Baseline":
        counts = recording.counts
        # Of a long recording, every few stretches.
        parts = np.array_split(counts, max(1, len(counts) // 2000))[
            :: -(-len(counts) // _MOST_BINS)
        ]
        values = np.vstack([conditioning.apply(part) if conditioning else part for part in parts])
        slow = slow_means(values, recording.bin_s)
        centred = slow - slow.mean(axis=0)
        return cls(
            values.mean(axis=0, dtype=float), (centred.T @ centred / len(slow)).astype(np.float32)
        )

    @classmethod
    def poisson(cls, mean: Floats, bin_s: float) -> "Baseline":
        """For a decoder file that has only the mean counts."""
        return cls(mean, np.diag(mean / max(1, round(SLOW_S / bin_s))))

    @property
    def spread(self) -> Floats:
        return np.asarray(np.sqrt(self.covariance.diagonal().astype(float)))


@dataclass(frozen=True)
class Drift:
    """Channels by name. `shift_m` is how far the new mean rates alone move the decoder's output."""

    dead: Sequence[str]
    changed: Sequence[str]
    channels: int
    shift_m: float
    is_far: bool

    @property
    def finding(self) -> str:
        found = [
            f"{len(names)} {what} ({', '.join(names[:8])}{', …' * bool(names[8:])})"
            for names, what in ((self.dead, "died"), (self.changed, "changed"))
            if names
        ]
        what = " and ".join(found) or "many drifted"
        return (
            f"Of the decoder's {self.channels} channels, {what}. The new rates shift its output by "
            f"about {100 * self.shift_m:.1f} cm."
        ) * bool(found or self.is_far)

    @property
    def warning(self) -> str:
        remedy = "Carry it over with `bmi adapt` or --adapt unlabelled, or train it again."
        return self.finding and f"{self.finding} {remedy}"


def dead_and_changed(
    baseline: Baseline, values: Floats, seconds: float, bins: int, are_features: bool
) -> tuple[Numbers, Numbers]:
    """`values` are the means of that many bins, scaled as the baseline's were."""
    usual, apart = baseline.mean, np.abs(values - baseline.mean)
    beyond_chance = apart > baseline.spread * (1 + 5 * np.sqrt(_INDEPENDENT_S / seconds))
    if are_features:
        return np.zeros(len(usual), bool), beyond_chance & (apart > 3 * baseline.spread)
    dead = (
        (values < _DEAD_SHARE * usual)
        & (usual * bins > _TELLING_SPIKES)
        & (usual > 0.5 * baseline.spread)
    )
    low, high = np.minimum(values, usual), np.maximum(values, usual)
    far = (high > _CHANGED_RATIO * low) & (apart * bins > _TELLING_SPIKES)
    return dead, beyond_chance & far & ~dead
