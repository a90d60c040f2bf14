"""`bmi reproduce`."""

from typing import Annotated

from typer import Argument, Option

from bmi.cli import console, options


def reproduce(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="willett-offline, willett-online, vor, pursuit, delayed-lqr, cerebellum, or all.",
        ),
    ],
    out: options.OutFolder,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    full: Annotated[bool, Option("--full", help="The long form of cerebellum.")] = False,
) -> None:
    """Check a paper's claims in simulation."""
    with console.progress("Starting") as progress:
        from bmi.reports.results import check_results_folder, write_results
        from bmi.reproductions import catalogue
        from bmi.reproductions.claims import Request

        check_results_folder(out, "reproduce")
        results = catalogue.reproduce(name, Request(seed, workers, full), progress)
        write_results(out, results)
    for claim in results.tables["claims"]:
        print(f"{'holds' if claim['holds'] else 'FAILS'}  {claim['name']}: {claim['measured']}")
    print(f"{results.page.headline}\nReport: {out / 'report.html'}")
