"""Tells firing rates from counts in a binned matrix."""

from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.series import BinnedSpikes

_SAMPLE_ROWS = 5000
_HIGHEST_MEAN_RATE_HZ = 200.0
_SMOOTHED = (
    "The rates are not whole counts, and are rounded. If they were smoothed with a centred "
    "window, they hold future spikes, and accuracy at a lead is overstated."
)


def as_spike_counts(
    spikes: BinnedSpikes, bin_s: float, told: str | None, name: str
) -> BinnedSpikes:
    """`told` is "counts" or "rates", if the user has said which."""
    if spikes.are_features or spikes.extraction:
        return spikes
    sample = spikes.counts[:: max(1, len(spikes.counts) // _SAMPLE_ROWS)].astype(float)
    cells, sample = sample.size, sample[sample > 0]
    if told == "counts" or not sample.size:
        return spikes
    scaled = sample * bin_s
    exact = scaled.min() > 0.5 and np.allclose(scaled, np.rint(scaled), rtol=1e-3, atol=0)
    if told == "rates" or (exact and sample.size > 20):
        warning = (
            f"Every value is a multiple of {1 / bin_s:g}, so the spike matrix is read as rates "
            "and turned into counts. --spike-values counts overrides this."
        )
        warnings = () if exact and told else (warning if exact else _SMOOTHED,)
        counts = np.rint(spikes.counts * bin_s)
        return replace(spikes, counts=counts, warnings=(*spikes.warnings, *warnings))
    if (sample % 1).any():
        raise InputError(
            f"The spike matrix of {name} holds fractions, such as {sample[sample % 1 > 0][0]:g}, "
            "where counts are expected. Save the raw counts, or give --spike-values rates if "
            "these are spikes/s, or --spike-values features if they are such as spike-band power."
        )
    share = sample.size / cells
    doubts = {
        "The counts would mean hundreds of spikes/s for every unit. If they are rates, give "
        "--spike-values rates.": share * sample.mean() / bin_s > _HIGHEST_MEAN_RATE_HZ,
        "No count is above 1, though bins are often filled. If counts were clipped, export them "
        "again.": sample.max() == 1 and share > 0.15,
    }
    return replace(spikes, warnings=(*spikes.warnings, *(t for t, so in doubts.items() if so)))
