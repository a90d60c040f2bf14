"""Reads SpikeGLX's .bin files, each of which is unbroken and has a .meta file of text.

A file's `firstSample` counts from the start of the run, at the rate that was calibrated for its
device. The channels' scales are those of SpikeGLX's guide to its metadata.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from data.readers.text import decode
from data.readers.vendor_formats import check_one_session, files_below
from data.readers.vendors.acquisition import Acquisition, Channel, Role, Stream, truncation_warning
from data.readers.vendors.joining import join
from data.readers.vendors.storage import Records
from data.series import SampleClock

# As in "run_g0_t1.imec0.ap", which is gate 0 and trigger 1 of a run. CatGT writes "tcat".
_FILE_STEM = re.compile(
    r"(?P<run>.*?)(_g(?P<gate>\d+)_t(?P<trigger>\d+|cat))?"
    r"\.(?P<stream>nidq|obx\d*|imec\d*\.(ap|lf))(\.obx)?"
)
_BITS_PER_WORD = 16
# The bit of a probe's or a OneBox's status word that has the sync input.
_SYNC_BIT = 6
# The largest sample of a card, and of a probe that does not state its own.
_CARD_FULL_SCALE = 32768
_PROBE_FULL_SCALE = 512
# The probes of version 2.0 have a fixed gain, which early .meta files do not state.
_GAIN_OF_PROBE_TYPE = {"21": 80, "24": 80, "2003": 100, "2013": 100, "2020": 100}
# An entry of `imroTbl` has the gain of each band at these places. For this type of probe, the
# table's header has them instead.
_GAIN_PLACES = {"AP": 3, "LF": 4}
_TYPE_WITH_GAINS_IN_HEADER = "1110"

_Meta = Mapping[str, str]


def read_spikeglx(folder: Path) -> Acquisition:
    """Read the files of every gate and trigger in a folder, and in its probes' subfolders."""
    by_trigger: dict[tuple[str, int, int], list[tuple[Path, str]]] = defaultdict(list)
    for path in files_below(folder, "*.meta"):
        named = _FILE_STEM.fullmatch(path.stem)
        if named is None:  # A file that was renamed still states its first name.
            first_name = re.split(r"[/\\]", _read_meta(path).get("fileName", ""))[-1]
            named = _FILE_STEM.fullmatch(first_name.removesuffix(".bin"))
        if named is not None:
            trigger = int((named["trigger"] or "0").replace("cat", "-1"))
            by_trigger[named["run"], int(named["gate"] or 0), trigger].append(
                (path, named["stream"])
            )
    if not by_trigger:
        raise ValueError("none of its .meta files is SpikeGLX's")
    for files in by_trigger.values():
        for name in {name for _, name in files}:
            check_one_session(folder, (path.parent for path, own in files if own == name))
    return join([_read_trigger(key[0], by_trigger[key]) for key in sorted(by_trigger)])


def _read_trigger(run: str, files: list[tuple[Path, str]]) -> Acquisition:
    streams = []
    warnings = []
    for path, name in files:
        meta = _read_meta(path)
        channels = _channels_of(meta, name)
        records = Records(path.with_suffix(".bin"), np.dtype(("<i2", (len(channels),))))
        stated_rows = int(meta.get("fileSizeBytes", 0)) // records.dtype.itemsize
        if records.path.exists():
            rows = records.count
            if records.is_truncated or rows < stated_rows:
                warnings.append(truncation_warning(records.path))
        else:
            # A probe's voltage is often removed once it is sorted. Its clock is still of use.
            rows = stated_rows
            channels = []
        if "firstSample" not in meta:
            warnings.append(f"{path.name} has no firstSample, so it is taken to start at 0 s.")

        rate_hz = float(meta[f"{name[:2]}SampRate"])
        clock = SampleClock(
            name=name,
            rate_hz=rate_hz,
            starts_s=np.array([int(meta.get("firstSample", 0)) / rate_hz]),
            samples=np.array([rows]),
            files=((path.stem, 0),),
        )
        read = records.read_columns
        streams.append(Stream(clock=clock, channels=channels, read=read, from_rate=True))

    created = meta.get("fileCreateTime")
    return Acquisition(
        clock_zero=f"the start of SpikeGLX's run {run}",
        streams=streams,
        started=datetime.fromisoformat(created) if created else None,
        warnings=tuple(warnings),
    )


def _read_meta(path: Path) -> _Meta:
    pairs = (line.partition("=") for line in decode(path.read_bytes()).splitlines())
    return {key.strip().lstrip("~"): value.strip() for key, _, value in pairs}


def _entries(table: str) -> list[str]:
    """The header and the entries of a table such as "(2,0)(XA0;0:0)(XA1;1:1)"."""
    return re.findall(r"\((.*?)\)", table)


def _channels_of(meta: _Meta, stream_name: str) -> list[Channel]:
    names = [entry.partition(";")[0] for entry in _entries(meta["snsChanMap"])[1:]]
    if len(names) != int(meta["nSavedChans"]):
        raise ValueError(f"the .meta file of {stream_name} does not list its channels")
    # The keys of a card, a probe and a OneBox start with "ni", "im" and "ob".
    device = stream_name[:2]
    usual_full_scale = _PROBE_FULL_SCALE if device == "im" else _CARD_FULL_SCALE
    volts = float(meta[f"{device}AiRangeMax"]) / int(meta.get(f"{device}MaxInt", usual_full_scale))
    probe_table = _entries(meta.get("imroTbl", ""))

    channels = []
    for name in names:
        kind = name[:2]
        number = int(re.sub(r"\D", "", name))
        if kind == "SY":
            line_name = f"{stream_name}/sync{number or ''}"
            channel = Channel(name=name, role=Role.DIGITAL, lines=((line_name, _SYNC_BIT),))
        elif kind == "XD":
            first_line = _BITS_PER_WORD * number
            lines = [(f"{stream_name}/XD{first_line + bit}", bit) for bit in range(_BITS_PER_WORD)]
            channel = Channel(name=name, role=Role.DIGITAL, lines=tuple(lines))
        elif kind in _GAIN_PLACES:
            gain_uv = 1e6 * volts / _probe_gain(meta, probe_table, kind, number)
            channel = Channel(name=name, unit="uV", gain=gain_uv, role=Role.ELECTRODE)
        else:
            gain_v = volts / float(meta.get(f"ni{kind}Gain", 1))
            channel = Channel(name=name, unit="V", gain=gain_v, role=Role.ANALOG)
        channels.append(channel)
    return channels


def _probe_gain(meta: _Meta, table: list[str], band: str, number: int) -> float:
    probe_type = meta.get("imDatPrb_type", "0")
    stated = meta.get(f"imChan0{band.lower()}Gain")
    if probe_type.startswith("2"):
        return float(stated or _GAIN_OF_PROBE_TYPE[probe_type])
    if probe_type == _TYPE_WITH_GAINS_IN_HEADER:
        return float(table[0].split(",")[_GAIN_PLACES[band]])
    if len(table) > 1 + number:
        return float(table[1 + number].split()[_GAIN_PLACES[band]])
    if stated is None:
        raise ValueError(f"its .meta file has no gain for {band}{number}")
    return float(stated)
