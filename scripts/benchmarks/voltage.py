"""Times threshold crossings on one core, beside SciPy's `sosfilt` with NumPy, and then live."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from processes import in_own_process
from scipy import signal
from table import BIN_S, STEP_BUDGET, SpeedRow, SpeedRows

import bmi
from data.arrays import Numbers
from data.extraction import Extraction
from data.series import Stretch, Voltage
from data.voltage.extractor import Extractor, calibrated
from data.voltage.recorded import bin_voltage

# The usual rate of wide-band recordings.
RATE_HZ = 30_000
NOISE_UV = 10
CROSSINGS = Extraction(feature="crossings", rate_hz=RATE_HZ)

COMPARED_CHANNEL_COUNTS = (96, 256, 1024)
# The two sides take turns this often, so that a passing load slows both. Their medians count.
REPEATS = 15
# The channels for the measurements of memory and of a live stream.
CHANNELS = 256
# Ten times apart, to show that memory does not grow with a recording's length.
SHORT_S = 30
LONG_S = 300
LIVE_S = 60


def second_of_noise(channels: int) -> Numbers:
    """Return white noise in microvolts, as (samples, channels)."""
    rng = np.random.default_rng(0)
    return NOISE_UV * rng.standard_normal((RATE_HZ, channels), np.float32)


class ScipyCrossings:
    """The peer, which counts crossings with SciPy and NumPy, and has no refractory period."""

    def __init__(self, settings: Extraction) -> None:
        self._sections = settings.sections
        self._thresholds_uv = settings.thresholds_uv[:, None]
        # Each second-order section keeps two values for each channel.
        self._state = np.zeros((len(self._sections), len(self._thresholds_uv), 2))

    def count(self, bin_uv: Numbers) -> Numbers:
        """Return each channel's crossings in the next bin, which is (channels, samples)."""
        filtered_uv, self._state = signal.sosfilt(self._sections, bin_uv, zi=self._state)
        is_below = filtered_uv < self._thresholds_uv
        is_onset = is_below[:, 1:] & ~is_below[:, :-1]
        return np.asarray(np.count_nonzero(is_onset, axis=1))


def compare_with_scipy(channels: int) -> SpeedRow:
    samples_uv = second_of_noise(channels)
    settings = calibrated(CROSSINGS, samples_uv)
    extractor = Extractor(settings, BIN_S)
    peer = ScipyCrossings(settings)
    # The peer gets its bins already transposed to the layout that suits it.
    peer_bins_uv = [each.T.copy() for each in np.split(samples_uv, round(1 / BIN_S))]

    our_times_s = []
    peer_times_s = []
    for _ in range(REPEATS):
        started_s = time.perf_counter()
        list(extractor.feed(samples_uv))
        our_times_s.append(time.perf_counter() - started_s)

        started_s = time.perf_counter()
        for bin_uv in peer_bins_uv:
            peer.count(bin_uv)
        peer_times_s.append(time.perf_counter() - started_s)

    # Each time is for one second of voltage, so its inverse is a multiple of real time.
    our_speed = 1 / np.median(our_times_s)
    peer_speed = 1 / np.median(peer_times_s)
    return SpeedRow(
        job=f"Crossings of {channels:,} channels at 30 kHz, on one core",
        leadbmi=f"{our_speed:.0f} × real time: {our_speed / peer_speed:.1f} times",
        peer_or_budget=f"SciPy and NumPy: {peer_speed:.1f} ×",
    )


def bin_long_voltage(seconds: int) -> None:
    """Bin a recording whose every chunk is the same noise, so that it needs no file."""
    samples_uv = second_of_noise(CHANNELS)

    def read(first: int, stop: int) -> Numbers:
        return samples_uv[: stop - first]

    stretch = Stretch(start_s=0.0, samples=seconds * RATE_HZ, read=read)
    voltage = Voltage(stretches=[stretch], rate_hz=RATE_HZ, names=[""] * CHANNELS)
    bin_voltage(voltage, CROSSINGS, BIN_S, name="")


def measure_memory() -> SpeedRow:
    short_mb = in_own_process(bin_long_voltage, SHORT_S).peak_mb
    long_mb = in_own_process(bin_long_voltage, LONG_S).peak_mb
    return SpeedRow(
        job=f"Memory for {SHORT_S} s and {LONG_S} s of {CHANNELS} channels",
        leadbmi=f"{short_mb:.0f} and {long_mb:.0f} MB",
    )


def run_live(folder: Path) -> SpeedRow:
    """Stream voltage over loopback, and compare the run's crossings with those of the file."""
    file = folder / "v.nwb"
    # The file lasts a second longer than the run, so that the stream does not end first.
    bmi.synth(file, units=CHANNELS, seconds=LIVE_S + 1, voltage=True)
    recording = bmi.load(file)
    decoder = bmi.train(recording, history_s=0.2)
    stream = [sys.executable, "-m", "bmi", "stream", str(file), "--name=v", "--kind=voltage"]
    with subprocess.Popen(stream, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL):
        run = bmi.run(decoder, "lsl:v", seconds=LIVE_S, lead_s=0.0)

    crossings_in_file = recording.counts[: run["steps"]].sum()
    return SpeedRow(
        job=f"Live voltage, {CHANNELS} channels for {LIVE_S} s",
        leadbmi=(
            f"{run['samples_lost']} samples lost; "
            f"{run['spikes_received']:,} of {crossings_in_file:,} crossings; "
            f"{run['data_age_ms_p99']:.1f} ms at p99 from a bin's end to the command"
        ),
        peer_or_budget=STEP_BUDGET,
    )


def rows() -> SpeedRows:
    for channels in COMPARED_CHANNEL_COUNTS:
        yield compare_with_scipy(channels)
    yield measure_memory()
    with tempfile.TemporaryDirectory() as folder:
        yield run_live(Path(folder))
