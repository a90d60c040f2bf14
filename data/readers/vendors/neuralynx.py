"""Reads a folder of Neuralynx files, whose records are all stamped in microseconds on one clock."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.readers.spike_lists import trains_from_list
from data.readers.vendors.acquisition import Acquisition, Channel, Unit, truncation_warning
from data.readers.vendors.joining import join
from data.readers.vendors.storage import LoneChannel, Records, layout, streams_of, text_of
from data.readers.vendors.timing import clock_of_blocks, edges_of_words, pauses_between
from data.storage.files import first_bytes

_CLOCK_ZERO = "the zero of Neuralynx's clock"
_HEADER_BYTES = 16_384
_TICK_HZ = 1e6
_RECORD_SAMPLES = 512
_SIGNAL_RECORD = layout(
    1044, tick=("<u8", 0), valid=("<u4", 16), samples=(f"({_RECORD_SAMPLES},)<i2", 20)
)
_EVENT_RECORD = layout(184, tick=("<u8", 6), word=("<u2", 16), text=("S128", 56))
# A spike's record has 48 bytes, and then a waveform for each wire of its electrode.
_WIRES_OF_SUFFIX = {".nse": 1, ".nst": 2, ".ntt": 4}
_SPIKE_HEAD_BYTES = 48
_USUAL_WAVEFORM_SAMPLES = 32
# Old systems sampled at a whole number of microseconds, up to 1% off the rate that they state. A
# rate is taken from the timestamps if it differs by more than this share.
_MOST_RATE_ERROR = 0.001
# A step from one record to the next that is off by more than this share has a loss in it.
_REGULAR_SHARE = 0.02
# As in "TTL Input on AcqSystem1_0 board 0 port 1 value (0x0001)."
_TTL_TEXT = re.compile(r"TTL (?P<way>Input|Output).* board (?P<board>\d+) port (?P<port>\d+)")


class _File(NamedTuple):
    # The channel or the electrode, which may have several files.
    entity: str
    header: Mapping[str, str]
    records: Records


def read_neuralynx(folder: Path) -> Acquisition:
    """Read the signals, spikes and events in a folder."""
    by_suffix: dict[str, list[_File]] = defaultdict(list)
    for path in sorted(folder.iterdir()):
        suffix = path.suffix.lower()
        if suffix in (".ncs", ".nev", *_WIRES_OF_SUFFIX) and not path.name.startswith("."):
            by_suffix[suffix].append(_open(path))

    signals = _read_signals(by_suffix[".ncs"])
    events = _read_events(by_suffix[".nev"])
    every_file = [file.records for files in by_suffix.values() for file in files]
    truncated = [truncation_warning(each.path) for each in every_file if each.is_truncated]
    return replace(
        signals,
        units=_read_units([file for suffix in _WIRES_OF_SUFFIX for file in by_suffix[suffix]]),
        events=events,
        pauses_s=pauses_between(
            stops_s=events.get("Stopping Recording", np.empty(0)),
            starts_s=events.get("Starting Recording", np.empty(0)),
        ),
        warnings=(*signals.warnings, *truncated),
    )


def _open(path: Path) -> _File:
    text = first_bytes(path, _HEADER_BYTES).decode("latin-1")
    header = dict(re.findall(r"^\s*-(\w+)[ \t]+([^\r\n\0]*[^\s\0])", text, re.MULTILINE))
    suffix = path.suffix.lower()
    if suffix in _WIRES_OF_SUFFIX:
        samples = int(header.get("WaveformLength", _USUAL_WAVEFORM_SAMPLES))
        record_bytes = _SPIKE_HEAD_BYTES + 2 * samples * _WIRES_OF_SUFFIX[suffix]
        record = layout(record_bytes, tick=("<u8", 0), cell=("<u4", 12))
    else:
        record = _SIGNAL_RECORD if suffix == ".ncs" else _EVENT_RECORD
    entity = header.get("AcqEntName", path.stem).strip('"')
    return _File(entity, header, Records(path, record, _HEADER_BYTES))


def _read_signals(files: Sequence[_File]) -> Acquisition:
    """Join the channels' first files, then their second ones, and so on."""
    by_entity: dict[str, list[LoneChannel]] = defaultdict(list)
    for file in files:
        lone = _read_channel(file)
        if lone.clock.rows:
            by_entity[file.entity].append(lone)
    in_order = [sorted(own, key=lambda lone: lone.clock.starts_s[0]) for own in by_entity.values()]
    parts = [
        Acquisition(clock_zero=_CLOCK_ZERO, streams=streams_of([lone for lone in part if lone]))
        for part in zip_longest(*in_order)
    ]
    return join(parts or [Acquisition(clock_zero=_CLOCK_ZERO)])


