"""Writes spikes, position, targets and any further series as an NWB file."""

import json
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from hdmf.common import VectorData
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import Position, SpatialSeries
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject

from data.arrays import Floats, Numbers
from data.axes import ARBITRARY, METRES, PIXELS, SPATIAL_AXES, Axes
from data.recording import Targets
from data.series import AXES_KEY, BinnedSpikes, PositionSeries, RawRecording, SpikeTrains, Voltage
from data.storage.files import atomic_path, check_room
from data.storage.nwb_spikes import add_spikes, data_collection

# The size of a file is estimated on the high side: 8 bytes for each double with a margin for
# HDF5's bookkeeping, and a fixed part for the metadata and the copy of the NWB schema.
_BYTES_PER_DOUBLE = 8.5
_OVERHEAD_BYTES = 1_000_000

_NWB_UNITS = {
    METRES: "meters",
    "rad": "radians",
    "deg": "degrees",
    ARBITRARY: "arbitrary",
    PIXELS: "pixels",
}

# The description of a column of the trials table, and its value for each target.
TrialColumn = tuple[str, Numbers]


@dataclass(frozen=True, eq=False)
class Series:
    """A time series for the file's `behavior` module."""

    description: str
    values: Numbers  # Time is on axis 0.
    times_s: Floats
    unit: str = "meters"  # A series in "meters" with up to three axes is stored as a position.
    axes: Axes | None = None  # Those of a position. They take the place of `unit`.


@dataclass(frozen=True, eq=False)
class Extras:
    """What a file holds besides a recording, as a run's log does."""

    # Further series, by name.
    series: Mapping[str, Series] = field(default_factory=dict)
    # Further columns of the trials table, by name.
    trial_columns: Mapping[str, TrialColumn] = field(default_factory=dict)
    # The text of NWB's `general/notes`.
    notes: str | None = None


def write_nwb(
    path: Path,
    raw: RawRecording[SpikeTrains | BinnedSpikes | Voltage],
    extras: Extras | None = None,
) -> None:
    """Write a recording as NWB. Any file at `path` is replaced once the new one is complete."""
    extras = extras or Extras()
    nwb = NWBFile(
        session_description=raw.description,
        identifier=str(uuid.uuid4()),
        session_start_time=raw.session.started or datetime.now(UTC),
        timestamps_reference_time=raw.session.clock_zero,
        subject=_subject(raw.session.subject),
        notes=extras.notes,
        data_collection=data_collection(raw.spikes),
    )
    added_spikes = add_spikes(nwb, raw.spikes)
    behavior = dict(extras.series)
    if raw.position is not None:
        behavior["hand_pos"] = _hand_series(raw.position)
    _add_behavior(nwb, behavior)
    if raw.targets is not None:
        nwb.trials = _trials_table(raw.targets, extras.trial_columns)

    size_in_doubles = added_spikes.size_in_doubles
    for series in behavior.values():
        size_in_doubles += series.values.size + len(series.times_s)
    with atomic_path(path) as temporary:
        # HDF5 crashes the process when the disk fills under it, so find that out first.
        check_room(temporary, round(_BYTES_PER_DOUBLE * size_in_doubles) + _OVERHEAD_BYTES)
        with NWBHDF5IO(temporary, "w") as io:
            io.write(nwb)
            if added_spikes.fill is not None:
                added_spikes.fill()


def _subject(details: Mapping[str, str]) -> Subject | None:
    """Return NWB's Subject, without any date of birth that is not in ISO format."""
    stated: dict[str, str | datetime] = dict(details)
    if "date_of_birth" in details:
        del stated["date_of_birth"]
        with suppress(ValueError):
            stated["date_of_birth"] = datetime.fromisoformat(details["date_of_birth"]).astimezone()
    return Subject(**stated) if stated else None


def _hand_series(position: PositionSeries) -> Series:
    assert position.times_s is not None
    return Series(
        description="Hand position",
        values=position.values,
        times_s=position.times_s,
        axes=position.axes,
    )


def nwb_unit(axes: Axes) -> str:
    """Spell the unit of a position for NWB, or that of each axis if they differ."""
    spelt = [_NWB_UNITS[unit] for unit in axes.units]
    return spelt[0] if len(set(spelt)) == 1 else ",".join(spelt)


def _add_behavior(nwb: NWBFile, behavior: Mapping[str, Series]) -> None:
    """Add the `behavior` module, with all positions together in a Position container."""
    if not behavior:
        return
    positions = []
    others = []
    for name, series in behavior.items():
        arguments = {
            "name": name,
            "description": series.description,
            "unit": series.unit,
            "data": series.values,
            "timestamps": series.times_s,
        }
        if series.axes is not None:
            arguments["unit"] = nwb_unit(series.axes)
            arguments["comments"] = json.dumps({AXES_KEY: series.axes.stored()})
        # NWB allows a SpatialSeries no more than three columns.
        if arguments["unit"] == "meters" and series.values.shape[1] <= SPATIAL_AXES:
            positions.append(SpatialSeries(reference_frame="The recording's own", **arguments))
        else:
            others.append(TimeSeries(**arguments))

    module = nwb.create_processing_module("behavior", "Movement")
    if positions:
        module.add(Position(spatial_series=positions))
    for time_series in others:
        module.add(time_series)


def _trials_table(targets: Targets, extra_columns: Mapping[str, TrialColumn]) -> TimeIntervals:
    described = {
        "start_time": ("The target appears", targets.start_s),
        "stop_time": ("The reach ends", targets.stop_s),
        "target_pos": ("Target, in the units of the position", targets.position_m),
        **extra_columns,
    }
    columns = [
        VectorData(name=name, description=description, data=values)
        for name, (description, values) in described.items()
    ]
    return TimeIntervals(name="trials", description="One row for each reach", columns=columns)
