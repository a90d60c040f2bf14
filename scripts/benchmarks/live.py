"""1,024 channels at 50 spikes/s for 60 s, from `bmi stream` to `bmi run` as two processes.

The decoder's weights are random: only their number matters.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from processes import Rows

from bmi import Decoder, save_decoder
from decoders.layout import Layout
from decoders.ridge.fir import FirModel

UNITS, RATE_HZ, SECONDS = 1024, 50, 60


def rows() -> Rows:
    rng, layout = np.random.default_rng(0), Layout.from_seconds(0.05)
    weights = rng.normal(0, 1e-4, (layout.history_bins, UNITS, len(layout.lead_bins), 2))
    model = FirModel(weights, np.zeros(weights.shape[2:]), np.zeros(UNITS), 0.0)
    workspace_m = np.array([[-0.1, -0.1], [0.1, 0.1]])
    decoder = Decoder("ridge", model, layout, tuple(range(UNITS)), ("x", "y"), workspace_m, "noise")
    with tempfile.TemporaryDirectory() as folder:
        save_decoder(decoder, Path(folder) / "d")
        counts = rng.poisson(RATE_HZ * 0.05, (SECONDS * 20, UNITS))
        np.savez(Path(folder) / "noise.npz", spikes=counts, bin_s=0.05)
        commands = [
            "stream noise.npz --name benchmark",
            "run d --source lsl:benchmark --headless --task grid --filter-ms 100 --out run.nwb "
            f"--seconds {SECONDS + 1}",
        ]
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", "bmi", *text.split(), "--json"],
                cwd=folder,
                stdout=subprocess.PIPE,
            )
            for text in commands
        ]
        sent, run = (json.loads(process.communicate()[0]) for process in processes)
    ours = (
        "{spikes_received:,} of {spikes_sent:,} spikes, {spikes_late:,} late; {latency_ms_p99:.1f} "
        "ms at p99 from a bin's closing to the command; {deadline_misses} deadlines missed"
    )
    yield (
        "1,024 channels at 50 spikes/s for 60 s, two processes",
        ours.format_map(run | sent),
        "50 ms",
    )
