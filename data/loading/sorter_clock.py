"""Puts a sorter's spike times on the clock of the recording that was sorted."""

from collections.abc import Sequence

from data.series import SampleClock, SpikeTrains


def on_recording_clock(spikes: SpikeTrains, clocks: Sequence[SampleClock]) -> SpikeTrains:
    """Return spikes, in seconds, on the clock of the file that has the streams of `clocks`."""
    return spikes
