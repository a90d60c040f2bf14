"""What the operator is told before a subject starts: of the stream, the units and the decoder."""

import numpy as np

from bmi.loop.lead_rule import USEFUL_FVAF
from bmi.notices import tell
from bmi.runs.channels import channel_faults
from bmi.sources.interface import OpenSource
from data.arrays import Floats, Numbers
from data.errors import InputError
from data.naming import option
from data.readers.options import list_ids
from data.recording import Recording
from data.streams.binners import spikes_in
from decoders.steering import POSITION, VELOCITY
from decoders.trained import Decoder

# How much of a stream must arrive before a day starts on it.
_CHECK_S = 1.0


def check_stream(source: OpenSource, bin_s: float, wait_s: float) -> None:
    """Listen until a second of bins has come, with most of its spikes on time."""
    good_bins = 0
    spikes = 0
    late_spikes = 0
    for _ in range(round((2 * _CHECK_S + wait_s) / bin_s)):
        spike_bin = source.stream.next_bin()
        if spike_bin is None:
            break
        late_spikes += spike_bin.late
        if spike_bin.counts is None:
            continue
        counts = np.asarray(spike_bin.counts)
        good_bins += 1
        spikes += spikes_in(counts)
        if good_bins * bin_s >= _CHECK_S and spikes > late_spikes:
            are_features = counts.dtype.kind == "f"
            rate = f", with {spikes / good_bins / bin_s:,.0f} spikes/s in all"
            tell(["The stream is up." if are_features else f"The stream is up{rate}."])
            return
    cause = "It sends no spikes"
    if late_spikes:
        cause = f"Most of its spikes come too late: see {option('Listening.allowance_s')}"
    raise InputError(f"{source.name} is not fit to start on. {cause}. Check the sender.")


def check_channels(observation: Recording) -> None:
    """Name the channels that are silent or noisy."""
    is_silent, is_noisy = channel_faults(
        observation.counts, observation.bin_s, observation.are_features
    )
    findings = []
    if is_silent.any():
        findings.append(_name_channels(observation, is_silent, "silent"))
    if is_noisy.any():
        findings.append(_name_channels(observation, is_noisy, "noisy"))
    if not findings:
        tell(["No channel is silent or noisy."])
    tell(doubts=[*findings, *observation.warnings])


def _name_channels(observation: Recording, chosen: Numbers, fault: str) -> str:
    unit_ids = np.compress(chosen, observation.unit_ids).tolist()
    return f"{len(unit_ids)} of {len(chosen)} channels are {fault}: {list_ids(unit_ids)}."


def check_accuracy(decoder: Decoder, fvaf: Floats | None) -> None:
    """Give the held-out FVAF at each lead, and stop a day whose decoder is useless."""
    if fvaf is None:
        tell(doubts=["The observation is too short to tell how accurate the decoder is."])
        return
    if fvaf.max() < USEFUL_FVAF:
        other_control = ""
        if decoder.control == POSITION:
            other_control = f' If its units follow velocity alone, plan control = "{VELOCITY}".'
        raise InputError(
            f"The decoder knows next to nothing: its held-out FVAF is {fvaf.max():z.2f} at best, "
            "so no block was run. Check that the subject watches the screen, and that the stream "
            "is of their array. Then observe again, for longer, with another folder as "
            f"{option('out')}.{other_control}"
        )
    # Every second lead, so that it fits on a line.
    scores = [
        f"{score:z.2f} at {1000 * lead_s:g} ms"
        for score, lead_s in zip(fvaf[::2], decoder.leads_s[::2], strict=True)
    ]
    of_what = "" if decoder.control == POSITION else f" of {decoder.control}"
    tell([f"Held-out FVAF{of_what} is {', '.join(scores)}."])