def _read_channel(file: _File) -> LoneChannel:
    heads = file.records.fields("tick", "valid")
    starts_s = heads["tick"] / _TICK_HZ
    valid = np.minimum(heads["valid"], _RECORD_SAMPLES).astype(np.int64)
    rate_hz = _rate_hz(float(file.header["SamplingFrequency"]), starts_s, valid)

    gain_uv = 1e6 * float(file.header["ADBitVolts"].split()[0])
    if file.header.get("InputInverted") == "True":
        gain_uv = -gain_uv
    # A record before a pause or a loss is only partly filled.
    short = np.flatnonzero(valid < _RECORD_SAMPLES)
    rows_after_short = np.cumsum(valid)[short]
    unused_before = np.append(0, np.cumsum(_RECORD_SAMPLES - valid[short]))
    return LoneChannel(
        channel=Channel(name=file.entity, unit="uV", gain=gain_uv),
        clock=clock_of_blocks(f"signals at {rate_hz:g} Hz", rate_hz, starts_s, valid),
        read=partial(_read_valid, file.records, rows_after_short, unused_before),
    )


def _rate_hz(stated_hz: float, starts_s: Floats, valid: Ints) -> float:
    steps_s = np.diff(starts_s)[valid[:-1] == _RECORD_SAMPLES]
    regular_s = steps_s[np.abs(steps_s * stated_hz / _RECORD_SAMPLES - 1) < _REGULAR_SHARE]
    if not len(regular_s):
        return stated_hz
    measured_hz = _RECORD_SAMPLES / float(np.median(regular_s))
    return measured_hz if abs(measured_hz / stated_hz - 1) > _MOST_RATE_ERROR else stated_hz


def _read_valid(
    records: Records, rows_after_short: Ints, unused_before: Ints, start: int, stop: int
) -> Numbers:
    """Read samples `start` to `stop`, counting only those that are valid."""
    rows = np.array([start, stop - 1])
    first, last = rows + unused_before[np.searchsorted(rows_after_short, rows, side="right")]
    own = records.read(first // _RECORD_SAMPLES, last // _RECORD_SAMPLES + 1)
    samples = own["samples"]
    if (own["valid"] < _RECORD_SAMPLES).any():
        samples = samples[np.arange(_RECORD_SAMPLES) < own["valid"][:, None]]
    skipped = first % _RECORD_SAMPLES
    return np.ravel(samples)[skipped : skipped + stop - start]


def _read_units(files: Sequence[_File]) -> list[Unit]:
    by_electrode: dict[tuple[str, str], list[Numbers]] = defaultdict(list)
    for file in files:
        channel = file.header.get("ADChannel", "0").split()[0]
        by_electrode[file.entity, channel].append(file.records.fields("tick", "cell"))

    units = []
    for (entity, channel), pieces in by_electrode.items():
        spikes = np.concatenate(pieces)
        trains = trains_from_list(spikes["tick"] / _TICK_HZ, spikes["cell"])
        for cell, train_s in zip(trains.ids, trains.trains_s, strict=False):
            name = f"ch{entity}#{channel}#{cell}"
            labels = {"name": name, "channel": entity, "kind": "sorted" if cell else "unsorted"}
            units.append(Unit(name=name, times_s=train_s, labels=labels))
    return units


def _read_events(files: Sequence[_File]) -> dict[str, Floats]:
    """Give the edges of each port's lines, and the times of each other text."""
    if not files:
        return {}
    records = np.concatenate([file.records.fields("tick", "word", "text") for file in files])
    records = records[np.argsort(records["tick"], kind="stable")]
    times_s = records["tick"] / _TICK_HZ

    rows_by_port: dict[str, list[int]] = defaultdict(list)
    rows_by_text: dict[str, list[int]] = defaultdict(list)
    for row, text in enumerate(map(text_of, records["text"])):
        found = _TTL_TEXT.search(text)
        if found:
            way = "TTL" if found["way"] == "Input" else "out"
            rows_by_port[f"board{found['board']}/port{found['port']}/{way}"].append(row)
        elif "TTL" in text or not text:
            rows_by_port["TTL"].append(row)
        else:
            rows_by_text[text].append(row)

    events = {}
    for port, rows in rows_by_port.items():
        events.update(edges_of_words(port, times_s[rows], records["word"][rows]))
    return events | {text: times_s[rows] for text, rows in rows_by_text.items()}
