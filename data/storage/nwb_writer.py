"""Writes spike times, position, targets and any further series as NWB."""

import json
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb import NWBHDF5IO, H5DataIO, NWBFile, TimeSeries
from pynwb.behavior import Position, SpatialSeries
from pynwb.ecephys import ElectricalSeries
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject
from pynwb.misc import Units

from data.arrays import Floats, Numbers
from data.recording import Targets
from data.series import (
    BINNED_DESCRIPTION,
    COLLECTION_KEY,
    BinnedSpikes,
    RawRecording,
    SpikeTrains,
    Stretch,
    Voltage,
)
from data.storage.files import atomic_path, check_room

_COUNTS_VERSION = 2
_LATEST_S = 4e9
_MICROVOLTS_PER_STEP = 0.25
_OVERHEAD_BYTES = 1_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """One whose unit is "meters" is stored as a position."""

    description: str
    values: Numbers
    times_s: Floats
    unit: str = "meters"


@dataclass(frozen=True, eq=False)
class Extras:
    """`trial_columns` maps a name to its description and a value for each target."""

    series: Mapping[str, Series] = field(default_factory=dict)
    trial_columns: Mapping[str, tuple[str, Any]] = field(default_factory=dict)
    notes: str | None = None


def write_nwb(
    path: Path,
    raw: RawRecording[SpikeTrains | BinnedSpikes | Voltage],
    extras: Extras | None = None,
) -> None:
    extras = extras or Extras()
    nwb = NWBFile(
        session_description=raw.description,
        identifier=str(uuid.uuid4()),
        session_start_time=raw.session.started or datetime.now(UTC),
        timestamps_reference_time=raw.session.clock_zero,
        subject=_subject(raw.session.subject),
        notes=extras.notes,
        data_collection=_collection(raw.spikes),
    )
    spikes, trains_s = (
        raw.spikes,
        raw.spikes.trains_s if isinstance(raw.spikes, SpikeTrains) else (),
    )
    ends = np.cumsum([len(train_s) for train_s in trains_s], dtype=np.uint64)
    if isinstance(spikes, Voltage):
        voltage = _add_voltage(nwb, spikes)
        numbers = spikes.stretches[0].samples * len(spikes.names) // 4
    elif isinstance(spikes, BinnedSpikes):
        nwb.create_processing_module("ecephys", "Binned spikes").add(_binned_series(spikes))
        numbers = spikes.counts.nbytes // 8 + 2 * len(spikes.counts)
    else:
        # Filled one unit at a time below, so that all the spikes are never in memory together.
        spike_times = H5DataIO(shape=(int(ends[-1]),), dtype=np.dtype(float))
        nwb.units = _units_table(
            spikes, _ragged("spike_times", "Spike times in s", spike_times, ends)
        )
        observed = 0 if spikes.observed_s is None else spikes.observed_s.size * len(ends)
        numbers = int(ends[-1]) + observed
        for start_s, stop_s in np.clip(spikes.invalid_s, -_LATEST_S, _LATEST_S):
            nwb.add_invalid_time_interval(start_s, stop_s)
    series = dict(extras.series)
    if raw.position is not None:
        assert raw.position.times_s is not None
        hand, unit = raw.position, "pixels" if raw.position.unit == "px" else "meters"
        series["hand_pos"] = Series("Hand position", hand.values, raw.position.times_s, unit)
    _add_series(nwb, series)
    if raw.targets is not None:
        nwb.trials = _trials_table(raw.targets, extras.trial_columns)
    numbers += sum(each.values.size + len(each.times_s) for each in series.values())
    with atomic_path(path) as temporary:
        # HDF5 crashes the process when the disk fills under it, so find that out first.
        check_room(temporary, round(8.5 * numbers) + _OVERHEAD_BYTES)
        with NWBHDF5IO(temporary, "w") as io:
            io.write(nwb)
            for train_s, end in zip(trains_s, ends.tolist(), strict=True):
                spike_times.dataset[end - len(train_s) : end] = train_s
            if isinstance(spikes, Voltage):
                _fill(voltage.dataset, spikes.stretches[0], round(spikes.rate_hz))


def _collection(spikes: SpikeTrains | BinnedSpikes | Voltage) -> str | None:
    stated: dict[str, Any] = {}
    if not isinstance(spikes, Voltage) and spikes.extraction:
        stated["extraction"] = spikes.extraction.stored()
    if not isinstance(spikes, SpikeTrains) and spikes.population:
        stated["population"] = {n: v.tolist() for n, v in spikes.population.arrays().items()}
    return json.dumps({COLLECTION_KEY: stated}) if stated else None


