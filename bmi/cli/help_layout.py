"""Lays out a command's `--help` with a heading for each group of flags."""

from typing import Any

from typer.core import TyperCommand


class GroupedHelp(TyperCommand):
    """A command whose plain-text help lists each group of flags under its heading.

    Typer groups options only when it draws with rich, which is slow to import.
    """

    # The arguments are click's, which Typer either imports or bundles, according to its version.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        # These two headings come first. Those of the groups follow in the order of their flags.
        rows_by_heading: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            row = parameter.get_help_record(ctx)
            if not row:
                continue
            plain_heading = "Arguments" if parameter.param_type_name == "argument" else "Options"
            heading = getattr(parameter, "rich_help_panel", None) or plain_heading
            rows_by_heading.setdefault(heading, []).append(row)

        for heading, rows in rows_by_heading.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
