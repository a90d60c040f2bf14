"""Threshold crossings on one core, beside SciPy's `sosfilt` with NumPy; and live, over loopback."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from processes import Rows, in_own_process
from scipy import signal

import bmi
from data.arrays import Numbers
from data.extraction import Extraction
from data.series import Stretch, Voltage
from data.voltage.extractor import Extractor, calibrated
from data.voltage.recorded import bin_voltage

RATE_HZ = 30_000


def noise(channels: int) -> Numbers:
    return 10 * np.random.default_rng(0).standard_normal((RATE_HZ, channels), np.float32)


def race(channels: int) -> Rows:
    """The peer gets its bins already turned the way that suits it, and has no refractory period."""
    settings = calibrated(Extraction("crossings", RATE_HZ), samples := noise(channels))
    extractor, sections, levels = (
        Extractor(settings, 0.05),
        settings.sections,
        settings.thresholds_uv,
    )
    turned, state = [each.T.copy() for each in np.split(samples, 20)], np.zeros((3, channels, 2))
    ours_s, peer_s = [], []
    for _ in range(15):
        started_s = time.perf_counter()
        list(extractor.feed(samples))
        ours_s.append((middle_s := time.perf_counter()) - started_s)
        for block in turned:
            filtered, state = signal.sosfilt(sections, block, zi=state)
            below = filtered < levels[:, None]
            np.count_nonzero(below[:, 1:] & ~below[:, :-1], axis=1)
        peer_s.append(time.perf_counter() - middle_s)
    ours, peer = 1 / np.median(ours_s), 1 / np.median(peer_s)
    yield (
        f"Crossings of {channels:,} channels at 30 kHz, on one core",
        f"{ours:.0f} × real time: {ours / peer:.1f} times",
        f"SciPy and NumPy: {peer:.1f} ×",
    )


def binned(seconds: int) -> None:
    samples = noise(256)
    stretch = Stretch(0.0, seconds * RATE_HZ, lambda first, stop: samples[: stop - first])
    bin_voltage(Voltage([stretch], RATE_HZ, [""] * 256), Extraction("crossings", RATE_HZ), 0.05, "")


def live(folder: Path) -> Rows:
    bmi.synth(file := folder / "v.nwb", units=256, seconds=61, voltage=True)
    decoder = bmi.train(read := bmi.load(file), history_s=0.2)
    command = [sys.executable, "-m", "bmi", "stream", str(file), "--name=v", "--kind=voltage"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL):
        run = bmi.run(decoder, "lsl:v", seconds=60, lead_s=0.0)
    yield (
        "Live voltage, 256 channels for 60 s",
        f"{run['samples_lost']} samples lost; {run['spikes_received']:,} of "
        f"{read.counts[: run['steps']].sum():,} crossings; {run['data_age_ms_p99']:.1f} ms at p99 "
        "from a bin's end to the command",
        "50 ms",
    )


def rows() -> Rows:
    for count in (96, 256, 1024):
        yield from race(count)
    peaks_mb = [in_own_process(binned, length_s)[1] for length_s in (30, 300)]
    yield "Memory for 30 s and 300 s of 256 channels", "{:.0f} and {:.0f} MB".format(*peaks_mb), ""
    with tempfile.TemporaryDirectory() as name:
        yield from live(Path(name))
