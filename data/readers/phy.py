"""A folder of Phy or Kilosort. Its `params.py` is read as text, and never run."""

import csv
import re
from functools import partial
from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.memory import check_size, require_memory
from data.readers.contents import Candidate, Contents
from data.readers.options import Reading
from data.readers.sorted_units import wanted_units
from data.readers.spike_lists import from_list
from data.readers.text import decode
from data.series import SpikeTrains

_TIMES, _OWNERS = "spike_times.npy", ("spike_clusters.npy", "spike_templates.npy")
PHY_FILES = (_TIMES, *_OWNERS, "params.py")


def is_phy(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (_TIMES, *_OWNERS))


def survey_phy(folder: Path, reading: Reading) -> Contents:
    owner = next((name for name in _OWNERS if (folder / name).is_file()), _OWNERS[0])
    times, clusters = (_column(folder / name) for name in (_TIMES, owner))
    if len(times) != len(clusters):
        raise InputError(
            f"{folder.name} has {len(times):,} spike times and {len(clusters):,} entries in "
            f"{owner}. Copy both from one sorting."
        )
    summary = f"{len(np.unique(clusters))} units, {len(times):,} spikes"
    read = partial(_read, folder, times, clusters, reading)
    return Contents(
        "Phy or Kilosort folder",
        [Candidate(_TIMES, summary, int(bool(len(times))), read)],
        [],
        [f"Labels: {', '.join(labels)}"] if (labels := _labels(folder)) else [],
        lambda: None,
        "no spikes. Check that the sorter finished.",
        "no position. Name a file that has it, on the same clock, with --position FILE.",
        labels_units=True,
    )


def _column(path: Path) -> Numbers:
    if not path.is_file():
        raise InputError(f"{path.parent.name} has no {path.name}. Copy the sorter's whole folder.")
    values = np.load(path, mmap_mode="r", allow_pickle=False)
    require_memory(32 * values.size, f"Reading {path.name}", "Split the recording.")
    return np.ravel(values)


def _labels(folder: Path) -> dict[str, dict[int, str]]:
    """A curator's `group` overrides whatever else has that name."""
    found: dict[str, dict[int, str]] = {}
    for path in sorted(folder.glob("cluster_*.[ct]sv"), key=lambda each: "group" in each.stem):
        lines = [line for line in decode(path.read_bytes()).splitlines() if line.strip(" \t,;")]
        mark = next((each for each in "\t;," if lines and each in lines[0]), "\t")
        header, *rows = (
            [cell.strip() for cell in row] for row in csv.reader(lines or ["id"], delimiter=mark)
        )
        keys = [i for i, name in enumerate(header) if name.lower() in ("cluster_id", "id")]
        try:
            for row in rows:
                for name, value in zip(header, row, strict=False):
                    name = "group" if name.lower() == "group" else name
                    found.setdefault(name, {})[int(float(row[keys[0]]))] = value
        except (ValueError, IndexError):
            raise InputError(
                f"{path.name} needs a header with cluster_id, and a number under it on every row. "
                "Save it again from Phy, or remove it."
            ) from None
    return found


def _rate_hz(folder: Path) -> float | None:
    path = folder / "params.py"
    text = decode(path.read_bytes()) if path.is_file() else ""
    pattern = r"(?im)^\s*sample_rate\s*=\s*(?:[\w.]+\()?(\d[\d_]*\.?\d*(?:e\+?\d+)?)\)?\s*(?:#.*)?$"
    return float(stated[-1]) if (stated := re.findall(pattern, text)) else None


def _read(folder: Path, times: Numbers, clusters: Numbers, reading: Reading) -> SpikeTrains:
    rate_hz = None if reading.spike_time_unit else _rate_hz(folder)
    if not (rate_hz or reading.spike_time_unit or reading.time_unit):
        raise InputError(
            f"{folder.name} counts time in samples, and has no params.py with a sample_rate. Give "
            "the rate, as in --spike-time-unit 30000hz"
        )
    found = from_list(times / (rate_hz or 1.0), np.asarray(clusters))
    labels = {
        name: [values.get(unit, "") for unit in found.ids]
        for name, values in _labels(folder).items()
    }
    marks = labels.get("group") or labels.get("KSLabel") or [""] * len(found.ids)
    rows, notes = wanted_units(
        found.ids, labels, [mark.lower() == "noise" for mark in marks], reading
    )
    check_size(folder.name, len(rows), len(times))
    trains_s, ids = [found.trains_s[row] for row in rows], tuple(found.ids[row] for row in rows)
    return SpikeTrains(trains_s, ids, clock_is_certain=bool(rate_hz), notes=notes)
