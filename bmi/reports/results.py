"""What the commands return, and the folder of results that they write.

That folder has `report.html`, `results.json` and one CSV file for each table.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bmi import __version__
from bmi.notices import Progress, silent, tell
from bmi.reports.formats import flattened, to_csv, to_json
from bmi.reports.page import Page
from bmi.rows import Row
from bmi.spelling import printable
from data.errors import InputError
from data.naming import option
from data.storage.files import PathLike, check_folder, write_texts

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Report", "Result", "Summary", "check_results_folder", "to_json"]

# The version of `results.json`. Adding keys does not change it.
FORMAT_VERSION = 1

_JSON_NAME = "results.json"
_PAGE_NAME = "report.html"
# Writing the report is the last step of a command, so its progress is shown as nearly complete.
_PROGRESS_AT_WRITING = 0.99


class Result:
    """A `Result` is a command's answer: a headline, tables, and a report that can be written.

    Calls such as `evaluate`, `simulate`, `measure` and `reproduce` return one. A notebook shows its
    headline, its warnings and its first plot.

    Examples
    --------
    >>> import bmi
    >>> result = bmi.track(trials=2)
    >>> isinstance(result, bmi.Result)
    True
    >>> result.write("tracking")
    >>> from pathlib import Path
    >>> sorted(file.name for file in Path("tracking").iterdir())
    ['report.html', 'results.json', 'trials.csv']
    >>> len(result.frames["trials"])
    2
    """

    def report(self) -> "Report":
        """Build the report from which the other members take their contents.

        Returns
        -------
        Report
            It has the HTML `page`, the `tables` as lists of rows, and the `lines` to print.
        """
        raise NotImplementedError

    @property
    def text(self) -> str:
        """This is the text that the command prints."""
        report = self.report()
        lines = report.lines or [report.page.headline]
        return printable("\n".join(lines))

    @property
    def headline(self) -> str:
        """This is the answer in a sentence or two, as it stands at the top of the report."""
        return printable(self.report().page.headline)

    @property
    def frames(self) -> "dict[str, pd.DataFrame]":
        """This maps each table's name to a pandas frame, with the columns of its CSV file."""
        import pandas as pd

        frames = {}
        for name, rows in self.report().tables.items():
            frames[name] = pd.DataFrame([flattened(row) for row in rows])
        return frames

    def _repr_html_(self) -> str:
        return self.report().page.glance()

    def write(self, folder: PathLike) -> None:
        """Write `report.html`, `results.json` and one CSV file for each table.

        Parameters
        ----------
        folder : path
            Where to write them. It is made if need be, and earlier results of the same command in
            it are replaced.

        Raises
        ------
        InputError
            If the folder cannot be written to, or a file from anywhere else would be replaced.
        """
        _write_folder(Path(folder), self.report())

    def _deliver(self, out: PathLike | None, progress: Progress = silent) -> Self:
        """End a command's call: write to `out` if given, and pass on the notes and warnings."""
        if out is not None:
            progress("Writing the report", _PROGRESS_AT_WRITING)
            self.write(out)
        report = self.report()
        tell(report.notes, report.page.warnings)
        return self


@dataclass(frozen=True)
class Report(Result):
    """A `Report` holds everything that a command writes or prints."""

    # The command's name, such as "evaluate". It marks the folder as that command's.
    command: str
    page: Page
    # Each table goes into `results.json`, and into a CSV file of its name.
    tables: Mapping[str, Sequence[Row]]
    # Further keys for `results.json` alone.
    details: Row = field(default_factory=dict)
    # What to print. Without any, the headline is printed.
    lines: Sequence[str] = ()
    # What was chosen for the user. These go to the logger.
    notes: Sequence[str] = ()
    # The text of each further file. None removes what an earlier result left under that name.
    files: Mapping[str, str | None] = field(default_factory=dict)

    def report(self) -> "Report":
        return self


class Summary(dict[str, Any]):
    """A `Summary` is the dict that a command prints as JSON, with the `text` it prints if not."""

    def __init__(self, values: Row, text: str) -> None:
        super().__init__(values)
        self._text = text

    @property
    def text(self) -> str:
        """This is the text that the command prints."""
        return printable(self._text)


def check_results_folder(out: PathLike | None, command: str, names: Sequence[str] = ()) -> None:
    """Refuse a folder that cannot be written, or in which `command` would replace others' files.

    A command may replace its own earlier results. `names` are the files that it writes besides
    `results.json` and `report.html`.
    """
    if out is None:
        return
    folder = Path(out)
    check_folder(folder)
    if _holds_results_of(folder, command):
        return
    for name in (_JSON_NAME, _PAGE_NAME, *names):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} was not written by `bmi {command}` and would be replaced. "
                f"Choose another folder with {option('out')}, or move the file."
            )


def _holds_results_of(folder: Path, command: str) -> bool:
    try:
        document = json.loads((folder / _JSON_NAME).read_bytes())
        return bool(document["command"] == command)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _write_folder(folder: Path, report: Report) -> None:
    texts = {f"{name}.csv": to_csv(rows) for name, rows in report.tables.items()}
    # This comes before the pictures are drawn, which is the slow part.
    check_results_folder(folder, report.command, [*texts, *report.files])

    for name, text in report.files.items():
        if text is not None:
            texts[name] = text
    texts[_PAGE_NAME] = report.page.html()
    texts[_JSON_NAME] = to_json(_json_document(report)) + "\n"
    write_texts(folder, texts)

    outdated_names = report.files.keys() - texts.keys()
    for name in outdated_names:
        (folder / name).unlink(missing_ok=True)


def _json_document(report: Report) -> Row:
    return {
        "format_version": FORMAT_VERSION,
        "leadbmi_version": __version__,
        "command": report.command,
        "headline": report.page.headline,
        **report.tables,
        **report.details,
    }
