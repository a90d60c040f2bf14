"""Loading and binning NWB with 192 units and 1 kHz position, beside pynapple if it is installed."""

import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from processes import Rows, in_own_process

import bmi


def write(path: Path, seconds: int) -> None:
    from data.series import PositionSeries, RawRecording, SpikeTrains
    from data.storage.nwb_writer import write_nwb

    rng, times_s = np.random.default_rng(0), np.arange(1000 * seconds + 1) / 1000
    trains_s = [np.sort(rng.uniform(0, seconds, 15 * seconds)) for _ in range(192)]
    hand = PositionSeries(0.1 * np.column_stack([np.sin(times_s), np.cos(2 * times_s)]), times_s)
    write_nwb(path, RawRecording(SpikeTrains(trains_s, tuple(range(192))), hand))


def ours(path: Path) -> int:
    return int(bmi.load(path).counts.sum())


def peer(path: Path) -> int:
    """Spikes alone."""
    import pynapple

    return int(pynapple.load_file(str(path))["units"].count(0.05).values.sum())


def timed(job: Callable[[Path], int], short: Path, path: Path) -> tuple[float, int]:
    """A short file comes first, so that neither side's imports or compiling are timed."""
    job(short)
    started_s = time.perf_counter()
    spikes = job(path)
    return time.perf_counter() - started_s, spikes


def rows() -> Rows:
    jobs = [ours, peer] if find_spec("pynapple") else [ours]
    with tempfile.TemporaryDirectory() as folder:
        in_own_process(write, short := Path(folder) / "short.nwb", 10)
        for hours in (1, 10):
            in_own_process(write, path := Path(folder) / "long.nwb", 3600 * hours)
            found = [in_own_process(timed, job, short, path) for job in jobs]
            own, *other = (f"{seconds:.1f} s, {mb:,.0f} MB" for (seconds, _), mb in found)
            job = f"Load and bin NWB: 192 units, {hours} h, 1 kHz position"
            yield job, own, "".join(f"pynapple, spikes alone: {each}" for each in other)
