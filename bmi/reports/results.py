"""The folder that `--out` names: `report.html`, `results.json` and one CSV for each table."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bmi import __version__
from bmi.reports.page import Page, Row
from data.errors import InputError
from data.storage.files import check_folder, write_texts

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Results:
    """`tables` go to CSV and JSON, `details` to JSON alone."""

    command: str
    page: Page
    tables: Mapping[str, Sequence[Row]]
    details: Mapping[str, Any] = field(default_factory=dict)


def check_results_folder(folder: Path, command: str, names: Sequence[str] = ()) -> None:
    """A command replaces its own earlier results, and nothing else."""
    check_folder(folder)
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


def write_results(folder: Path, results: Results) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "leadbmi_version": __version__,
        "command": results.command,
        "headline": results.page.headline,
        **results.tables,
        **results.details,
    }
    texts = {f"{name}.csv": to_csv(rows) for name, rows in results.tables.items()}
    check_results_folder(folder, results.command, list(texts))
    texts |= {"report.html": results.page.html(), "results.json": to_json(document) + "\n"}
    write_texts(folder, texts)


def to_json(document: Any) -> str:
    """Strict JSON, in which an undefined number is null."""
    return json.dumps(_defined(document), indent=1, allow_nan=False)


def _defined(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _defined(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_defined(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_csv(rows: Sequence[Row]) -> str:
    """A list becomes numbered columns, such as `fvaf_0` and `fvaf_1`."""
    flat: list[Row] = [{} for _ in rows]
    for cells, row in zip(flat, _defined(rows), strict=True):
        for key, value in row.items():
            if isinstance(value, list):
                cells |= {f"{key}_{index}": _inert(item) for index, item in enumerate(value)}
            else:
                cells[key] = _inert(value)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for cells in flat for key in cells)))
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value
