"""`bmi track`."""

from typing import Annotated

from typer import Context, Option

from bmi.cli import console, options, parsing


@options.with_groups(options.CONTROL)
def track(
    context: Context,
    plant: Annotated[str, Option(metavar="NAME", help="What is moved.")] = "two-link",
    path: Annotated[
        str, Option(metavar="circle|inclined-circle|eight", help="The path.")
    ] = "circle",
    trials: Annotated[int, Option(min=1, metavar="N", help="Laps of 2 s.")] = 100,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Have one controller follow a path under delay."""
    with console.progress("Starting") as progress:
        from arm.controllers.kinds import controller_kind
        from arm.plants.kinds import make_plant
        from bmi.analysis.following import SCORED_TRIALS, follow_path
        from bmi.reports.results import to_json
        from bmi.rig import DIVERGED

        rig = parsing.one_rig(context.params)
        tick_s = controller_kind(rig.controller).longest_tick_s
        servo = rig.servo(make_plant(plant), tick_s, seed)
        summary = follow_path(servo, path, tick_s, trials, progress).summary()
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
            f"{summary['torque_variability_nm']:.2g} N·m per tick. It ran at "
            f"{summary['times_real_time']:.0f} times real time."
        )
