"""`bmi measure`."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from bmi.devices.guard import DeviceGuard
from bmi.devices.interface import Device, Limits
from bmi.measuring.findings import examine
from bmi.measuring.probe import probe
from bmi.measuring.report import measurement_report
from bmi.measuring.signals import read_signals
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Report, check_results_folder
from bmi.sources.kinds import settle_lsl
from data.errors import InputError
from data.readers.options import Reading
from data.storage.files import PathLike


def measure(
    file: PathLike | None = None,
    *,
    command: str | None = None,
    response: str | None = None,
    device: Device | str | None = None,
    limits: Limits | None = None,
    confirm: bool | Callable[[str], bool] = False,
    seconds: float = 30.0,
    wait_s: float = 20.0,
    lsl_network: bool = False,
    reading: Reading | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Report:
    """A rig's delay, from the series `command` and `response` of a file, or from a run's log.

    Or from moving a `device` for `seconds`, if `confirm` is true or says so when it is asked.
    `out` also gets `rig.toml`.
    """
    check_results_folder(out, "measure", ["rig.toml"])
    if (file is None) == (device is None):
        raise InputError("Name either a FILE to measure from, or a --device to move.")
    if device is None:
        assert file is not None
        signals = read_signals(Path(file), command, response, reading or Reading())
    else:
        if not 6 <= seconds <= 55:
            raise InputError(f"A probe lasts from 6 to 55 --seconds; got {seconds:g}.")
        if not confirm:
            raise InputError("Measuring moves the device. Clear its workspace, then give --yes.")
        tell(settle_lsl(lsl_network, device))
        limits, ask = limits or Limits(), confirm if callable(confirm) else lambda _: True
        with closing(DeviceGuard(device, limits, wait_s)) as guard:
            signals = probe(guard, seconds, limits.speed_m_per_s, ask, progress)
    progress("Fitting", 0.9)
    return measurement_report(examine(signals))._deliver(out, progress)
