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
        from bmi import demonstration as story
        from bmi.reports.results import check_results_folder, write_results

        check_results_folder(out, "demo")
        told = story.prepare(progress)
        results = story.results(told)
        write_results(out, results)
    print(results.page.headline)
    print(f"Report: {out / 'report.html'}", flush=True)
    if not headless:
        from task.view.window import NoDisplayError

        try:
            story.show(told)
        except NoDisplayError:
            console.tell(["There is no display, so the window is skipped."])
