"""How much history a decoder reads and which leads it predicts, in whole bins."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.recording import check_bin_width

DEFAULT_HISTORY_S = 1.0
DEFAULT_LEADS_S = tuple(ms / 1000 for ms in range(0, 501, 50))


@dataclass(frozen=True)
class Layout:
    """At the end of bin k, a decoder reads bins k − history + 1 to k and predicts k + lead."""

    bin_s: float
    history_bins: int
    lead_bins: tuple[int, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def from_seconds(
        cls, bin_s: float, history_s: float | None = None, leads_s: Sequence[float] | None = None
    ) -> "Layout":
        """Values that are given must be whole bins. Defaults move to the nearest bin."""
        check_bin_width(bin_s)
        if history_s is None:
            history = max(1, round(DEFAULT_HISTORY_S / bin_s))
        else:
            history = whole_bins(history_s, bin_s, "history", least=1)
        if leads_s is None:
            leads = {round(lead_s / bin_s) for lead_s in DEFAULT_LEADS_S}
        else:
            leads = {whole_bins(lead_s, bin_s, "lead", least=0) for lead_s in leads_s}
        if not leads:
            raise InputError("The list of leads is empty. Give at least one.")
        layout = cls(bin_s, history, tuple(sorted(leads)))
        if leads_s is None and tuple(layout.leads_s) != DEFAULT_LEADS_S:
            note = (
                f"Bins of {bin_s * 1000:g} ms cannot give the default leads, so the nearest are "
                f"used: {layout.describe_leads()}."
            )
            return replace(layout, notes=(note,))
        return layout

    @property
    def history_s(self) -> float:
        return round(self.history_bins * self.bin_s, 9)

    @property
    def leads_s(self) -> Floats:
        return np.asarray(np.round(np.array(self.lead_bins) * self.bin_s, 9))

    @property
    def span_bins(self) -> int:
        """The bins that one row needs: its history and its longest lead."""
        return self.history_bins + self.lead_bins[-1]

    def describe_leads(self) -> str:
        return ", ".join(f"{lead_s * 1000:g}" for lead_s in self.leads_s) + " ms"

    def lead_index(self, lead_s: float) -> int:
        """Where a lead stands in the preview."""
        bins = whole_bins(lead_s, self.bin_s, "lead", least=0)
        if bins not in self.lead_bins:
            raise InputError(
                f"The decoder has no lead of {lead_s * 1000:g} ms. Choose from "
                f"{self.describe_leads()}, or train it again with --leads-ms."
            )
        return self.lead_bins.index(bins)


def whole_bins(seconds: float, bin_s: float, what: str, least: int) -> int:
    bins, bin_ms = seconds / bin_s, bin_s * 1000
    if not least - 1e-3 <= bins < 1e9:
        raise InputError(
            f"The {what} must be finite and at least {least * bin_ms:g} ms; "
            f"got {seconds * 1000:g} ms."
        )
    if abs(bins - round(bins)) > 1e-3:
        raise InputError(
            f"A {what} of {seconds * 1000:g} ms is not a multiple of the {bin_ms:g} ms bin. "
            f"Use {int(bins) * bin_ms:g} or {(int(bins) + 1) * bin_ms:g} ms."
        )
    return round(bins)
