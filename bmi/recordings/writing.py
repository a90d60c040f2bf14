"""`bmi convert` and `bmi synth`, the two commands that write a recording as NWB."""

from dataclasses import replace
from pathlib import Path

from bmi.notices import tell
from bmi.sources.neurons import NeuronChoice, WantedAxes, simulated_axes
from data.errors import InputError
from data.loading.conversion import convert_to_nwb
from data.readers.options import Reading
from data.recording import Recording
from data.series import RawRecording
from data.storage.files import PathLike, check_output_file
from data.storage.nwb_writer import write_nwb
from data.synthetic.recordings import is_synthetic_file, synthesize_raw
from data.synthetic.voltage import voltage_of


def convert(
    path: PathLike, out: PathLike, *, reading: Reading | None = None, force: bool = False
) -> Recording:
    """Write a recording as NWB in seconds and metres, so that it needs no reading options.

    Spike times stay times, and counts stay counts in their stored bins.

    Parameters
    ----------
    path : path
        The recording, in any format that `load` reads. It needs no position.
    out : path
        The NWB file to write.
    reading : Reading, optional
        How to read `path`, where the file does not say so itself.
    force : bool, default False
        Whether to replace a file that exists at `out`.

    Returns
    -------
    Recording
        The recording as it was read from `path`.

    Raises
    ------
    InputError
        If `path` cannot be read, if `out` is that same file, or if `out` exists and `force` is
        not set.

    Examples
    --------
    This archive has its position in centimetres, and does not say so.

    >>> import bmi
    >>> import numpy as np
    >>> made = bmi.synthesize(units=10, seconds=20)
    >>> np.savez("lab.npz", spikes=made.counts, position=100 * made.position_m, bin_s=0.05)
    >>> read = bmi.convert("lab.npz", "lab.nwb", reading=bmi.Reading(position_unit="cm"))
    >>> np.allclose(bmi.load("lab.nwb").position_m, made.position_m)
    True
    """
    source_file = Path(path)
    nwb_file = Path(out)
    _check_is_another_file(nwb_file, source_file)
    check_output_file(nwb_file, force)

    reading = replace(reading or Reading(), require_position=False)
    recording = convert_to_nwb(source_file, nwb_file, reading)
    tell(recording.notes, recording.warnings)
    return recording


def synth(
    out: PathLike,
    *,
    units: int = 70,
    seconds: float = 300.0,
    seed: int = 0,
    force: bool = False,
    voltage: bool = False,
    like: Recording | PathLike | None = None,
    noise: str | float = "none",
    axes: WantedAxes = None,
    reading: Reading | None = None,
) -> int:
    """Write the simulated recording that `synthesize` gives as NWB, with its spike times.

    Parameters
    ----------
    out : path
        The NWB file to write.
    units : int, default 70
        The number of simulated neurons, 1 or more.
    seconds : float, default 300.0
        The length of the recording, from 1 to 86,400.
    seed : int, default 0
        The seed of the neurons, the movements and the spikes, 0 or more.
    force : bool, default False
        Whether to replace any file at `out`. An earlier synthetic recording is replaced anyway.
    voltage : bool, default False
        Whether to write 30 kHz voltage in place of spike times, with a channel for each unit.
        That takes 60 kB a second for each unit.
    like : Recording or path, optional
        A recording of a real array, whose twin gives the neurons in place of `units` random ones.
        A file that `synth` wrote gives its own.
    noise : {"none", "m1"} or float, default "none"
        Slow noise that the neurons share. With "m1" they decode and control about as well as the
        twin of a macaque's motor cortex. A number from 0 to 5 is a multiple of that.
    axes : int, sequence of str, or Axes, optional
        The number of the position's axes, from 1 to 64, or their names. Up to three are lengths,
        and more have no unit. `Axes.of` gives them other units. By default they are x and y. A
        twin has the axes of its recording, and names pick some of those.
    reading : Reading, optional
        How to read `like`, if that is a path.

    Returns
    -------
    int
        The number of spikes that the neurons fired.

    Raises
    ------
    InputError
        If a setting is out of range, if no twin can be fitted to `like`, if the recording would
        not fit in memory, or if `out` is `like`, or holds something else and `force` is not set.

    Examples
    --------
    >>> import bmi
    >>> spikes = bmi.synth("simulated.nwb", units=10, seconds=20)
    >>> recording = bmi.load("simulated.nwb")
    >>> len(recording.unit_ids), round(recording.duration_s)
    (10, 20)
    """
    nwb_file = Path(out)
    neurons = NeuronChoice(like=like, noise=noise)
    if like is not None and not isinstance(like, Recording):
        _check_is_another_file(nwb_file, Path(like))
    check_output_file(nwb_file, force, is_synthetic_file)

    if like is None:
        simulated = synthesize_raw(units, seconds, seed, noise=noise, axes=simulated_axes(axes))
    else:
        twin, twin_axes = neurons.make(units, seed, reading, axes)
        simulated = synthesize_raw(len(twin), seconds, seed, twin, axes=twin_axes)
    signal = voltage_of(simulated.spikes, seconds, seed) if voltage else simulated.spikes
    contents = RawRecording(
        spikes=signal,
        position=simulated.position,
        targets=simulated.targets,
        description=simulated.description,
    )
    write_nwb(nwb_file, contents)
    return sum(len(train_s) for train_s in simulated.spikes.trains_s)


def _check_is_another_file(written: Path, read: Path) -> None:
    if written.exists() and read.exists() and written.samefile(read):
        raise InputError(f"{written} is the file being read, and would lose data. Name another.")
