"""Loads a recording from any supported file."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from data.loading.assembly import assemble
from data.loading.choosing import Chosen, read_chosen
from data.loading.selection import with_units
from data.readers.options import Reading
from data.recording import Recording, SpikeList
from data.series import SpikeTrains
from data.storage.files import PathLike


def load(
    path: PathLike,
    *,
    spikes: str | None = None,
    position: str | None = None,
    bin_s: float | None = None,
    bin_stamp: str = "end",
    position_unit: str | None = None,
    position_columns: Sequence[int] | None = None,
    position_rate_hz: float | None = None,
    time_unit: str | None = None,
    spike_time_unit: str | None = None,
    spike_values: str | None = None,
    unit_ids: Sequence[int] | None = None,
    units_where: str | None = None,
    min_rate_hz: float = 0.0,
    split_jumps: bool = False,
    require_position: bool = True,
    keep_spike_times: bool = False,
    trials_where: str | None = None,
    spike_clock: str | None = None,
    position_clock: str | None = None,
    pixels_per_cm: float | None = None,
    min_confidence: float = 0.5,
    position_scale: float | None = None,
    feature: str = "crossings",
    threshold_sd: float = 4.5,
    common_reference: bool = False,
) -> Recording:
    """Read a recording in any known format. Keywords are needed only where it is ambiguous.

    `spikes` and `position` name a table, series or variable; `position` may also be a file, or
    one name for each axis with commas between. `bin_s` is 50 ms by default. `bin_stamp` says which
    part of a stored bin its timestamp marks. `position_rate_hz` replaces the position's clock.
    `time_unit` is s, ms, us or a rate such as "30000hz", and `spike_time_unit` overrides it for
    spikes. `spike_values` says whether a matrix holds "counts" or "rates". `unit_ids`,
    `units_where` ("quality=good") and `min_rate_hz` choose units. `split_jumps` cuts trials apart
    where the position jumps. With `require_position` false, a file without position gives a
    recording with no axes. `keep_spike_times` fills `Recording.spikes`, if the file has them.

    `trials_where` ("result=R") chooses trials. `spike_clock` and `position_clock` name a variable
    of times. `pixels_per_cm` scales a tracker's position, and points below `min_confidence` are
    missing. "FILE:NAME" as the `position` names a series in another file.

    `position_scale` is the centimetres in each unit of an analog position. Voltage becomes the
    `feature` "crossings" or "power", after an optional `common_reference`. A matrix of such a
    feature that is not named for it needs `spike_values="features"`.
    """
    given = locals()
    reading = Reading(**{each.name: given.get(each.name, each.default) for each in fields(Reading)})
    return read_recording(Path(path), reading, keep_spike_times)


def as_recording(
    given: Recording | PathLike, reading: Reading | None, keep_spike_times: bool = False
) -> Recording:
    if isinstance(given, Recording):
        return given
    return read_recording(Path(given), reading or Reading(), keep_spike_times)


def read_recording(path: Path, reading: Reading, keep_spike_times: bool = False) -> Recording:
    chosen = read_chosen(path, reading)
    recording = recording_of(chosen, reading)
    if keep_spike_times and isinstance(chosen.spikes, SpikeTrains):
        kept = with_units(chosen.spikes, recording.unit_ids, chosen.name)
        assert isinstance(kept, SpikeTrains)
        return replace(recording, spikes=SpikeList.from_trains(kept.trains_s))
    return recording


def recording_of(chosen: Chosen, reading: Reading) -> Recording:
    recording = assemble(chosen.name, chosen.spikes, chosen.position, chosen.targets, reading)
    return replace(recording, notes=(chosen.note, *recording.notes), started=chosen.session.started)
