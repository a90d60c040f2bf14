"""Writes spike times, position and targets as NWB."""

import uuid
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb import NWBHDF5IO, NWBFile
from pynwb.behavior import Position, SpatialSeries
from pynwb.epoch import TimeIntervals
from pynwb.misc import Units

from data.arrays import Floats
from data.files import atomic_path
from data.raw import RawRecording, SpikeTrains
from data.recording import Targets


def write_nwb(path: Path, raw: RawRecording) -> None:
    nwb = NWBFile(
        session_description=raw.description,
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
    )
    nwb.units = _units_table(raw.spikes)
    hand = SpatialSeries(
        name="hand_pos",
        description="Hand position",
        data=raw.position.values,
        timestamps=raw.position.times_s,
        reference_frame="x to the right and y away from the body",
        unit="meters",
    )
    nwb.create_processing_module("behavior", "Movement").add(Position(spatial_series=hand))
    if raw.targets is not None:
        nwb.trials = _trials_table(raw.targets)
    with atomic_path(path) as temporary, NWBHDF5IO(temporary, "w") as io:
        io.write(nwb)


def _ragged(name: str, description: str, rows: list[Floats]) -> list[VectorData]:
    values = VectorData(name=name, description=description, data=np.concatenate(rows))
    ends = np.cumsum([len(row) for row in rows], dtype=np.uint64)
    return [values, VectorIndex(name=f"{name}_index", data=ends, target=values)]


def _units_table(spikes: SpikeTrains) -> Units:
    columns = _ragged("spike_times", "Spike times in seconds", spikes.trains_s)
    if spikes.observed_s is not None:
        observed = [spikes.observed_s] * len(spikes.trains_s)
        columns += _ragged("obs_intervals", "When the unit was observed", observed)
    if spikes.population is not None:
        columns += [
            VectorData(
                name=f"synthetic_{name}", description="Tuning of a simulated unit", data=data
            )
            for name, data in spikes.population.arrays().items()
        ]
    return Units(name="units", description="Units", id=list(spikes.unit_ids), columns=columns)


def _trials_table(targets: Targets) -> TimeIntervals:
    columns = [
        VectorData(name="start_time", description="The target appears", data=targets.start_s),
        VectorData(name="stop_time", description="The reach ends", data=targets.stop_s),
        VectorData(name="target_pos", description="Target in metres", data=targets.position_m),
    ]
    return TimeIntervals(name="trials", description="One row for each reach", columns=columns)
