"""Loads a recording from any supported file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from data.loading.assembly import assemble
from data.loading.choosing import read_chosen
from data.loading.chosen import Chosen
from data.loading.keywords import reading_from_keywords, shows_reading_keywords
from data.loading.selection import with_units
from data.readers.options import Reading
from data.recording import Recording, SpikeList
from data.series import SpikeTrains
from data.storage.files import PathLike


@shows_reading_keywords
def load(path: PathLike, *, keep_spike_times: bool = False, **keywords: Any) -> Recording:
    """Read a recording in any known format.

    The format is told from the file's content. Keywords are needed only where the file is
    ambiguous, and `inspect` shows what would be taken without them.

    Parameters
    ----------
    path : str or path-like
        The recording: a file or a folder.
    keep_spike_times : bool, default False
        Also fill `Recording.spikes` with the time of each spike, if the file has them.
    **keywords
        The settings of `Reading`. The decorator puts their entries here.

    Returns
    -------
    Recording
        The binned spikes and the position at the end of each bin, in seconds and metres.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous, or a setting does not fit it.

    Examples
    --------
    >>> import bmi
    >>> _ = bmi.synth("day.nwb", units=5, seconds=20)
    >>> recording = bmi.load("day.nwb")
    >>> recording.bin_s, recording.counts.shape
    (0.05, (400, 5))
    >>> bmi.load("day.nwb", bin_s=0.1, unit_ids=[0, 3]).counts.shape
    (200, 2)
    """
    reading = reading_from_keywords(keywords, function_name="load")
    return read_recording(Path(path), reading, keep_spike_times)


def as_recording(
    given: Recording | PathLike, reading: Reading | None, keep_spike_times: bool = False
) -> Recording:
    """Return `given` if it is a recording already, and otherwise read it from that path."""
    if isinstance(given, Recording):
        return given
    return read_recording(Path(given), reading or Reading(), keep_spike_times)


def read_recording(path: Path, reading: Reading, keep_spike_times: bool = False) -> Recording:
    """Read a recording as `load` does, with the settings gathered in a `Reading`."""
    chosen = read_chosen(path, reading)
    recording = recording_of(chosen, reading)
    if keep_spike_times and isinstance(chosen.spikes, SpikeTrains):
        # Assembly may have left units out, and the spike times must match the columns of counts.
        kept_trains = with_units(chosen.spikes, recording.unit_ids, chosen.name)
        assert isinstance(kept_trains, SpikeTrains)
        return replace(recording, spikes=SpikeList.from_trains(kept_trains.trains_s))
    return recording


def recording_of(chosen: Chosen, reading: Reading) -> Recording:
    """Assemble the series that were chosen from a file into a recording that notes the choice."""
    recording = assemble(
        chosen.name, chosen.spikes, chosen.position, chosen.targets, reading, chosen.velocity
    )
    return replace(
        recording,
        notes=(chosen.note, *recording.notes),
        started=chosen.session.started,
        closed_loop=chosen.session.closed_loop,
    )
