"""Tells firing rates from counts in a binned matrix, and turns rates into counts."""

from dataclasses import replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.series import BinnedSpikes

# The matrix is judged on about this many rows, spread evenly over it, to stay quick.
_SAMPLE_ROWS = 5000
# A rate times the bin width may miss a whole count by this share, for rates stored to few digits.
_WHOLE_COUNT_TOLERANCE = 1e-3
# It takes more nonzero values than this to show that they are not all multiples by chance.
_FEWEST_VALUES = 20
# Single units fire this fast at times, but a whole array does not on average.
_HIGHEST_MEAN_RATE_HZ = 200.0
# With this share of the bins filled, Poisson firing would put two spikes in about 8% of those.
_CLIPPED_FILLED_SHARE = 0.15


def as_spike_counts(
    spikes: BinnedSpikes, bin_s: float, spike_values: str | None, name: str
) -> BinnedSpikes:
    """Return a matrix of rates as counts, and one of counts with warnings if they look wrong.

    `spike_values` is "counts" or "rates" if the user has said which. Features, and counts that
    were made from voltage, are returned as they are.
    """
    if spikes.are_features or spikes.extraction:
        return spikes
    stride = max(1, len(spikes.counts) // _SAMPLE_ROWS)
    sample = spikes.counts[::stride].astype(float)
    positive = sample[sample > 0]
    if spike_values == "counts" or not positive.size:
        return spikes

    are_exact_rates = _are_whole_counts(positive * bin_s)
    if spike_values == "rates" or (are_exact_rates and positive.size > _FEWEST_VALUES):
        warnings = _rate_warnings(bin_s, are_exact_rates, was_stated=bool(spike_values))
        counts = np.rint(spikes.counts * bin_s)
        return replace(spikes, counts=counts, warnings=(*spikes.warnings, *warnings))

    if (positive % 1).any():
        fractions = positive[positive % 1 > 0]
        raise InputError(
            f"The spike matrix of {name} holds fractions, such as {fractions[0]:g}, where counts "
            f"are expected. Save the raw counts, or give {option('spike_values', 'rates')} if "
            f"these are spikes/s, or {option('spike_values', 'features')} if they are such as "
            "spike-band power."
        )
    warnings = _count_warnings(positive, filled_share=positive.size / sample.size, bin_s=bin_s)
    return replace(spikes, warnings=(*spikes.warnings, *warnings))


def _are_whole_counts(values: Floats) -> bool:
    """Return whether every value is near a whole number that is 1 or more."""
    if values.min() <= 0.5:
        return False
    return bool(np.allclose(values, np.rint(values), rtol=_WHOLE_COUNT_TOLERANCE, atol=0))


def _rate_warnings(bin_s: float, are_exact: bool, was_stated: bool) -> list[str]:
    if not are_exact:
        return [
            "The rates are not whole counts, and are rounded. If they were smoothed with a centred "
            "window, they hold future spikes, and accuracy at a lead is overstated."
        ]
    if was_stated:
        return []
    return [
        f"Every value is a multiple of {1 / bin_s:g}, so the spike matrix is read as rates "
        f"and turned into counts. {option('spike_values', 'counts')} overrides this."
    ]


def _count_warnings(positive: Floats, filled_share: float, bin_s: float) -> list[str]:
    """Warn of counts that are too high or too low, from the `positive` values of a sample."""
    warnings = []
    mean_rate_hz = filled_share * positive.mean() / bin_s
    if mean_rate_hz > _HIGHEST_MEAN_RATE_HZ:
        warnings.append(
            "The counts would mean hundreds of spikes/s for every unit. If they are rates, give "
            f"{option('spike_values', 'rates')}."
        )
    if positive.max() == 1 and filled_share > _CLIPPED_FILLED_SHARE:
        warnings.append(
            "No count is above 1, though bins are often filled. If counts were clipped, export "
            "them again."
        )
    return warnings
