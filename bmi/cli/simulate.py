"""`bmi simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from bmi.cli import console, options, parsing


@options.with_groups(
    options.TRAINING, options.RIG, options.CHANGES, options.READING, options.COMPUTE
)
def simulate(
    context: Context,
    out: options.OutFolder,
    leads_ms: Annotated[str, Option(metavar="LIST", help="Such as 0,200.")] = "0:500:100",
    task: Annotated[str, Option(metavar="center-out|grid", help="The task.")] = "center-out",
    subjects: Annotated[int, Option(metavar="N", help="Each has neurons of its own.")] = 8,
    reaches: Annotated[int, Option(metavar="N", help="For each subject and condition.")] = 110,
    units: Annotated[int, Option(metavar="N", help="Neurons of each subject.")] = 70,
    seed: options.Seed = 0,
    like: Annotated[
        Path | None, Option(metavar="RECORDING", help="Fit the neurons to this recording.")
    ] = None,
    adapt_s: Annotated[
        float, Option(metavar="S", help="Time to change and recalibrate before scoring.")
    ] = 180.0,
) -> None:
    """Try rigs and leads in closed loop, with simulated users.

    Rig options take lists, and every combination is run. The default is --electronics-ms 55.
    """
    with console.progress("Starting") as progress:
        from bmi.reports.results import check_results_folder
        from bmi.simulation import simulate as simulation
        from bmi.simulation.adaptation_report import recovery_sentence, twin_sentence
        from bmi.simulation.report import advice

        check_results_folder(out, "simulate")
        base = {"electronics_ms": [1000 * simulation.PAPER_ELECTRONICS_S]}
        result = simulation.simulate(
            rigs=parsing.rigs(context.params, base),
            task=task,
            subjects=subjects,
            reaches=reaches,
            units=units,
            like=parsing.recording(like, context.params) if like else None,
            changes=parsing.changes(context.params),
            recalibrate=context.params["recalibrate"],
            adapt_s=adapt_s,
            progress=progress,
            **parsing.training(context.params),
            **parsing.compute(context.params),
        )
        progress("Writing the report", 0.99)
        result.write(out)
    if result.likeness:
        console.tell(warnings=result.likeness.warnings)
        print(twin_sentence(result.likeness))
    if result.recovery:
        print(recovery_sentence(result))
    for index in range(len(result.by_rig())):
        print(advice(result, index))
    print(f"Report: {out / 'report.html'}")
