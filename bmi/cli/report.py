"""`bmi report` and `bmi recover`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bmi.cli import console, options
from data.errors import InputError
from data.storage.files import check_output_file


def report(
    log: Annotated[Path, Argument(metavar="RUN.nwb", help="A log from `bmi run --out`.")],
    out: options.OutFolder,
) -> None:
    """Report the reach metrics and effective delay of a finished run."""
    with console.progress(f"Reading {log.name}"):
        from bmi.reports.results import write_results
        from bmi.runs.log import read_log
        from bmi.runs.report import run_results

        results = run_results(read_log(log))
        write_results(out, results)
    console.tell(warnings=results.page.warnings)
    print(f"{results.page.headline}\nReport: {out / 'report.html'}")


def recover(
    log: Annotated[Path, Argument(metavar="RUN.nwb", help="The log, or its .journal file.")],
    out: Annotated[
        Path | None,
        Option(metavar="FILE.nwb", help="Write it elsewhere, as when the disk is full."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Finish the log of a run that was killed or ran out of disk."""
    from bmi.runs.log_writing import journal_of, journal_to_nwb
    from data.storage.journal import is_growing

    log = log.with_suffix("") if log.suffix == ".journal" else log
    check_output_file(out or log, force)
    if is_growing(journal_of(log)):
        raise InputError(f"The run that writes {log} is still going. Stop it first.")
    with console.progress(f"Recovering {log.name}"):
        seconds = journal_to_nwb(journal_of(log), out or log)
    journal_of(log).unlink()
    print(f"Recovered {seconds:g} s into {out or log}.")
