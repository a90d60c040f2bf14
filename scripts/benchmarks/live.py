"""Sends 1,024 busy channels from `bmi stream` to `bmi run`, as two processes, and times the run."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from table import BIN_S, STEP_BUDGET, SpeedRow, SpeedRows

from bmi import Decoder, save_decoder
from decoders.layout import Layout
from decoders.ridge.fir import FirModel

# A large array whose every channel fires several times faster than a usual unit.
UNITS = 1024
RATE_HZ = 50
SECONDS = 60
AXIS_NAMES = ("x", "y")
WEIGHT_SD = 1e-4


def random_decoder(rng: np.random.Generator) -> Decoder:
    """Return a ridge decoder with random weights, since only their number affects its speed."""
    layout = Layout.from_seconds(BIN_S)
    preview_shape = (len(layout.lead_bins), len(AXIS_NAMES))
    model = FirModel(
        weights=rng.normal(0, WEIGHT_SD, (layout.history_bins, UNITS, *preview_shape)),
        intercept=np.zeros(preview_shape),
        mean_counts=np.zeros(UNITS),
        alpha=0.0,
    )
    return Decoder(
        kind="ridge",
        model=model,
        layout=layout,
        unit_ids=tuple(range(UNITS)),
        axis_names=AXIS_NAMES,
        workspace_m=np.array([[-0.1, -0.1], [0.1, 0.1]]),
        trained_on="noise",
    )


def start_bmi(words: str, folder: Path) -> "subprocess.Popen[bytes]":
    """Start a `bmi` command that prints JSON."""
    command = [sys.executable, "-m", "bmi", *words.split(), "--json"]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE)


def figures_of(process: "subprocess.Popen[bytes]") -> dict[str, float]:
    """Wait for a command to end, and return what it printed."""
    stdout, _ = process.communicate()
    return dict(json.loads(stdout))


def rows() -> SpeedRows:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_decoder(random_decoder(rng), folder / "noise.decoder")
        counts = rng.poisson(RATE_HZ * BIN_S, (round(SECONDS / BIN_S), UNITS))
        np.savez(folder / "noise.npz", spikes=counts, bin_s=BIN_S)

        sender = start_bmi("stream noise.npz --name benchmark", folder)
        # The run lasts a second longer than the stream, so that it receives every spike.
        receiver = start_bmi(
            "run noise.decoder --source lsl:benchmark --headless --task grid --filter-ms 100 "
            f"--out run.nwb --seconds {SECONDS + 1}",
            folder,
        )
        sent = figures_of(sender)
        run = figures_of(receiver)

    yield SpeedRow(
        job=f"{UNITS:,} channels at {RATE_HZ} spikes/s for {SECONDS} s, two processes",
        leadbmi=(
            f"{run['spikes_received']:,} of {sent['spikes_sent']:,} spikes, "
            f"{run['spikes_late']:,} late; "
            f"{run['latency_ms_p99']:.1f} ms at p99 from a bin's closing to the command; "
            f"{run['deadline_misses']} deadlines missed"
        ),
        peer_or_budget=STEP_BUDGET,
    )
