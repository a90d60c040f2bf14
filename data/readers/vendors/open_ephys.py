"""Reads the binary format of Open Ephys.

Each stream numbers its own samples from the start of acquisition, and skips the numbers of those
that it lost. Streams that were synchronised also have each sample's time on the main stream's
clock. In one that was not, those times are -1 or meaningless, so they are checked first.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.naming import option
from data.readers.vendor_formats import check_one_session, files_below
from data.readers.vendors.acquisition import Acquisition, Channel, Role, Stream, truncation_warning
from data.readers.vendors.joining import join
from data.readers.vendors.storage import Records
from data.readers.vendors.timing import ANCHOR_STRIDE, clock_of_blocks, clock_of_samples
from data.series import SampleClock

# Synchronised times advance as the sample numbers do, to within this share. Crystals differ by a
# hundredth of that.
_MOST_DRIFT = 0.01
# Beyond the drift, they step by up to this much when the synchroniser renews its estimate.
_LARGEST_CORRECTION_S = 0.005
# The acquisition board's own inputs, which are in volts.
_BOARD_INPUT_NAME = re.compile(r"ADC\d")


class _Offsets(NamedTuple):
    """What to add to a stream's own time, which is its sample number over its rate."""

    own_s: Floats
    added_s: Floats

    def applied(self, own_s: Floats) -> Floats:
        return np.asarray(own_s + np.interp(own_s, self.own_s, self.added_s))


