"""Reads an NWB TimeSeries, as position or as binned counts."""

import json
from dataclasses import replace

import h5py
import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.readers.hdf5 import has, number, text, whole
from data.readers.nwb_units import invalid_times_s
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.series import BINNED_DESCRIPTION, RUN_DESCRIPTION, BinnedSpikes, PositionSeries

_CIRCULAR = (
    "This position is a decoder's own output in a logged run. It follows from the spikes whatever "
    "the subject meant, so accuracy on it says little."
)


def is_series(group: h5py.Group) -> bool:
    return has(group, "data") and (has(group, "timestamps") or has(group, "starting_time"))


def _is_transposed(group: h5py.Group) -> bool:
    """MATLAB's column order leaves some files with time on the second axis."""
    shape, stamps = group["data"].shape, group["timestamps"].size if has(group, "timestamps") else 0
    return len(shape) == 2 and shape[0] != stamps == shape[1] > 0


def width(group: h5py.Group) -> int:
    """The number of columns, or 0 if it is not a table of numbers."""
    data = group["data"]
    if data.ndim not in (1, 2) or data.dtype.kind not in "biuf" or not data.size:
        return 0
    return 1 if data.ndim == 1 else int(data.shape[0 if _is_transposed(group) else 1])


def _values(group: h5py.Group, dtype: type | None) -> Numbers:
    data = group["data"]
    values = whole(data, dtype)
    values = values.T if _is_transposed(group) else values.reshape(len(values), -1)
    conversion, offset = number(data, "conversion", 1.0), number(data, "offset", 0.0)
    return values if (conversion, offset) == (1, 0) else values * conversion + offset


def _clock(
    group: h5py.Group, length: int, given_hz: float | None
) -> tuple[Floats, tuple[str, ...]]:
    """And a warning, if the rate had to be mended."""
    if has(group, "timestamps"):
        return whole(group["timestamps"], float).ravel(), ()
    start = group["starting_time"]
    rate_hz = given_hz or number(start, "rate", 0.0)
    if rate_hz <= 0:
        raise InputError(
            f"{group.name} has neither timestamps nor a usable rate. For position, give it with "
            "--position-rate-hz."
        )
    warning = (
        f"{group.name} has a rate of {rate_hz:g} Hz, which looks like its period, so it is read "
        f"as {1 / rate_hz:g} Hz. For position, --position-rate-hz overrides this."
    )
    samples, start_s = np.arange(length), float(np.ravel(start)[0])
    if rate_hz < 1:
        return start_s + samples * rate_hz, (warning,)
    return start_s + samples / rate_hz, ()


def read_position(group: h5py.Group, reading: Reading) -> PositionSeries:
    values = _values(group, float)
    times_s, warnings = _clock(group, len(values), reading.position_rate_hz)
    logged = text(group.file.get("session_description", "")).startswith(RUN_DESCRIPTION)
    if logged and not group.name.endswith(("hand_pos", "target_pos")):
        warnings += (_CIRCULAR,)
    unit = text(group["data"].attrs.get("unit", "")) or None
    from_rate = not has(group, "timestamps")
    return PositionSeries(values, times_s, unit, warnings, from_rate, from_rate)


def read_counts(group: h5py.Group, file: h5py.File, reading: Reading) -> BinnedSpikes:
    counts = _values(group, None)
    stamps_s, warnings = _clock(group, len(counts), None)
    if len(stamps_s) != len(counts):
        raise InputError(
            f"{group.name} has {len(counts)} bins and {len(stamps_s)} timestamps. Store one "
            "timestamp, the end, for each bin."
        )
    spikes = BinnedSpikes(
        counts,
        stamps_s,
        invalid_s=invalid_times_s(file, reading),
        warnings=warnings,
        clock_is_certain=not has(group, "timestamps"),
        from_rate=not has(group, "timestamps"),
    )
    if text(group.attrs.get("description", "")) != BINNED_DESCRIPTION:
        return spikes
    stated = json.loads(text(group.attrs["comments"]))
    labels, ids = np.asarray(group["control"]), tuple(stated["unit_ids"])
    names = names_by_id([stated.get("unit_names", ())], ids)
    return replace(
        spikes,
        bin_s=stated["bin_s"],
        segment_labels=labels,
        unit_ids=ids,
        unit_names=names,
        are_features=stated.get("are_features", False),
    )
