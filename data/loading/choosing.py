"""Chooses a file's spikes and movement, reads them, and puts their clocks in seconds."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from data.errors import InputError
from data.loading import clocks
from data.loading.alignment import DEFAULT_BIN_S, check_bin_options
from data.loading.chosen import Chosen
from data.loading.finding import find_series, ranked_beside, sort_out_velocity, velocity_hint
from data.loading.markers import OpenFile
from data.loading.retiming import counted_from, read_markers, retimed
from data.loading.selection import with_units
from data.loading.sorter_clock import first_sorted_sample_s, on_recording_clock
from data.loading.trial_counter import without_needless_cuts
from data.loading.trials import join_trials, unbroken_position
from data.naming import option
from data.readers.axes import choose_position
from data.readers.channel_order import in_order_of
from data.readers.contents import Contents, choose
from data.readers.formats import open_contents
from data.readers.names import FEATURE_NAME, is_velocity, own
from data.readers.options import Reading
from data.series import (
    AnyPosition,
    AnySpikes,
    BinnedSpikes,
    PositionSeries,
    SpikeTrains,
    Trials,
    Voltage,
)

# Voltage has no stored bins to keep. It gets this width instead, which is fine enough to be merged
# into the usual widths later.
_FINE_VOLTAGE_BIN_S = 0.01


def read_chosen(file: Path, reading: Reading) -> Chosen:
    """Read the spikes and position that `reading` names, or else the likeliest ones."""
    check_bin_options(reading)
    with ExitStack() as open_files:
        contents = open_files.enter_context(open_contents(file, reading))
        spike_choice = choose(contents.spikes, reading.spikes, option("spikes"), file.name)
        if spike_choice is None:
            raise _no_spikes_error(file, contents, reading)

        position_found = find_series(
            file, contents, spike_choice.name, reading, open_files, "position"
        )
        targets_from = position_found.contents if position_found else contents
        position_found, velocity_found = sort_out_velocity(
            position_found, file, contents, spike_choice.name, reading, open_files
        )
        if position_found is None and velocity_found is None and reading.require_position:
            raise _lacking_error(file, contents, [velocity_hint(contents) + contents.no_position])

        movements = [found for found in (position_found, velocity_found) if found]
        markers = read_markers(OpenFile(file, contents), movements, reading, open_files)

        stored_spikes = spike_choice.read()
        # The labels of leadbmi's own files, of voltage and of stored trials are true gaps.
        may_count_trials = isinstance(stored_spikes, BinnedSpikes) and not _is_nwb(contents)
        stored_position = position_found.series.read() if position_found else None
        stored_velocity = velocity_found.series.read() if velocity_found else None
        _check_filters_apply(stored_spikes, contents, reading)
        if isinstance(stored_spikes, Voltage):
            # Voltage can be read only while its file is open.
            stored_spikes = _binned_voltage(stored_spikes, reading, file.name)
        else:
            _check_feature_applies(spike_choice.name, reading)
        targets = targets_from.read_targets()

    spikes, position = _in_seconds(stored_spikes, stored_position, reading, file.name)
    velocity = None
    if stored_velocity is not None:
        # Trials are laid end to end by their own lengths, so each series must give the same spikes.
        spikes_beside, velocity = _in_seconds(stored_spikes, stored_velocity, reading, file.name)
        if position is None:
            spikes = spikes_beside
        elif isinstance(stored_spikes, Trials):
            _check_same_samples(position, velocity, file.name)

    movement = position or velocity
    zero_s = 0.0
    if isinstance(spikes, SpikeTrains):
        # With pulses, the position's file is another machine's, and was not the one sorted.
        recorded_with = markers.pulses[0] if markers.pulses else targets_from
        zero_s = first_sorted_sample_s(spikes, recorded_with.sample_clocks)
        spikes = on_recording_clock(spikes, recorded_with.sample_clocks)
    elif may_count_trials and movement is not None and not reading.split_jumps:
        spikes = without_needless_cuts(spikes, movement, file.name)
    if isinstance(spikes, BinnedSpikes) and _holds_features(spikes, spike_choice.name, reading):
        spikes = replace(spikes, are_features=True)

    note = f"Spikes are read from {spike_choice.name}"
    warnings = [*spikes.warnings, *contents.warnings]
    if position_found is not None and position is not None:
        note += f", position from {position_found.label}"
        warnings += _velocity_warnings(position_found.series.name, position.unit)
    if velocity_found is not None:
        note += f", velocity from {velocity_found.label}"
    spikes = replace(spikes, warnings=tuple(warnings))
    chosen = Chosen(
        name=file.name,
        spikes=with_units(spikes, reading.unit_ids, file.name),
        position=position,
        targets=clocks.targets_in_seconds(targets, reading),
        note=f"{note}.",
        session=contents.session,
        velocity=velocity,
    )
    chosen = retimed(chosen, markers, reading, is_by_trial=isinstance(stored_spikes, Trials))
    # A sorter's spikes keep their own zero, with which its other outputs are compared.
    return counted_from(chosen, zero_s)


def _is_nwb(contents: Contents) -> bool:
    return contents.format.startswith("NWB")


def _check_same_samples(
    position: PositionSeries | None, velocity: PositionSeries | None, name: str
) -> None:
    if position and velocity and len(position.values) != len(velocity.values):
        raise InputError(
            f"The trials of position and of velocity in {name} differ in length. Leave out "
            f"{option('velocity')}, and the position's change is used."
        )


def _no_spikes_error(file: Path, contents: Contents, reading: Reading) -> InputError:
    """Say that a file has no spikes, and in the same message if it has no position either."""
    lacks = [contents.no_spikes]
    has_likely_position = any(candidate.rank for candidate in contents.positions)
    if not has_likely_position:
        candidates = ranked_beside("", contents.positions)
        named_position = choose_position(candidates, reading.position, file.name)
        if named_position is None and reading.require_position:
            lacks.append(contents.no_position)
    return _lacking_error(file, contents, lacks)


def _lacking_error(file: Path, contents: Contents, lacks: list[str]) -> InputError:
    """Say what a file lacks, followed by the reader's warnings, which may explain why."""
    problem = f"{file.name} has " + " It also has ".join(lacks)
    return InputError(" ".join([problem, *contents.warnings]))