_NO_OFFSETS = _Offsets(np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Source:
    """A stream on its own clock."""

    stream: Stream
    # The folder of its recording, and the name of its own folder in that.
    recording: Path
    folder_name: str
    # None if it was never synchronised.
    offsets: _Offsets | None
    warnings: tuple[str, ...]


def read_open_ephys(folder: Path) -> Acquisition:
    """Read a session, a record node, an experiment or one recording."""
    recordings = [header.parent for header in files_below(folder.absolute(), "structure.oebin")]
    check_one_session(folder, map(_session_of, recordings))
    # Each record node has a folder for the same recording.
    by_number: dict[tuple[int, int], list[Path]] = {}
    for recording in recordings:
        key = (_number_of(recording.parent), _number_of(recording))
        by_number.setdefault(key, []).append(recording)
    return join([_read_recording(by_number[key], experiment=key[0]) for key in sorted(by_number)])


def _session_of(recording: Path) -> Path:
    """The folder above those that Open Ephys has named, as far as they have kept their names."""
    folder = recording
    for pattern in (r"recording\d+", r"experiment\d+", r"Record ?Node.*"):
        if re.fullmatch(pattern, folder.name):
            folder = folder.parent
    return folder


def _number_of(folder: Path) -> int:
    found = re.fullmatch(r"(?:experiment|recording)(\d+)", folder.name)
    return int(found[1]) if found else 1


def _read_recording(folders: Sequence[Path], experiment: int) -> Acquisition:
    headers = {each: json.loads((each / "structure.oebin").read_bytes()) for each in folders}
    sources = [
        _read_source(folder, entry)
        for folder, header in headers.items()
        for entry in header["continuous"]
    ]
    sources = [source for source in sources if source.stream.clock.rows]
    # The first stream is the main one by default. If its times are useless, so are the others'.
    if sources and sources[0].offsets is None:
        sources = [replace(source, offsets=None) for source in sources]
    clock_warnings = _clock_warnings(sources)

    streams = []
    events = {}
    for source in sources:
        # One that was not synchronised began to count at about the same time as the main one.
        offsets = source.offsets or sources[0].offsets or _NO_OFFSETS
        clock = _synchronised(source.stream.clock, offsets)
        streams.append(replace(source.stream, clock=clock, clock_warnings=clock_warnings))
        for entry in headers[source.recording].get("events", ()):
            for name, own_s in _read_lines(source, entry).items():
                events[name] = offsets.applied(own_s)
    return Acquisition(
        clock_zero=f"the start of acquisition in experiment {experiment}",
        streams=streams,
        events=events,
        warnings=tuple(warning for source in sources for warning in source.warnings),
    )


def _clock_warnings(sources: Sequence[_Source]) -> tuple[str, ...]:
    unsynchronised = [source.folder_name for source in sources[1:] if source.offsets is None]
    if not unsynchronised:
        return ()
    return (
        f"Open Ephys did not synchronise {', '.join(unsynchronised)} with "
        f"{sources[0].folder_name}, so each is timed by its own count of samples, and they may be "
        f"offset or drift apart. Align them by pulses that both recorded, with {option('sync')}.",
    )


def _read_source(recording: Path, entry: Any) -> _Source:
    folder_name = entry["folder_name"].strip("/")
    folder = recording / "continuous" / folder_name
    node = recording.parent.parent.name
    name = f"{node}#{folder_name}" if node.startswith("Record") else folder_name
    rate_hz = float(entry["sample_rate"])
    channels = [_channel_of(each, folder_name) for each in entry["channels"]]

    samples = Records(folder / "continuous.dat", np.dtype(("<i2", (len(channels),))))
    numbers, times = _timestamp_files(folder)
    rows = min(samples.count, numbers.count)
    clock = clock_of_samples(name, rate_hz, rows, numbers.read, tick_hz=rate_hz)
    place = "/".join(folder.parts[-4:])
    clock = replace(clock, files=((place, 0),))

    warnings = []
    if samples.is_truncated or samples.count < numbers.count:
        warnings.append(truncation_warning(samples.path))
    elif numbers.count < samples.count:
        # The last samples are taken to follow on, since they cannot be shown not to.
        warnings.append(
            f"{recording.name} has more samples than {numbers.path.name} has numbers, so a loss "
            "among the last ones cannot be found. Copy it again."
        )
        if rows:
            extended = np.append(clock.samples[:-1], clock.samples[-1] + samples.count - rows)
            clock = replace(clock, samples=extended)
    return _Source(
        stream=Stream(clock=clock, channels=channels, read=samples.read_columns),
        recording=recording,
        folder_name=folder_name,
        offsets=_offsets_of(clock, times) if times and rows else None,
        warnings=tuple(warnings),
    )


def _timestamp_files(folder: Path) -> tuple[Records, Records | None]:
    """The sample numbers, and the synchronised times if there are any."""
    numbers = folder / "sample_numbers.npy"
    times = folder / "timestamps.npy"
    # Before version 0.6, timestamps.npy held the sample numbers.
    if not numbers.exists() and Records.of_npy(times).dtype.kind != "f":
        numbers = times
        times = folder / "synchronized_timestamps.npy"
    return Records.of_npy(numbers), Records.of_npy(times) if times.exists() else None


def _channel_of(entry: Any, folder_name: str) -> Channel:
    name = entry["channel_name"]
    unit = entry.get("units") or ("V" if _BOARD_INPUT_NAME.match(name) else "uV")
    is_analog_input = unit == "V" or folder_name.startswith("NI-DAQ")
    return Channel(
        name=name,
        unit=unit,
        gain=float(entry["bit_volts"]),
        role=Role.ANALOG if is_analog_input else Role.UNSTATED,
        # A second record node has the same channels, further down the chain of filters.
        site=f"{folder_name}/{name}",
    )


def _offsets_of(clock: SampleClock, times: Records) -> _Offsets | None:
    """Compare a stream's synchronised times with its own, and give None if they make no sense."""
    count = min(clock.rows, times.count)
    rows = np.unique(np.append(np.arange(0, count, ANCHOR_STRIDE), max(0, count - 1)))[:count]
    times_s = times.at(rows)
    # The times are -1 until the first sync pulses have come.
    is_timed = times_s >= 0
    own_s = clock.times_s(rows[is_timed])
    added_s = times_s[is_timed] - own_s
    if len(own_s) <= 1:
        return None
    is_steady = np.abs(np.diff(added_s)) <= _MOST_DRIFT * np.diff(own_s) + _LARGEST_CORRECTION_S
    keeps_pace = abs(added_s[-1] - added_s[0]) <= _MOST_DRIFT * (own_s[-1] - own_s[0])
    return _Offsets(own_s, added_s) if is_steady.all() and keeps_pace else None


def _synchronised(clock: SampleClock, offsets: _Offsets) -> SampleClock:
    rows = np.union1d(clock.first_rows, np.arange(0, clock.rows, ANCHOR_STRIDE))
    starts_s = offsets.applied(clock.times_s(rows))
    moved = clock_of_blocks(clock.name, clock.rate_hz, starts_s, np.diff(rows, append=clock.rows))
    return replace(moved, files=clock.files)


def _read_lines(source: _Source, entry: Any) -> dict[str, Floats]:
    """The rising edges of each TTL line in a folder of events, if it is one of this stream's."""
    stream_folder, _, own_folder = entry["folder_name"].strip("/").partition("/")
    folder = source.recording / "events" / stream_folder / own_folder
    # A state is the number of a line, which is negative where the line falls.
    states_file = next(iter(sorted(folder.glob("*states.npy"))), None)
    if stream_folder != source.folder_name or states_file is None:
        return {}
    states = Records.of_npy(states_file).scan(np.asarray)
    numbers: Numbers = _timestamp_files(folder)[0].scan(np.asarray)
    count = min(len(states), len(numbers))
    states = states[:count]
    own_s = numbers[:count] / source.stream.clock.rate_hz
    separator = "" if own_folder == "TTL" else "_"
    return {
        f"{source.stream.name}/{own_folder}{separator}{line}": own_s[states == line]
        for line in np.unique(states[states > 0])
    }
