"""Times what users wait on, beside the first release in the same run.

`bmi evaluate` is timed only if BMI_TEST_DATA names a folder with the M1 recording, and a step with
the window open only if there is a display.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from table import SpeedRow, SpeedRows

ROOT = Path(__file__).parents[2]
FIRST_RELEASE_COMMIT = "4592ef6"
M1_FILE_NAME = "m1_stevenson_2011.mat"
# The lead at which the two versions' FVAF is shown, to prove that speed cost no accuracy.
SHOWN_LEAD_MS = 200

# Prints the simulated seconds for each real one. The short run compiles. The subject's training
# and the tables are timed too.
SIMULATE_PROGRAM = """
import time, bmi
settings = dict(task="grid", leads_s=[0], subjects=1, workers=1, rigs=bmi.Rig(filter_s=0.1))
bmi.simulate(reaches=5, **settings)
started_s = time.perf_counter()
reaches = bmi.simulate(reaches=4000, **settings).reaches
print(sum(row["time_to_target_s"] for row in reaches) / (time.perf_counter() - started_s))
"""


class TimedEvaluation(NamedTuple):
    """How long a whole `bmi evaluate` took, and its FVAF at `SHOWN_LEAD_MS`."""

    seconds: float
    fvaf: float


class Version:
    """One version of leadbmi, which is run from its source in a working folder of its own."""

    def __init__(self, source: Path, folder: Path) -> None:
        self._environment = os.environ | {"PYTHONPATH": str(source)}
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed copy has bytecode.
        self._folder = folder
        folder.mkdir()

    def python(self, *arguments: str) -> str:
        """Run Python with this version on its path, and return its stdout."""
        return subprocess.check_output(
            [sys.executable, *arguments],
            cwd=self._folder,
            env=self._environment,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def bmi(self, words: str, *paths: str) -> str:
        """Run a `bmi` command, and return its stdout. Only `words` is split at spaces."""
        return self.python("-m", "bmi", *words.split(), *paths)

    def figure(self, words: str, key: str) -> float:
        """Run a `bmi` command, and return one of the figures of its JSON."""
        figures = json.loads(self.bmi(f"{words} --json"))
        return float(figures[key])

    def evaluate(self, file: Path, flags: str) -> TimedEvaluation:
        """Run `bmi evaluate` into a new folder, so that it can reuse no earlier work."""
        out = tempfile.mkdtemp(dir=self._folder)
        started_s = time.perf_counter()
        self.bmi(f"evaluate {flags} --out", out, str(file))
        seconds = time.perf_counter() - started_s
        results = json.loads(Path(out, "results.json").read_bytes())
        fvaf_by_lead = {row["lead_ms"]: row["mean_fvaf"] for row in results["accuracy"]}
        return TimedEvaluation(seconds=seconds, fvaf=fvaf_by_lead[SHOWN_LEAD_MS])


def compare_simulation(present: Version, first: Version) -> SpeedRow:
    speed = float(present.python("-c", SIMULATE_PROGRAM))
    first_speed = float(first.python("-c", SIMULATE_PROGRAM))
    return SpeedRow(
        job="A simulated subject of 70 units, on one core",
        leadbmi=f"{speed:,.0f} × real time: {speed / first_speed:.1f} times",
        peer_or_budget=f"First release: {first_speed:.0f} ×",
    )


def prepare(version: Version) -> None:
    """Train the decoder that `compare_window` runs, and have `evaluate` compile its loops."""
    version.bmi("synth s.nwb --seconds 60")
    version.bmi("train s.nwb -o s.decoder")
    version.evaluate(Path("s.nwb"), "--decoder mlp --folds 2")


def compare_evaluation(present: Version, first: Version, m1_file: Path, flags: str) -> SpeedRow:
    ours = present.evaluate(m1_file, flags)
    theirs = first.evaluate(m1_file, flags)
    return SpeedRow(
        job=f"`bmi evaluate {flags}` on M1, and its FVAF at {SHOWN_LEAD_MS} ms",
        leadbmi=f"{ours.seconds:.1f} s, {ours.fvaf:.4f}: {theirs.seconds / ours.seconds:.1f} times",
        peer_or_budget=f"{theirs.seconds:.1f} s, {theirs.fvaf:.4f}",
    )


def compare_tracking(present: Version, first: Version) -> SpeedRow:
    track = "track --plant baxter --controller cerebellum"
    for version in (present, first):
        version.bmi(f"{track} --trials 2")  # This compiles.
    speed = present.figure(f"{track} --trials 300", "times_real_time")
    first_speed = first.figure(f"{track} --trials 300", "times_real_time")
    return SpeedRow(
        job="`bmi track` with the cerebellum on Baxter",
        leadbmi=f"{speed:.0f} × real time: {speed / first_speed:.1f} times",
        peer_or_budget=f"{first_speed:.0f} ×",
    )


def compare_window(present: Version, first: Version) -> SpeedRow:
    run = "run s.decoder --source sim --filter-ms 100 --seconds 60"
    step_ms = present.figure(run, "step_ms_p99")
    first_step_ms = first.figure(run, "step_ms_p99")
    return SpeedRow(
        job="A step of 70 units with the window open, at p99",
        leadbmi=f"{step_ms:.2f} ms",
        peer_or_budget=f"{first_step_ms:.2f} ms",
    )


def extract_first_release(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE_COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", str(folder)], input=archive, check=True)


def rows() -> SpeedRows:
    m1_file = Path(os.environ.get("BMI_TEST_DATA", "")).absolute() / M1_FILE_NAME
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        extract_first_release(folder)
        present = Version(source=ROOT, folder=folder / "present")
        first = Version(source=folder, folder=folder / "first")

        yield compare_simulation(present, first)
        prepare(present)
        prepare(first)
        if m1_file.exists():
            yield compare_evaluation(present, first, m1_file, "--alpha auto")
            yield compare_evaluation(present, first, m1_file, "--decoder mlp")
        yield compare_tracking(present, first)
        if os.environ.get("DISPLAY"):
            yield compare_window(present, first)
