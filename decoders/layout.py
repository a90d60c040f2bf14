"""How much history a decoder reads and which leads it predicts, in whole bins."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.recording import check_bin_width

# One second of spikes, as in Willett et al. 2013.
DEFAULT_HISTORY_S = 1.0
# From 0 to 500 ms in steps of 50, which reaches the longest lead that the paper tried online.
DEFAULT_LEADS_S = tuple(lead_ms / 1000 for lead_ms in range(0, 501, 50))

# Times are rounded to nanoseconds, so that three bins of 0.05 s are exactly 0.15 s.
_TIME_DECIMALS = 9
# A time within this share of a bin of a whole number of bins is taken to be that number.
_TOLERANCE_BINS = 1e-3
# No recording has this many bins, so a longer time is refused as if it were infinite.
_MOST_BINS = 1e9


@dataclass(frozen=True)
class Layout:
    """The bins that a decoder reads and predicts.

    At the end of bin k, it reads bins k − history + 1 to k. For each lead, it predicts the
    position at the end of bin k + lead.

    Attributes
    ----------
    bin_s : float
        The width of a bin, in seconds.
    history_bins : int
        How many bins are read, the newest included.
    lead_bins : tuple of int
        The leads, in rising order.
    notes : tuple of str
        What the user should be told of how the leads were chosen.
    """

    bin_s: float
    history_bins: int
    lead_bins: tuple[int, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def from_seconds(
        cls, bin_s: float, history_s: float | None = None, leads_s: Sequence[float] | None = None
    ) -> "Layout":
        """Make a layout from times in seconds.

        Parameters
        ----------
        bin_s : float
            The width of a bin.
        history_s : float, optional
            A whole number of bins, at least one. The default is the nearest to 1 s.
        leads_s : sequence of float, optional
            Whole numbers of bins, 0 or more, in any order. The default is 0 to 0.5 s in steps of
            0.05, each moved to the nearest bin.

        Returns
        -------
        Layout
            Its leads are sorted, without repeats.

        Raises
        ------
        InputError
            If a time is out of range or not a whole number of bins, or there are no leads.
        """
        check_bin_width(bin_s)
        if history_s is None:
            history_bins = max(1, round(DEFAULT_HISTORY_S / bin_s))
        else:
            history_bins = _whole_bins(history_s, bin_s, what="history", least_bins=1)

        if leads_s is None:
            lead_bins = {round(lead_s / bin_s) for lead_s in DEFAULT_LEADS_S}
        else:
            lead_bins = {
                _whole_bins(lead_s, bin_s, what="lead", least_bins=0) for lead_s in leads_s
            }
        if not lead_bins:
            raise InputError("The list of leads is empty. Give at least one.")

        layout = cls(bin_s=bin_s, history_bins=history_bins, lead_bins=tuple(sorted(lead_bins)))
        defaults_were_moved = leads_s is None and tuple(layout.leads_s) != DEFAULT_LEADS_S
        if not defaults_were_moved:
            return layout
        note = (
            f"Bins of {bin_s * 1000:g} ms cannot give the default leads, so the nearest are "
            f"used: {layout.describe_leads()}."
        )
        return replace(layout, notes=(note,))

    @property
    def history_s(self) -> float:
        """The length of the history, in seconds."""
        return round(self.history_bins * self.bin_s, _TIME_DECIMALS)

    @property
    def leads_s(self) -> Floats:
        """The leads in seconds, in the order of a preview."""
        return np.asarray(np.round(np.array(self.lead_bins) * self.bin_s, _TIME_DECIMALS))

    @property
    def span_bins(self) -> int:
        """The number of bins that one row needs: its history and its longest lead."""
        return self.history_bins + self.lead_bins[-1]

    def describe_leads(self) -> str:
        """List the leads for a message.

        Returns
        -------
        str
            Such as "0, 100, 200 ms".
        """
        return ", ".join(f"{lead_s * 1000:g}" for lead_s in self.leads_s) + " ms"

    def lead_index(self, lead_s: float) -> int:
        """Find where a lead stands in a preview.

        Parameters
        ----------
        lead_s : float
            The lead, in seconds.

        Returns
        -------
        int
            Its index along the preview's axis of leads.

        Raises
        ------
        InputError
            If it is not one of the layout's leads.
        """
        bins = _whole_bins(lead_s, self.bin_s, what="lead", least_bins=0)
        if bins not in self.lead_bins:
            raise InputError(
                f"The decoder has no lead of {lead_s * 1000:g} ms. Choose from "
                f"{self.describe_leads()}, or train it again with {option('leads_s')}."
            )
        return self.lead_bins.index(bins)


def _whole_bins(seconds: float, bin_s: float, *, what: str, least_bins: int) -> int:
    """Convert a time to bins, or refuse it. Messages call the time `what`."""
    bins = seconds / bin_s
    bin_ms = bin_s * 1000
    if not least_bins - _TOLERANCE_BINS <= bins < _MOST_BINS:
        raise InputError(
            f"The {what} must be finite and at least {least_bins * bin_ms:g} ms; "
            f"got {seconds * 1000:g} ms."
        )
    if abs(bins - round(bins)) > _TOLERANCE_BINS:
        shorter_ms = int(bins) * bin_ms
        longer_ms = (int(bins) + 1) * bin_ms
        raise InputError(
            f"A {what} of {seconds * 1000:g} ms is not a multiple of the {bin_ms:g} ms bin. "
            f"Use {shorter_ms:g} or {longer_ms:g} ms."
        )
    return round(bins)
