"""Adds the neural data to an NWB file: spike times, binned counts or voltage.

Spike times and voltage may not fit in memory. Their datasets are declared empty, and filled piece
by piece once the rest of the file has been written.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb import H5DataIO, NWBFile, TimeSeries
from pynwb.ecephys import ElectricalSeries
from pynwb.misc import Units

from data.arrays import Numbers
from data.series import BINNED_DESCRIPTION, COLLECTION_KEY, BinnedSpikes, SpikeTrains, Voltage

# The version of "Converted counts" among the stored formats in docs/architecture.md.
_COUNTS_FORMAT_VERSION = 3
# An invalid interval may be open-ended. It is stored with this bound, which lies beyond any
# recording's clock, even one that counts from 1970.
_FURTHEST_TIME_S = 4e9
# Voltage is stored as int16, which spans ±8 mV with this step.
_MICROVOLTS_PER_STEP = 0.25
_VOLTS_PER_MICROVOLT = 1e-6
_DOUBLE_BYTES = np.dtype(float).itemsize
_SAMPLE_BYTES = np.dtype(np.int16).itemsize


class AddedSpikes(NamedTuple):
    """What the writer must know about the neural data that has been added to a file."""

    # The room that it takes on disk, in units of 8 bytes.
    size_in_doubles: int
    # Fills its empty dataset, if it has one. Call it after writing, while the file is still open.
    fill: Callable[[], None] | None = None


def add_spikes(nwb: NWBFile, spikes: SpikeTrains | BinnedSpikes | Voltage) -> AddedSpikes:
    """Add a Units table, a TimeSeries of counts or an ElectricalSeries, whichever fits."""
    if isinstance(spikes, Voltage):
        return _add_voltage(nwb, spikes)
    if isinstance(spikes, BinnedSpikes):
        return _add_counts(nwb, spikes)
    return _add_trains(nwb, spikes)


def data_collection(spikes: SpikeTrains | BinnedSpikes | Voltage) -> str | None:
    """Return JSON for NWB's `data_collection`, with what has no other place in the file.

    That is how features were made from voltage, and the tuning of simulated neurons where there
    is no Units table to hold it.
    """
    stated: dict[str, object] = {}
    if not isinstance(spikes, Voltage) and spikes.extraction:
        stated["extraction"] = spikes.extraction.stored()
    if not isinstance(spikes, SpikeTrains) and spikes.population:
        tuning = spikes.population.arrays()
        stated["population"] = {name: values.tolist() for name, values in tuning.items()}
    return json.dumps({COLLECTION_KEY: stated}) if stated else None


def _add_trains(nwb: NWBFile, spikes: SpikeTrains) -> AddedSpikes:
    train_ends = np.cumsum([len(train_s) for train_s in spikes.trains_s], dtype=np.uint64)
    spike_count = int(train_ends[-1])
    spike_times = H5DataIO(shape=(spike_count,), dtype=np.dtype(float))
    nwb.units = _units_table(spikes, spike_times, train_ends)
    for start_s, stop_s in np.clip(spikes.invalid_s, -_FURTHEST_TIME_S, _FURTHEST_TIME_S):
        nwb.add_invalid_time_interval(start_s, stop_s)

    def fill() -> None:
        for train_s, end in zip(spikes.trains_s, train_ends.tolist(), strict=True):
            spike_times.dataset[end - len(train_s) : end] = train_s

    size_in_doubles = spike_count
    if spikes.observed_s is not None:
        size_in_doubles += spikes.observed_s.size * len(train_ends)
    return AddedSpikes(size_in_doubles=size_in_doubles, fill=fill)


def _units_table(spikes: SpikeTrains, spike_times: H5DataIO, train_ends: Numbers) -> Units:
    unit_count = len(spikes.unit_ids)
    columns = _ragged_column("spike_times", "Spike times in s", spike_times, train_ends)
    if spikes.observed_s is not None:
        # NWB has intervals for each unit, so each gets a copy of those that they share.
        columns += _ragged_column(
            name="obs_intervals",
            description="When the unit was observed",
            values=np.tile(spikes.observed_s, (unit_count, 1)),
            row_ends=len(spikes.observed_s) * np.arange(1, unit_count + 1, dtype=np.uint64),
        )
    names = _unit_names(spikes)
    if names:
        columns.append(VectorData(name="unit_name", description="The unit's name", data=names))
    if spikes.population is not None:
        for name, values in spikes.population.arrays().items():
            column = VectorData(
                name=f"synthetic_{name}", description="Tuning of a simulated unit", data=values
            )
            columns.append(column)
    description = "Spikes are spread evenly inside their bins" if spikes.counted_in_s else "Units"
    return Units(
        name="units",
        description=description,
        id=list(spikes.unit_ids),
        columns=columns,
        resolution=spikes.counted_in_s,
    )


def _ragged_column(
    name: str, description: str, values: Numbers | H5DataIO, row_ends: Numbers
) -> list[VectorData]:
    """Return NWB's pair for rows of differing length: all their values, and where each row ends."""
    column = VectorData(name=name, description=description, data=values)
    index = VectorIndex(name=f"{name}_index", data=row_ends, target=column)
    return [column, index]


