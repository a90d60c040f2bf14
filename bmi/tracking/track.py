"""`bmi track`."""

from pathlib import Path

from arm.plants.kinds import make_plant
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.rig.settings import DIVERGED, Rig
from bmi.rig.weights import save_cerebellum
from bmi.tracking.follower import SCORED_TRIALS, Follower
from data.storage.files import check_folder


def track(
    rig: Rig | None = None,
    *,
    plant: str = "two-link",
    path: str = "circle",
    trials: int = 100,
    learning: bool = True,
    seed: int = 0,
    progress: Progress = silent,
) -> Summary:
    """Have the rig's controller follow a path over the rig's link, with no decoder."""
    rig = rig or Rig()
    if rig.weights:
        check_folder(Path(rig.weights).parent)
    follower = Follower(rig, make_plant(plant), path, seed)
    tell(doubts=rig.warnings)
    if follower.network:
        follower.network.learning = learning
    summary = follower.follow(trials, progress=progress).summary()
    if follower.network and rig.weights and learning and not summary["diverged"]:
        save_cerebellum(follower.network, rig.weights)
    text = (
        f"Simulated: a mean absolute error of {summary['mae_rad']:.4f} rad over the last "
        f"{min(trials, SCORED_TRIALS)} trials. Torque changed by "
        f"{summary['torque_variability_nm_per_ms']:.2g} N·m per ms. It ran at "
        f"{summary['times_real_time']:.0f} times real time."
    )
    text = f"In trial {summary['trials']}: {DIVERGED}" if summary["diverged"] else text
    about = {"plant": plant, "path": path, "controller": rig.controller}
    return Summary({**about, "link_ms": 1000 * rig.link_s, **summary}, text)
