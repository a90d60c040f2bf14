"""`bmi track`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from bmi.cli import console, options, parsing


@options.with_groups(options.CONTROL)
def track(
    context: Context,
    plant: Annotated[
        str, Option(metavar="NAME", help="two-link, baxter, or an MJCF or URDF file.")
    ] = "two-link",
    path: Annotated[
        str, Option(metavar="NAME", help="circle, inclined-circle, eight or circle-eight.")
    ] = "circle",
    trials: Annotated[
        int, Option(min=1, metavar="N", help="Laps of the path, of 2 s for each figure.")
    ] = 100,
    learning: Annotated[bool, Option(help="Whether the cerebellum learns.")] = True,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Have one controller follow a path under delay."""
    with console.progress("Starting") as progress:
        from arm.plants.kinds import make_plant
        from bmi.reports.results import to_json
        from bmi.rig.settings import DIVERGED
        from bmi.rig.weights import save_cerebellum
        from bmi.tracking.follower import SCORED_TRIALS, Follower
        from data.storage.files import check_folder

        rig = parsing.one_rig(context.params)
        if rig.weights:
            check_folder(Path(rig.weights).parent)
        follower = Follower(rig, make_plant(plant), path, seed)
        if follower.network:
            follower.network.learning = learning
        summary = follower.follow(trials, progress=progress).summary()
        if follower.network and rig.weights and learning and not summary["diverged"]:
            save_cerebellum(follower.network, rig.weights)
    if json:
        about = {
            "plant": plant,
            "path": path,
            "controller": rig.controller,
            "link_ms": 1000 * rig.link_s,
        }
        print(to_json(about | summary))
    elif summary["diverged"]:
        print(f"In trial {summary['trials']}: {DIVERGED}")
    else:
        print(
            f"Simulated: a mean absolute error of {summary['mae_rad']:.4f} rad over the last "
            f"{min(trials, SCORED_TRIALS)} trials. Torque changed by "
            f"{summary['torque_variability_nm_per_ms']:.2g} N·m per ms. It ran at "
            f"{summary['times_real_time']:.0f} times real time."
        )