def _check_filters_apply(spikes: AnySpikes, contents: Contents, reading: Reading) -> None:
    """Refuse `units_where` or `trials_where` if the file has nothing for it to choose by."""
    is_nwb = _is_nwb(contents)
    has_unit_labels = (is_nwb or contents.labels_units) and isinstance(spikes, SpikeTrains)
    if reading.units_where and not has_unit_labels:
        raise InputError(
            f"{option('units_where')} needs an NWB Units table, or sorted units. "
            f"Use {option('unit_ids')} instead."
        )
    has_trials = is_nwb or isinstance(spikes, Trials)
    if reading.trials_where and not has_trials:
        raise InputError(
            f"{option('trials_where')} needs a recording that is stored by trial, or an NWB table "
            "of trials. Leave it out."
        )


def _check_feature_applies(spikes_name: str, reading: Reading) -> None:
    """Refuse to make power from a series that is not voltage, unless it may be power already."""
    if reading.feature != "power" or reading.extraction:
        return
    if not FEATURE_NAME.search(spikes_name.lower()):
        raise InputError(
            f"{option('feature')} needs voltage, and {spikes_name} is not. See {option('spikes')}."
        )


def _binned_voltage(voltage: Voltage, reading: Reading, name: str) -> BinnedSpikes:
    from data.voltage.recorded import bin_voltage  # This imports numba, which is slow.

    default_s = _FINE_VOLTAGE_BIN_S if reading.keep_stored_bins else DEFAULT_BIN_S
    bin_s = reading.bin_s or default_s
    settings = reading.extraction_at(voltage.rate_hz)
    settings = in_order_of(voltage.names, settings, reading.threshold_names)
    return bin_voltage(voltage, settings, bin_s, name)


def _in_seconds(
    spikes: SpikeTrains | BinnedSpikes | Trials,
    position: AnyPosition | None,
    reading: Reading,
    name: str,
) -> tuple[SpikeTrains | BinnedSpikes, PositionSeries | None]:
    """Return the spikes and the position as continuous series, with their clocks in seconds."""
    if isinstance(spikes, Trials):
        return join_trials(spikes, position, reading, name)
    if isinstance(position, Trials):
        position = unbroken_position(position, name)
    spikes = clocks.spikes_in_seconds(spikes, reading, name)
    if position is not None:
        position = clocks.position_in_seconds(position, reading)
    return spikes, position


def _holds_features(spikes: BinnedSpikes, spikes_name: str, reading: Reading) -> bool:
    """Return whether the user, or else its name, says that a matrix holds features."""
    if spikes.extraction:
        return False  # It was made from voltage, and is already marked as what it is.
    if reading.spike_values:
        return reading.spike_values == "features"
    return bool(FEATURE_NAME.search(own(spikes_name).lower()))


def _velocity_warnings(position_name: str, unit: str | None) -> list[str]:
    first_axis_name, _, _ = position_name.partition(",")
    if not is_velocity(first_axis_name, unit):
        return []
    return [
        f"{position_name} is a velocity or an acceleration by its name or unit, and is read as a "
        "position. Lengths, delays and the advised lead then mean little. Name a position with "
        f"{option('position')}, or decode a velocity with {option('control', 'velocity')}."
    ]
