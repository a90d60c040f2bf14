"""The call behind `bmi measure`."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from arm.checks import LONGEST_DELAY_S
from bmi.devices.guard import DeviceGuard
from bmi.devices.interface import Device, Limits
from bmi.devices.kinds import closing_device, uses_lsl
from bmi.interrupts import unwinding_on_interrupt
from bmi.measuring.findings import examine
from bmi.measuring.logs import read_signals
from bmi.measuring.probe import probe_device
from bmi.measuring.report import measurement_report
from bmi.measuring.rig_file import RIG_FILE_NAME
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Report, check_results_folder
from data.axes import PLANAR_AXES, Axes
from data.errors import InputError
from data.naming import either, option
from data.readers.options import Reading
from data.storage.files import PathLike
from data.streams.lsl.library import settle_scope

# A shorter probe would be mostly its fading in and out.
_SHORTEST_PROBE_S = 6
# This keeps a device from being moved for as long as a minute.
_LONGEST_PROBE_S = 55
# The fit takes little time beside a probe, so its progress is shown as nearly complete.
_PROGRESS_AT_FITTING = 0.9


def measure(
    file: PathLike | None = None,
    *,
    command: str | None = None,
    response: str | None = None,
    device: Device | str | None = None,
    limits: Limits | None = None,
    axes: int | Sequence[str] | Axes | None = None,
    confirm: bool | Callable[[str], bool] = False,
    seconds: float = 30.0,
    wait_s: float = 20.0,
    lsl_network: bool = False,
    reading: Reading | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Report:
    """Measure a rig's delay, from a log of its commanded and actual position or by moving it.

    The model is a dead time and a lag of first or second order, with a gain and an offset for each
    axis. Give either `file` or `device`. leadbmi is no safety system: clear the workspace before a
    device is moved, and keep its own emergency stop at hand.

    Parameters
    ----------
    file : path, optional
        A ROS 1 or ROS 2 bag, an MCAP file, or a log in any format that `load` reads. Its two series
        may differ in rate and have gaps, but must share a clock. The log of a `run` needs no names:
        its decoded position and its cursor are taken.
    command : str, optional
        The name or the topic of the commanded position or velocity in `file`, or a name for each
        axis with commas between. "FILE" or "FILE:NAME" takes it from another file.
    response : str, optional
        The same for the measured position.
    device : Device or str, optional
        A device to move, or "lsl:NAME" for one behind LSL streams. It goes up to 2 cm each way, or
        on an axis with no length 5% of its range and at most 4.5 degrees, in a sum of sines from
        0.2 to 3 Hz.
    limits : Limits, optional
        The workspace and the speed that the device's commands keep to.
    axes : int, sequence of str, or Axes, optional
        The number or the names of the device's axes, whose unit is the `position_unit` of
        `reading`. By default they are what the device states.
    confirm : bool or callable, default False
        The device moves only if this is True, or is a function that returns True when it is given
        a question that describes the movement.
    seconds : float, default 30.0
        How long the device moves, from 6 to 55.
    wait_s : float, default 20.0
        How many seconds to wait for the device's first position.
    lsl_network : bool, default False
        Whether an LSL device may be on another machine.
    reading : Reading, optional
        How to read `file`, such as its `time_unit` or the `position_columns` to keep.
    out : path, optional
        A folder for the report. If a delay is found, it also gets `rig.toml` for `load_rigs`.
    progress : callable, optional
        It is called with a text that says what is being done, and the share done, from 0 to 1.

    Returns
    -------
    Result
        Its table `rig` has one row: `delay_ms` with its 95% interval, the parts `dead_time_ms` and
        `lag_ms`, the held-out `fit_fvaf`, and whether all this is `reliable`, with the `reason`.
        `hold_ms` is the part of the delay that comes from holding each command, which `rig.toml`
        leaves out. The delays are NaN if the data cannot tell them. The table `over_time` has the
        delay in each tenth of the log.

    Raises
    ------
    InputError
        If the series cannot be read or paired, if the response comes before the command, or if
        the movement is not confirmed, is interrupted, or shows a fault of the device.

    Examples
    --------
    This robot repeats its command 120 ms later.

    >>> import bmi
    >>> import numpy as np
    >>> def path_m(time_s):
    ...     return 0.05 * np.column_stack([np.sin(2.3 * time_s), np.sin(5.9 * time_s)])
    >>> time_s = np.arange(0, 10, 0.01)
    >>> np.savez("robot.npz", time=time_s, wanted=path_m(time_s), actual=path_m(time_s - 0.12))
    >>> result = bmi.measure("robot.npz", command="wanted", response="actual")
    >>> rig = result.frames["rig"].iloc[0]
    >>> round(rig["delay_ms"]), bool(rig["reliable"])
    (120, True)
    """
    with closing_device(device) as device:
        check_results_folder(out, "measure", [RIG_FILE_NAME])
        fit = None
        if file is not None and device is None:
            if axes is not None:
                raise InputError(
                    f"{option('axes')} describes a {option('device')}. Keep some axes of a log "
                    f"with {option('position_columns')}."
                )
            progress("Reading and fitting", 0.0)
            signals, fit = read_signals(Path(file), command, response, reading or Reading())
        elif device is not None and file is None:
            _check_probe(seconds, confirm)
            if uses_lsl(device):
                tell(settle_scope(lsl_network))
            with (
                unwinding_on_interrupt(),
                closing(
                    DeviceGuard(
                        device,
                        limits or Limits(),
                        wait_s,
                        delay_s=LONGEST_DELAY_S,  # It is what is to be found out.
                        axes=_given_axes(axes, reading or Reading()),
                        has_spans=False,
                    )
                ) as guard,
            ):
                signals = probe_device(
                    guard,
                    seconds=seconds,
                    confirm=confirm if callable(confirm) else _always_yes,
                    progress=progress,
                )
        else:
            file_argument = either(command_line="FILE", python="file")
            raise InputError(
                f"Name either a {file_argument} to measure from, or a {option('device')} to move."
            )

    progress("Fitting", _PROGRESS_AT_FITTING)
    report = measurement_report(examine(signals, fit))
    return report._deliver(out, progress)


def _given_axes(axes: int | Sequence[str] | Axes | None, reading: Reading) -> Axes | None:
    if axes is None and reading.position_unit is None:
        return None
    return Axes.of(PLANAR_AXES if axes is None else axes, reading.position_unit)


def _check_probe(seconds: float, confirm: bool | Callable[[str], bool]) -> None:
    """Refuse a probe before anything connects to the device."""
    if not _SHORTEST_PROBE_S <= seconds <= _LONGEST_PROBE_S:
        raise InputError(
            f"A probe lasts from {_SHORTEST_PROBE_S} to {_LONGEST_PROBE_S} {option('seconds')}; "
            f"got {seconds:g}."
        )
    if not confirm:
        raise InputError(
            f"Measuring moves the device. Clear its workspace, then give {option('confirm', True)}."
        )


def _always_yes(question: str) -> bool:
    return True
