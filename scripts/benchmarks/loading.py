"""Loading and binning NWB with 192 units and 1 kHz position, beside pynapple (install it first)."""

import tempfile
import time
from pathlib import Path

import numpy as np
from measure import in_own_process

import bmi


def write(path: Path, seconds: int) -> None:
    from data.nwb_writer import write_nwb
    from data.raw import PositionSeries, RawRecording, SpikeTrains

    rng, times_s = np.random.default_rng(0), np.arange(1000 * seconds + 1) / 1000
    trains_s = [np.sort(rng.uniform(0, seconds, 15 * seconds)) for _ in range(192)]
    hand = PositionSeries(0.1 * np.column_stack([np.sin(times_s), np.cos(2 * times_s)]), times_s)
    write_nwb(path, RawRecording(SpikeTrains(trains_s, tuple(range(192))), hand))


def ours(path: Path) -> tuple[float, int]:
    import data.readers.nwb  # noqa: F401  Imports are not timed, for either side.

    load, started_s = bmi.load, time.perf_counter()
    recording = load(path)
    return time.perf_counter() - started_s, int(recording.counts.sum())


def peer(path: Path) -> tuple[float, int]:
    """Spikes alone, and after its code has been compiled."""
    import pynapple

    pynapple.TsGroup({0: pynapple.Ts(np.arange(9.0))}).count(0.05)
    started_s = time.perf_counter()
    counts = pynapple.load_file(str(path))["units"].count(0.05)
    return time.perf_counter() - started_s, int(counts.values.sum())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for hours in (1, 10):
            path = Path(folder) / "long.nwb"
            in_own_process(write, path, 3600 * hours)
            for name, job in (("leadbmi", ours), ("pynapple", peer)):
                (elapsed_s, spikes), peak_mb = in_own_process(job, path)
                print(
                    f"{hours} h, {name}: {spikes:,} spikes in {elapsed_s:.2f} s, {peak_mb:.0f} MB"
                )
