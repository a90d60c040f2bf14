"""`bmi evaluate`."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bmi.cli import console, options, parsing


@options.with_groups(options.TRAINING, options.RIG, options.READING, options.COMPUTE)
def evaluate(
    context: Context,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings.")],
    out: options.OutFolder,
    leads_ms: options.LeadsMs = None,
    folds: Annotated[int, Option(metavar="N", help="Contiguous cross-validation folds.")] = 10,
    seed: options.Seed = 0,
) -> None:
    """Report accuracy and effective delay, and recommend a lead.

    --decoder and rig options take lists, and every combination is evaluated. The default is
    --filter-ms 0,100,200.
    """
    with console.progress("Reading") as progress:
        from bmi.evaluation import evaluate as evaluation
        from bmi.reports.results import check_results_folder

        check_results_folder(out, "evaluate")
        settings = parsing.training(context.params)
        paper = {} if context.params["rig"] else {"filter_ms": evaluation.PAPER_FILTERS_MS}
        rigs = parsing.rigs(context.params, paper)
        settings["decoder"] = [kind.strip() for kind in settings["decoder"].split(",")]
        settings |= parsing.compute(context.params)
        reading = parsing.reading(context.params)
        stored = [evaluation.StoredRecording(file.absolute(), reading) for file in files]
        warnings.simplefilter("ignore", evaluation.LeftOutWarning)  # They are listed below.
        result = evaluation.evaluate(stored, rigs=rigs, folds=folds, progress=progress, **settings)
        progress("Writing the report", 0.99)
        result.write(out)
    from bmi.evaluation.report import advice, failure_warnings, headline, study_warnings

    console.tell(
        dict.fromkeys(note for part in result.studies for note in part.about["notes"]),
        [*study_warnings(result), *failure_warnings(result)],
    )
    for part in result.studies:
        accuracy = (f"{r['mean_fvaf']:.3f} at {r['lead_ms']:g} ms" for r in _ends(part.accuracy))
        name = f"{part.about['recording']}, {part.about['decoder']}"
        print(f"{name}: held-out FVAF {', '.join(accuracy)}.")
        for index in range(len(part.rigs)):
            print(f"  {advice(part, index)}")
    if len(result.studies) > 1:
        print(headline(result))
    print(f"Report: {out / 'report.html'}")


def _ends(rows: list[dict[str, float]]) -> list[dict[str, float]]:
    """The first, middle and last rows."""
    return [rows[index] for index in sorted({0, (len(rows) - 1) // 2, len(rows) - 1})]
