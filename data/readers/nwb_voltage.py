"""Reads an NWB ElectricalSeries, and what a file of ours says of how it was made."""

import json
from functools import partial
from typing import Any

import h5py
import numpy as np

from data.population import Population
from data.readers import nwb_series
from data.readers.hdf5 import has, number, text
from data.readers.voltage import scaled, stamped_stretches
from data.series import COLLECTION_KEY, Stretch, Voltage


def collection(file: h5py.File) -> dict[str, Any]:
    try:
        return dict(json.loads(text(file["general/data_collection"]))[COLLECTION_KEY])
    except (KeyError, TypeError, ValueError):
        return {}


def population_of(file: h5py.File) -> Population | None:
    stored = collection(file).get("population")
    return Population.from_arrays(stored) if stored else None


def rate_hz(group: h5py.Group) -> float:
    if not has(group, "timestamps"):
        return number(group["starting_time"], "rate", 0.0)
    steps_s = np.diff(group["timestamps"][:1000])
    return 1 / step_s if len(steps_s) and (step_s := float(np.median(steps_s))) > 0 else 0.0


def read_voltage(group: h5py.Group) -> Voltage:
    data, channels = group["data"], nwb_series.width(group)
    gain = 1e6 * number(data, "conversion", 1.0)
    gains = (
        gain * np.asarray(group["channel_conversion"]) if has(group, "channel_conversion") else gain
    )
    read = partial(scaled, data, gains)
    if has(group, "timestamps"):
        stretches, rate = stamped_stretches(group["timestamps"], read)
    else:
        start_s = float(np.ravel(group["starting_time"])[0])
        stretches, rate = [Stretch(start_s, data.shape[0], partial(read, 0))], rate_hz(group)
    rows = np.ravel(group["electrodes"]) if has(group, "electrodes") else ()
    names = [str(row) for row in (rows if len(rows) == channels else range(channels))]
    return Voltage(stretches, rate, names, population=population_of(group.file))
