"""Reads an NWB ElectricalSeries as voltage, which stays in the file until it is needed."""

from functools import partial

import h5py
import numpy as np

from data.arrays import Numbers
from data.readers import nwb_series
from data.readers.hdf5 import has_dataset, numeric_attribute, read_text
from data.readers.nwb_metadata import read_population
from data.readers.voltage import microvolts_in, read_microvolts, split_at_pauses
from data.series import Stretch, Voltage

# A survey needs only a rough rate, so it reads no more than this many of the timestamps.
_STAMPS_FOR_RATE = 1000
# NWB has one table of electrodes, and always keeps it here.
_ELECTRODES_TABLE = "general/extracellular_ephys/electrodes"
# The first of its columns that tells all the channels apart names them. NeuroConv writes
# "channel_name", and NWB itself requires only "id".
_NAMING_COLUMNS = ("channel_name", "label", "id")


def sampling_rate_hz(group: h5py.Group) -> float:
    """The stated rate, or an estimate from the first timestamps. It is 0 if neither can be had."""
    if not has_dataset(group, "timestamps"):
        return nwb_series.stated_rate_hz(group)
    steps_s = np.diff(group["timestamps"][:_STAMPS_FOR_RATE])
    if not len(steps_s):
        return 0.0
    period_s = float(np.median(steps_s))
    return 1 / period_s if period_s > 0 else 0.0


def read_voltage(group: h5py.Group) -> Voltage:
    """Describe a series' stretches of voltage, each with a function that reads its samples."""
    data = group["data"]
    read = partial(read_microvolts, data, _gain_uv(group))
    if has_dataset(group, "timestamps"):
        stretches, rate_hz = split_at_pauses(group["timestamps"], read)
    else:
        start_s = nwb_series.starting_time_s(group)
        stretches = [Stretch(start_s=start_s, samples=data.shape[0], read=partial(read, 0))]
        rate_hz = nwb_series.stated_rate_hz(group)
    return Voltage(
        stretches=stretches,
        rate_hz=rate_hz,
        names=_channel_names(group),
        population=read_population(group.file),
    )


def _gain_uv(group: h5py.Group) -> float | Numbers:
    """The microvolts in one stored unit, for all channels or for each. NWB converts to volts."""
    gain_uv = microvolts_in("volts") * numeric_attribute(group["data"], "conversion", default=1.0)
    if has_dataset(group, "channel_conversion"):
        channel_factors: Numbers = np.asarray(group["channel_conversion"])
        return gain_uv * channel_factors
    return gain_uv


def _channel_names(group: h5py.Group) -> list[str]:
    """Name each channel as the table of electrodes does, or by its row there, or by its column."""
    channels = nwb_series.column_count(group)
    rows = np.ravel(group["electrodes"]).tolist() if has_dataset(group, "electrodes") else []
    if len(rows) != channels:
        return [str(column) for column in range(channels)]

    for column in _NAMING_COLUMNS:
        path = f"{_ELECTRODES_TABLE}/{column}"
        if not has_dataset(group.file, path):
            continue
        cells = np.ravel(group.file[path][...])
        names = [read_text(cells[row]).strip() for row in rows if 0 <= row < len(cells)]
        if len(set(names)) == channels and all(names):
            return names
    return [str(row) for row in rows]
