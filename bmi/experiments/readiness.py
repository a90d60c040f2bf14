"""What the operator is told before a subject starts: of the stream, the units and the decoder."""

import numpy as np

from bmi.loop.lead_rule import USEFUL_FVAF
from bmi.notices import tell
from bmi.sources.feed import OpenSource
from data.arrays import Floats
from data.errors import InputError
from data.readers.options import list_ids
from data.recording import Recording
from data.streams.binners import spikes_in

_CHECK_S = 1.0
_SILENT_HZ, _NOISY_HZ = 0.1, 150.0
# From one bin to the next, a neuron varies about as much as a Poisson process does.
_NOISY_VARIANCE = 5.0


def check_stream(feed: OpenSource, bin_s: float, wait_s: float) -> None:
    good = spikes = late = 0
    for _ in range(round((2 * _CHECK_S + wait_s) / bin_s)):
        if (found := feed.source.next_bin()) is None:
            break
        late += found.late
        if found.counts is not None:
            good, spikes = good + 1, spikes + spikes_in(np.asarray(found.counts))
        if good * bin_s >= _CHECK_S and spikes > late:
            counted = np.asarray(found.counts).dtype.kind != "f"
            tell(
                [
                    "The stream is up"
                    + f", with {spikes / good / bin_s:,.0f} spikes/s in all" * counted
                    + "."
                ]
            )
            return
    cause = "Most of its spikes come too late: see --allowance-ms" if late else "It sends no spikes"
    raise InputError(f"{feed.name} is not fit to start on. {cause}. Check the sender.")


def check_channels(observed: Recording) -> None:
    counts = observed.counts.astype(float)
    rates_hz = counts.mean(axis=0) / observed.bin_s
    jumpy = np.diff(counts, axis=0).var(axis=0) / 2 > _NOISY_VARIANCE * counts.mean(axis=0)
    silent, noisy = rates_hz < _SILENT_HZ, jumpy | (rates_hz > _NOISY_HZ)
    if observed.are_features:
        spread = counts.std(axis=0)
        silent, noisy = spread == 0, spread > 10 * np.median(spread)
    doubts = [
        f"{len(ids)} of {len(rates_hz)} channels are {kind}: {list_ids(ids)}."
        for kind, chosen in (("silent", silent), ("noisy", noisy))
        if (ids := np.compress(chosen, observed.unit_ids).tolist())
    ]
    tell([] if doubts else ["No channel is silent or noisy."], [*doubts, *observed.warnings])


def check_accuracy(leads_s: Floats, fvaf: Floats | None) -> None:
    if fvaf is None:
        tell(doubts=["The observation is too short to tell how accurate the decoder is."])
        return
    if fvaf.max() < USEFUL_FVAF:
        raise InputError(
            f"The decoder knows next to nothing: its held-out FVAF is {fvaf.max():z.2f} at best, "
            "so no block was run. Check that the subject watches the screen, and that the stream "
            "is "
            "of their array. Then observe again, for longer, with another folder as --out."
        )
    shown = (
        f"{each:z.2f} at {1000 * s:g} ms" for each, s in zip(fvaf[::2], leads_s[::2], strict=True)
    )
    tell([f"Held-out FVAF is {', '.join(shown)}."])