def _unit_names(spikes: SpikeTrains | BinnedSpikes) -> list[str]:
    if not spikes.unit_names:
        return []
    return [spikes.unit_names[unit] for unit in spikes.ids]


def _add_counts(nwb: NWBFile, spikes: BinnedSpikes) -> AddedSpikes:
    assert spikes.segment_labels is not None
    details = {
        "format_version": _COUNTS_FORMAT_VERSION,
        "bin_s": spikes.bin_s,
        "unit_ids": spikes.ids,
        "unit_names": _unit_names(spikes),
        "are_features": spikes.are_features,
    }
    series = TimeSeries(
        name="spike_features" if spikes.are_features else "spike_counts",
        description=BINNED_DESCRIPTION,
        comments=json.dumps(details),
        data=spikes.counts,
        timestamps=spikes.stamps_s,
        unit="a.u." if spikes.are_features else "spikes",
        # `control` has one byte for each bin. That is too small for a segment's number, but its
        # parity is enough to show each gap.
        control=(spikes.segment_labels % 2).astype(np.uint8),
        control_description=["An even segment", "An odd segment"],
    )
    nwb.create_processing_module("ecephys", "Binned spikes").add(series)
    # Each bin also has a timestamp and a `control` value.
    size_in_doubles = spikes.counts.nbytes // _DOUBLE_BYTES + 2 * len(spikes.counts)
    return AddedSpikes(size_in_doubles=size_in_doubles)


def _add_voltage(nwb: NWBFile, voltage: Voltage) -> AddedSpikes:
    """Add simulated voltage, which has no pause in it."""
    (stretch,) = voltage.stretches
    channel_count = len(voltage.names)
    device = nwb.create_device(name="array", description="A simulated array")
    group = nwb.create_electrode_group(
        name="array", description="A simulated array", location="simulated", device=device
    )
    for _ in range(channel_count):
        nwb.add_electrode(group=group, location="simulated")
    samples = H5DataIO(shape=(stretch.samples, channel_count), dtype=np.dtype(np.int16))
    series = ElectricalSeries(
        name="voltage",
        data=samples,
        electrodes=nwb.create_electrode_table_region(list(range(channel_count)), "All"),
        starting_time=stretch.start_s,
        rate=voltage.rate_hz,
        conversion=_VOLTS_PER_MICROVOLT * _MICROVOLTS_PER_STEP,
    )
    nwb.add_acquisition(series)

    def fill() -> None:
        one_second = round(voltage.rate_hz)
        for first in range(0, stretch.samples, one_second):
            stop = min(first + one_second, stretch.samples)
            block_uv = stretch.read(first, stop)
            samples.dataset[first:stop] = np.rint(block_uv / _MICROVOLTS_PER_STEP).astype(np.int16)

    size_in_doubles = stretch.samples * channel_count * _SAMPLE_BYTES // _DOUBLE_BYTES
    return AddedSpikes(size_in_doubles=size_in_doubles, fill=fill)
