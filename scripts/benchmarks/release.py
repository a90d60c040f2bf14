"""What users wait on, beside the first release in the same run. BMI_TEST_DATA must hold M1."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from processes import Rows

RELEASE, ROOT = "4592ef6", Path(__file__).parents[2]
# The subject's training and the tables are timed too.
SIMULATE = """
import time, bmi
settings = dict(task="grid", leads_s=[0], subjects=1, workers=1, rigs=bmi.Rig(filter_s=0.1))
bmi.simulate(reaches=5, **settings)
started_s = time.perf_counter()
reaches = bmi.simulate(reaches=4000, **settings).reaches
print(sum(row["time_to_target_s"] for row in reaches) / (time.perf_counter() - started_s))
"""


class Version:
    def __init__(self, source: Path, folder: Path) -> None:
        self._environment, self._folder = os.environ | {"PYTHONPATH": str(source)}, folder
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed copy has bytecode.
        folder.mkdir()

    def python(self, *arguments: str) -> str:
        return subprocess.check_output(
            [sys.executable, *arguments],
            cwd=self._folder,
            env=self._environment,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def bmi(self, words: str, *more: str) -> str:
        return self.python("-m", "bmi", *words.split(), *more)

    def figure(self, words: str, key: str) -> Any:
        return json.loads(self.bmi(words, "--json"))[key]

    def evaluate(self, file: Path, flags: str) -> tuple[float, float]:
        """The whole command's seconds, and the FVAF at 200 ms."""
        out, started_s = tempfile.mkdtemp(dir=self._folder), time.perf_counter()
        self.bmi(f"evaluate {flags}", str(file), "--out", out)
        rows = json.loads(Path(out, "results.json").read_bytes())["accuracy"]
        return time.perf_counter() - started_s, rows[4]["mean_fvaf"]


def compared(versions: list[Version]) -> Rows:
    ours, old = (float(each.python("-c", SIMULATE)) for each in versions)
    yield (
        "A simulated subject of 70 units, on one core",
        f"{ours:,.0f} × real time: {ours / old:.1f} times",
        f"First release: {old:.0f} ×",
    )
    for each in versions:
        each.bmi("synth s.nwb --seconds 60")
        each.bmi("train s.nwb -o s.decoder")
        each.evaluate(Path("s.nwb"), "--decoder mlp --folds 2")  # This compiles.
    m1 = Path(os.environ.get("BMI_TEST_DATA", "")).absolute() / "m1_stevenson_2011.mat"
    for flags in ("--alpha auto", "--decoder mlp") if m1.exists() else ():
        (ours, fvaf), (old, old_fvaf) = (each.evaluate(m1, flags) for each in versions)
        yield (
            f"`bmi evaluate {flags}` on M1, and its FVAF at 200 ms",
            f"{ours:.1f} s, {fvaf:.4f}: {old / ours:.1f} times",
            f"{old:.1f} s, {old_fvaf:.4f}",
        )
    track = "track --plant baxter --controller cerebellum --trials"
    for each in versions:
        each.bmi(track, "2")  # This compiles.
    ours, old = (each.figure(f"{track} 300", "times_real_time") for each in versions)
    yield (
        "`bmi track` with the cerebellum on Baxter",
        f"{ours:.0f} × real time: {ours / old:.1f} times",
        f"{old:.0f} ×",
    )
    if os.environ.get("DISPLAY"):
        run = "run s.decoder --source sim --filter-ms 100 --seconds 60"
        ours, old = (each.figure(run, "step_ms_p99") for each in versions)
        yield "A step of 70 units with the window open, at p99", f"{ours:.2f} ms", f"{old:.2f} ms"


def rows() -> Rows:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        yield from compared([Version(ROOT, folder / "ours"), Version(folder, folder / "old")])
