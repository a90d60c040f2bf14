"""`bmi track`."""

from pathlib import Path

from arm.own import Own
from arm.plants.kinds import make_plant
from arm.plants.robot import RobotArm
from bmi.notices import Progress, silent, tell
from bmi.rig.settings import OwnPlant, Rig
from bmi.rig.weights import save_cerebellum
from bmi.tracking.follower import Follower
from bmi.tracking.report import Tracking
from data.errors import InputError
from data.storage.files import check_folder


def track(
    rig: Rig | None = None,
    *,
    plant: OwnPlant | str | None = None,
    hand: str | None = None,
    path: str = "circle",
    trials: int = 100,
    learning: bool = True,
    seed: int = 0,
    progress: Progress = silent,
) -> Tracking:
    """Have the rig's controller follow a path over the rig's link, with no decoder.

    `plant` is a name, an MJCF or URDF file, or your own. By default it is the rig's. `hand`
    names the file's site or body that is to follow the path.
    """
    rig = rig or Rig()
    if rig.weights:
        check_folder(Path(rig.weights).parent)
    if trials < 1:
        raise InputError(f"The number of trials must be at least 1; got {trials}.")
    chosen = Own.unless_named(rig.plant if plant is None else plant)
    follower = Follower(rig, make_plant(chosen, hand), path, seed)
    tell(getattr(follower.plant, "notes", ()), [*rig.warnings, *follower.warnings])
    if follower.network:
        follower.network.learning = learning
    following = follower.follow(trials, progress=progress)
    if follower.network and rig.weights and learning and not following.diverged:
        save_cerebellum(follower.network, rig.weights)
    about = {"plant": str(chosen), "path": path, "controller": str(rig.controller)}
    about |= {"hand": follower.plant.hand} if isinstance(follower.plant, RobotArm) else {}
    return Tracking({**about, "link_ms": 1000 * rig.link_s}, following, follower.path)
