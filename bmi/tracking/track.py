"""The call behind `bmi track`."""

from pathlib import Path

from arm.own import Own
from arm.plants.kinds import make_plant
from arm.plants.robot import RobotArm
from bmi.notices import Progress, silent, tell
from bmi.rig.settings import OwnPlant, Rig
from bmi.rig.weights import save_cerebellum
from bmi.rig.wording import name_options, naming_options_in_errors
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
    """Simulate a controller that follows a repeated path over a link, without a decoder.

    Parameters
    ----------
    rig : Rig, optional
        The controller and the link. Its filter and display delays play no part. By default it is
        PD without a link. If it names a file of `weights`, the cerebellum starts from that file
        if it exists, and what it learns is saved there unless the loop diverges.
    plant : str or Plant, optional
        "two-link", "baxter", the path of an MJCF or URDF file, or your own class, function or
        instance. By default it is the rig's plant.
    hand : str, optional
        The site or body of that file which is to follow the path. By default it is the one at the
        end of the arm.
    path : {"circle", "inclined-circle", "eight", "circle-eight"}, default "circle"
        The path of the hand. A lap takes 2 s, or 4 s for "circle-eight".
    trials : int, default 100
        The number of laps. 1 or more.
    learning : bool, default True
        Whether the spiking cerebellum learns. It has no effect on other controllers.
    seed : int, default 0
        The seed of the link's delays and of the cerebellum's climbing fibres.
    progress : callable, optional
        Called before each trial with a description and the share of the work that is done.

    Returns
    -------
    Tracking
        A dict that is also a `Result`, whose table `trials` has each trial's error. `mae_rad` is
        the mean absolute error of the joint angles over the last 100 trials, and
        `torque_variability_nm_per_ms` tells how smooth the torque was. Both are NaN if the loop
        `diverged`. The other keys are `plant`, `path`, `controller`, `link_ms`, `trials`,
        `times_real_time` and, for a MuJoCo arm, `hand`.

    Raises
    ------
    ValueError
        If a setting cannot be used, or the plant cannot reach the path.

    Examples
    --------
    An 80 ms link makes plain PD unstable. A controller that predicts across it follows well.

    >>> import bmi
    >>> bmi.track(bmi.Rig(controller="pd", link_s=0.08), trials=3)["diverged"]
    True
    >>> tracking = bmi.track(bmi.Rig(controller="lqr", link_s=0.08), trials=3)
    >>> round(tracking["mae_rad"], 2)
    0.01
    """
    rig = rig or Rig()
    if rig.weights:
        check_folder(Path(rig.weights).parent)  # Before any time is spent on learning.
    if trials < 1:
        raise InputError(f"The number of trials must be at least 1; got {trials}.")

    chosen_plant = Own.unless_named(rig.plant if plant is None else plant)
    with naming_options_in_errors():
        follower = Follower(rig, make_plant(chosen_plant, hand), path, seed)
    notes = [name_options(note) for note in getattr(follower.plant, "notes", ())]
    tell(notes, [*rig.warnings, *follower.warnings])

    network = follower.network
    if network is not None:
        network.learning = learning
    following = follower.follow(trials, progress=progress)
    has_learnt = learning and not following.diverged
    if network is not None and rig.weights and has_learnt:
        save_cerebellum(network, rig.weights)

    conditions: dict[str, str | float] = {
        "plant": str(chosen_plant),
        "path": path,
        "controller": str(rig.controller),
    }
    if isinstance(follower.plant, RobotArm):
        conditions["hand"] = follower.plant.hand
    conditions["link_ms"] = 1000 * rig.link_s
    return Tracking(conditions, following, follower.path)