def _add_voltage(nwb: NWBFile, voltage: Voltage) -> H5DataIO:
    (stretch,), channels = voltage.stretches, len(voltage.names)
    device = nwb.create_device(name="array", description="A simulated array")
    group = nwb.create_electrode_group("array", "A simulated array", "simulated", device)
    for _ in range(channels):
        nwb.add_electrode(group=group, location="simulated")
    data = H5DataIO(shape=(stretch.samples, channels), dtype=np.dtype(np.int16))
    nwb.add_acquisition(
        ElectricalSeries(
            name="voltage",
            data=data,
            electrodes=nwb.create_electrode_table_region(list(range(channels)), "All"),
            starting_time=stretch.start_s,
            rate=voltage.rate_hz,
            conversion=1e-6 * _MICROVOLTS_PER_STEP,
        )
    )
    return data


def _fill(dataset: Any, stretch: Stretch, size: int) -> None:
    for first in range(0, stretch.samples, size):
        block = stretch.read(first, stop := min(first + size, stretch.samples))
        dataset[first:stop] = np.rint(block / _MICROVOLTS_PER_STEP).astype(np.int16)


def _subject(details: Mapping[str, str]) -> Subject | None:
    stated: dict[str, Any] = dict(details)
    with suppress(KeyError, ValueError):
        stated["date_of_birth"] = datetime.fromisoformat(stated.pop("date_of_birth")).astimezone()
    return Subject(**stated) if stated else None


def _names(spikes: SpikeTrains | BinnedSpikes) -> list[str]:
    return [spikes.unit_names[unit] for unit in spikes.ids if spikes.unit_names]


def _binned_series(spikes: BinnedSpikes) -> TimeSeries:
    assert spikes.segment_labels is not None
    stated = {"format_version": _COUNTS_VERSION, "bin_s": spikes.bin_s, "unit_ids": spikes.ids}
    return TimeSeries(
        name="spike_features" if spikes.are_features else "spike_counts",
        description=BINNED_DESCRIPTION,
        comments=json.dumps(
            stated | {"unit_names": _names(spikes), "are_features": spikes.are_features}
        ),
        data=spikes.counts,
        timestamps=spikes.stamps_s,
        unit="a.u." if spikes.are_features else "spikes",
        control=(spikes.segment_labels % 2).astype(np.uint8),
        control_description=["An even segment", "An odd segment"],
    )


def _add_series(nwb: NWBFile, series: Mapping[str, Series]) -> None:
    positions, others = [], []
    for name, each in series.items():
        stored = {"name": name, "description": each.description, "unit": each.unit}
        stored |= {"data": each.values, "timestamps": each.times_s}  # type: ignore[dict-item]
        if each.unit == "meters" and each.values.shape[1] <= 3:
            positions.append(SpatialSeries(reference_frame="The recording's own", **stored))
        else:
            others.append(TimeSeries(**stored))
    if series:
        module = nwb.create_processing_module("behavior", "Movement")
        for item in [Position(spatial_series=positions)] * bool(positions) + others:
            module.add(item)


def _ragged(name: str, description: str, data: Any, ends: Numbers) -> list[VectorData]:
    values = VectorData(name=name, description=description, data=data)
    return [values, VectorIndex(name=f"{name}_index", data=ends, target=values)]


def _units_table(spikes: SpikeTrains, columns: Sequence[VectorData]) -> Units:
    columns, count = list(columns), len(spikes.unit_ids)
    if spikes.observed_s is not None:
        ends = len(spikes.observed_s) * np.arange(1, count + 1, dtype=np.uint64)
        observed_s = np.tile(spikes.observed_s, (count, 1))
        columns += _ragged("obs_intervals", "When the unit was observed", observed_s, ends)
    if names := _names(spikes):
        columns.append(VectorData(name="unit_name", description="The unit's name", data=names))
    if spikes.population is not None:
        columns += [
            VectorData(
                name=f"synthetic_{name}", description="Tuning of a simulated unit", data=data
            )
            for name, data in spikes.population.arrays().items()
        ]
    description = "Spikes are spread evenly inside their bins" if spikes.counted_in_s else "Units"
    return Units(
        name="units",
        description=description,
        id=list(spikes.unit_ids),
        columns=columns,
        resolution=spikes.counted_in_s,
    )


def _trials_table(targets: Targets, more: Mapping[str, tuple[str, Any]]) -> TimeIntervals:
    described = {
        "start_time": ("The target appears", targets.start_s),
        "stop_time": ("The reach ends", targets.stop_s),
        "target_pos": ("Target in metres", targets.position_m),
        **more,
    }
    columns = [VectorData(name=n, description=text, data=v) for n, (text, v) in described.items()]
    return TimeIntervals(name="trials", description="One row for each reach", columns=columns)
