"""Times the loading and binning of a long NWB file, beside pynapple if that is installed."""

import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from processes import in_own_process
from table import BIN_S, SpeedRow, SpeedRows

import bmi

# Ten times apart, to show how time and memory grow.
HOURS = (1, 10)
# Two arrays of 96 channels.
UNITS = 192
FIRING_RATE_HZ = 15
POSITION_RATE_HZ = 1000
HAND_AMPLITUDE_M = 0.1
WARM_UP_FILE_S = 10

# Loads and bins a file, and returns its number of spikes.
Loader = Callable[[Path], int]


def write_recording(path: Path, seconds: int) -> None:
    """Write random spikes, and a hand that moves along sines."""
    # Imported here, so that they do not count towards the memory of a process that only loads.
    from data.series import PositionSeries, RawRecording, SpikeTrains
    from data.storage.nwb_writer import write_nwb

    rng = np.random.default_rng(0)
    trains_s = [np.sort(rng.uniform(0, seconds, FIRING_RATE_HZ * seconds)) for _ in range(UNITS)]
    spikes = SpikeTrains(trains_s, tuple(range(UNITS)))
    times_s = np.arange(POSITION_RATE_HZ * seconds + 1) / POSITION_RATE_HZ
    hand_m = HAND_AMPLITUDE_M * np.column_stack([np.sin(times_s), np.cos(2 * times_s)])
    write_nwb(path, RawRecording(spikes, PositionSeries(hand_m, times_s)))


def load_with_leadbmi(path: Path) -> int:
    return int(bmi.load(path).counts.sum())


def load_with_pynapple(path: Path) -> int:
    """Bin the spikes alone, without reading the position."""
    import pynapple

    units = pynapple.load_file(str(path))["units"]
    return int(units.count(BIN_S).values.sum())


def loading_time_s(load: Loader, warm_up_file: Path, file: Path) -> float:
    # A short file comes first, so that neither side's imports or compiling are timed.
    load(warm_up_file)
    started_s = time.perf_counter()
    load(file)
    return time.perf_counter() - started_s


def time_and_memory(load: Loader, warm_up_file: Path, file: Path) -> str:
    seconds, peak_mb = in_own_process(loading_time_s, load, warm_up_file, file)
    return f"{seconds:.1f} s, {peak_mb:,.0f} MB"


def rows() -> SpeedRows:
    with tempfile.TemporaryDirectory() as folder:
        warm_up_file = Path(folder) / "short.nwb"
        file = Path(folder) / "long.nwb"
        in_own_process(write_recording, warm_up_file, WARM_UP_FILE_S)
        for hours in HOURS:
            in_own_process(write_recording, file, 3600 * hours)
            ours = time_and_memory(load_with_leadbmi, warm_up_file, file)
            peer = ""
            if find_spec("pynapple"):
                figures = time_and_memory(load_with_pynapple, warm_up_file, file)
                peer = f"pynapple, spikes alone: {figures}"
            yield SpeedRow(
                job=f"Load and bin NWB: {UNITS} units, {hours} h, 1 kHz position",
                leadbmi=ours,
                peer_or_budget=peer,
            )
