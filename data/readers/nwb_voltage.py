"""Reads an NWB ElectricalSeries as voltage, which stays in the file until it is needed."""

from functools import partial

import h5py
import numpy as np

from data.arrays import Numbers
from data.readers import nwb_series
from data.readers.hdf5 import has_dataset, numeric_attribute
from data.readers.nwb_metadata import read_population
from data.readers.voltage import microvolts_in, read_microvolts, split_at_pauses
from data.series import Stretch, Voltage

# A survey needs only a rough rate, so it reads no more than this many of the timestamps.
_STAMPS_FOR_RATE = 1000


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
    """Name each channel by its row in the table of electrodes, or else by its column."""
    channels = nwb_series.column_count(group)
    if has_dataset(group, "electrodes"):
        electrode_rows = np.ravel(group["electrodes"])
        if len(electrode_rows) == channels:
            return [str(row) for row in electrode_rows]
    return [str(column) for column in range(channels)]
