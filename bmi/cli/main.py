"""The `bmi` command: its subcommands, and the one place where errors become messages."""

import sys
from typing import Annotated, NoReturn

import typer

from bmi import __version__
from bmi.cli import console
from bmi.cli.flags import for_typer
from bmi.cli.help_layout import GroupedHelp
from bmi.shadowing import check_shadowing
from bmi.spelling import spell_out_on_terminal

# The status with which Typer, too, refuses an unknown flag.
_BAD_INPUT_STATUS = 2
_WIDEST_HELP_COLUMNS = 100


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, by default on the process's own arguments, and exit."""
    spell_out_on_terminal()
    try:
        check_shadowing()
    except ImportError as error:
        _refuse(str(error))
    # Before that check, `data` could have been a user's own module.
    from data.errors import InputError
    from data.naming import Audience, speaking_to

    try:
        with speaking_to(Audience.COMMAND_LINE), console.notices():
            app = build_app()
            app(arguments, prog_name="bmi")
    except MemoryError:
        _refuse("There is not enough memory. Use fewer units, less data or a shorter --history-ms.")
    except ValueError as error:
        # `arm` imports nothing from `data`, so it has an error of its own for bad input.
        from arm.checks import SettingError

        if not isinstance(error, InputError | SettingError):
            raise
        _refuse(str(error))


def build_app() -> typer.Typer:
    """Return the Typer application with all its subcommands."""
    # These import `data`, so they must wait until `main` has checked that nothing shadows it.
    from bmi.cli import analyses, devices, experiments, files, runs, simulations

    # In the order in which `bmi --help` lists them. Each docstring is its command's help text.
    commands = (
        analyses.demo,
        simulations.synth,
        files.inspect,
        files.convert,
        files.train,
        files.adapt,
        analyses.evaluate,
        runs.run,
        files.stream,
        runs.report,
        runs.recover,
        experiments.observe,
        experiments.plan,
        experiments.experiment,
        experiments.strike,
        experiments.subject,
        devices.measure,
        devices.device,
        simulations.simulate,
        analyses.track,
        analyses.reproduce,
    )
    app = typer.Typer(
        callback=_top_level,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,  # Plain help, since rich is slow to import.
        pretty_exceptions_enable=False,
        context_settings={
            "help_option_names": ["-h", "--help"],
            "max_content_width": _WIDEST_HELP_COLUMNS,
        },
    )
    for command in commands:
        register = app.command(cls=GroupedHelp)
        register(for_typer(command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"leadbmi {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure the delay of a brain-machine interface, and cancel it. Start with `bmi demo`."""


def _refuse(message: str) -> NoReturn:
    """Exit with one plain message on stderr, and no traceback."""
    print(f"bmi: {message}", file=sys.stderr)
    sys.exit(_BAD_INPUT_STATUS)
