"""`bmi demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bmi.cli import console, options


def demo(
    headless: options.Headless = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the report goes.")] = Path("bmi-demo"),
) -> None:
    """The whole story on synthetic neurons, with no files needed."""
    with console.progress("Simulating neurons") as progress:
        from bmi.analysis.evaluation import evaluate
        from bmi.loop.pipeline import Pipeline
        from bmi.loop.runner import Runner
        from bmi.loop.screen import Look, Screen
        from bmi.reports.evaluation import advice
        from bmi.rig import Rig
        from data.streams.pacing import Paced
        from data.streams.replay import Replay
        from data.synthetic import synthesize
        from decoders.trained import train
        from task.view.window import NoDisplayError

        recording, rig = synthesize(), Rig(filter_s=0.1)
        evaluation = evaluate(recording, rigs=rig, progress=progress)
        evaluation.write(out)
    print(f"{advice(evaluation.studies[0], 0)}\nReport: {out / 'report.html'}")
    if not headless:
        runner = Runner(Pipeline(train(recording), rig), Paced(Replay(recording), 0.05), 15)
        try:
            Screen(runner, Look("Open loop: replay of simulated neurons.")).show()
        except NoDisplayError:
            console.tell(["There is no display, so the window is skipped."])
