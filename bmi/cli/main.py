"""The `bmi` command: its subcommands, and the one place where errors become messages."""

import sys
from typing import Annotated, NoReturn

import typer

from bmi import __version__
from bmi.cli import console
from bmi.cli.groups import GroupedHelp, with_groups
from bmi.shadowing import check_shadowing
from bmi.spelling import spell_out_on_terminal


def _print_version(asked: bool) -> None:
    if asked:
        print(f"leadbmi {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure the delay of a brain-machine interface, and cancel it. Start with `bmi demo`."""


def build_app() -> typer.Typer:
    from bmi.cli import analyses, devices, experiments, files, runs

    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in (
        *(
            analyses.demo,
            files.synth,
            files.inspect,
            files.convert,
            files.train,
            files.adapt,
            analyses.evaluate,
        ),
        *(runs.run, files.stream, runs.report, runs.recover),
        *(experiments.observe, experiments.plan, experiments.experiment, experiments.subject),
        *(devices.measure, devices.device),
        *(analyses.simulate, analyses.track, analyses.reproduce),
    ):
        app.command(cls=GroupedHelp)(with_groups(command))
    return app


def main(arguments: list[str] | None = None) -> None:
    spell_out_on_terminal()
    try:
        check_shadowing()
    except ImportError as error:
        _refuse(str(error))
    from data.errors import InputError  # Only now is it known to be ours.
    from data.naming import Audience, speaking_to

    try:
        with speaking_to(Audience.COMMAND_LINE), console.notices():
            build_app()(arguments, prog_name="bmi")
    except MemoryError:
        _refuse("There is not enough memory. Use fewer units, less data or a shorter --history-ms.")
    except ValueError as error:
        from arm.checks import SettingError

        if not isinstance(error, InputError | SettingError):
            raise
        _refuse(str(error))


def _refuse(message: str) -> NoReturn:
    print(f"bmi: {message}", file=sys.stderr)
    sys.exit(2)
