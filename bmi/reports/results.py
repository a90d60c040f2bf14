"""The folder that `--out` names: `report.html`, `results.json` and one CSV for each table."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bmi import __version__
from bmi.notices import Progress, silent, tell
from bmi.reports.page import Page
from bmi.rows import Row
from bmi.spelling import printable
from data.errors import InputError
from data.storage.files import PathLike, check_folder, write_texts

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1


class Result:
    """A headline, tables and a report. A notebook shows the headline and the first plot."""

    def report(self) -> "Report":
        raise NotImplementedError

    @property
    def text(self) -> str:
        """What the command prints."""
        report = self.report()
        return printable("\n".join(report.lines or [report.page.headline]))

    @property
    def headline(self) -> str:
        return printable(self.report().page.headline)

    @property
    def frames(self) -> "dict[str, pd.DataFrame]":
        """Each table as a pandas frame, with the columns of its CSV file."""
        import pandas as pd

        return {name: pd.DataFrame(_flat(rows)) for name, rows in self.report().tables.items()}

    def _repr_html_(self) -> str:
        return self.report().page.glance()

    def write(self, folder: PathLike) -> None:
        """Write `report.html`, `results.json` and the tables as CSV."""
        _write(Path(folder), self.report())

    def _deliver(self, out: PathLike | None, progress: Progress = silent) -> Self:
        """Ends a command's call: writes to `out`, if given, and warns of what the page does."""
        if out is not None:
            progress("Writing the report", 0.99)
            self.write(out)
        report = self.report()
        tell(report.notes, report.page.warnings)
        return self


@dataclass(frozen=True)
class Report(Result):
    """`tables` go to CSV and JSON, `details` to JSON alone, and `lines` to the terminal.

    `files` are further texts to write. None removes what an earlier result left under that name.
    """

    command: str
    page: Page
    tables: Mapping[str, Sequence[Row]]
    details: Row = field(default_factory=dict)
    lines: Sequence[str] = ()
    notes: Sequence[str] = ()
    files: Mapping[str, str | None] = field(default_factory=dict)

    def report(self) -> "Report":
        return self


class Summary(dict[str, Any]):
    """What a command's `--json` prints. Without that flag it prints `text`."""

    def __init__(self, values: Row, text: str) -> None:
        super().__init__(values)
        self._text = text

    @property
    def text(self) -> str:
        return printable(self._text)


def check_results_folder(out: PathLike | None, command: str, names: Sequence[str] = ()) -> None:
    """A command replaces its own earlier results, and nothing else."""
    if out is None:
        return
    check_folder(folder := Path(out))
    taken = [name for name in ("results.json", "report.html", *names) if (folder / name).exists()]
    try:
        ours = json.loads((folder / "results.json").read_bytes())["command"] == command
    except (OSError, ValueError, KeyError, TypeError):
        ours = False
    if taken and not ours:
        raise InputError(
            f"{folder / taken[0]} was not written by `bmi {command}` and would be replaced. "
            "Choose another folder with --out, or move the file."
        )


def _write(folder: Path, results: Report) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "leadbmi_version": __version__,
        "command": results.command,
        "headline": results.page.headline,
        **results.tables,
        **results.details,
    }
    texts = {f"{name}.csv": to_csv(rows) for name, rows in results.tables.items()}
    check_results_folder(folder, results.command, [*texts, *results.files])
    texts |= {name: text for name, text in results.files.items() if text is not None}
    texts |= {"report.html": results.page.html(), "results.json": to_json(document) + "\n"}
    write_texts(folder, texts)
    for name in results.files.keys() - texts.keys():
        (folder / name).unlink(missing_ok=True)


def to_json(document: Any) -> str:
    """Strict JSON, in which an undefined number is null."""
    return json.dumps(_defined(document), indent=1, allow_nan=False)


def _defined(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _defined(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_defined(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flat(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """A list becomes numbered columns, such as `fvaf_0` and `fvaf_1`."""
    flat: list[dict[str, Any]] = [{} for _ in rows]
    for cells, row in zip(flat, rows, strict=True):
        for key, value in row.items():
            if isinstance(value, list):
                cells |= {f"{key}_{index}": item for index, item in enumerate(value)}
            else:
                cells[key] = value
    return flat


def to_csv(rows: Sequence[Row]) -> str:
    flat = [{key: _inert(value) for key, value in row.items()} for row in _flat(_defined(rows))]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for cells in flat for key in cells)))
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value
