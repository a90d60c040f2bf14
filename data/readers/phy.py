"""Surveys and reads the folder that Phy or Kilosort writes.

It has each spike's sample number and cluster in two .npy files, the clusters' labels in tables
named cluster_*.tsv, and the sampling rate in `params.py`. That is read as text, and never run.
"""

import csv
import re
from functools import partial
from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.memory import check_size, require_memory
from data.naming import option
from data.readers.contents import Candidate, Contents
from data.readers.options import Reading, ticks_per_second
from data.readers.sorted_units import choose_units
from data.readers.spike_lists import trains_from_list
from data.readers.text import decode
from data.series import AnySpikes, SorterInput, SpikeTrains

_TIMES_FILE = "spike_times.npy"
_CLUSTERS_FILE = "spike_clusters.npy"
# Before any curation a folder may have only each spike's template, which then is its cluster.
_TEMPLATES_FILE = "spike_templates.npy"
_PARAMETERS_FILE = "params.py"
_SPIKE_FILES = (_TIMES_FILE, _CLUSTERS_FILE, _TEMPLATES_FILE)
PHY_FILES = (*_SPIKE_FILES, _PARAMETERS_FILE)

# Four arrays of 8 bytes a spike are alive while the spikes are sorted into trains.
_BYTES_PER_SPIKE = 32
# The labels that mark a cluster as noise: the curator's, or else Kilosort's own.
_QUALITY_LABELS = ("group", "KSLabel")
# A line such as "sample_rate = 30000.", "sample_rate = 3e4" or "sample_rate = float(30_000)".
_SAMPLE_RATE_LINE = re.compile(
    r"^\s*sample_rate\s*=\s*(?:[\w.]+\()?(\d[\d_]*\.?\d*(?:e\+?\d+)?)\)?\s*(?:#.*)?$",
    re.IGNORECASE | re.MULTILINE,
)
# The file that was sorted, or a list of them, which may go on over several lines.
_DAT_PATH_LINE = re.compile(r"^\s*dat_path\s*=\s*(\[[^\]]*|.*)", re.MULTILINE)

# For each column of the tables, such as "group", its value for each cluster id.
_Labels = dict[str, dict[int, str]]


def is_phy(folder: Path) -> bool:
    """Whether a folder has any of a sorter's files of spikes."""
    return any((folder / name).is_file() for name in _SPIKE_FILES)


def survey_phy(folder: Path, reading: Reading) -> Contents:
    """List the spikes of a sorter's folder. It never holds a position."""
    clusters_file = _CLUSTERS_FILE
    if not (folder / _CLUSTERS_FILE).is_file() and (folder / _TEMPLATES_FILE).is_file():
        clusters_file = _TEMPLATES_FILE
    times = _map_vector(folder / _TIMES_FILE)
    clusters = _map_vector(folder / clusters_file)
    if len(times) != len(clusters):
        raise InputError(
            f"{folder.name} has {len(times):,} spike times and {len(clusters):,} entries in "
            f"{clusters_file}. Copy both from one sorting."
        )

    labels = _read_labels(folder)
    spikes: Candidate[AnySpikes] = Candidate(
        name=_TIMES_FILE,
        summary=f"{len(np.unique(clusters))} units, {len(times):,} spikes",
        rank=1 if len(times) else 0,
        read=partial(
            _read_spikes, folder, times=times, clusters=clusters, labels=labels, reading=reading
        ),
    )
    return Contents(
        format="Phy or Kilosort folder",
        spikes=[spikes],
        positions=[],
        others=[f"Labels: {', '.join(labels)}"] if labels else [],
        no_spikes="no spikes. Check that the sorter finished.",
        no_position=(
            "no position. Name a file that has it, on the same clock, with "
            f"{option('position', 'FILE')}."
        ),
        warnings=_empty_table_warnings(folder),
        labels_units=True,
    )


def _map_vector(path: Path) -> Numbers:
    """Map a file with one value for each spike into memory, if there is room to work on it."""
    if not path.is_file():
        raise InputError(f"{path.parent.name} has no {path.name}. Copy the sorter's whole folder.")
    values = np.load(path, mmap_mode="r", allow_pickle=False)
    require_memory(_BYTES_PER_SPIKE * values.size, f"Reading {path.name}", "Split the recording.")
    return np.ravel(values)


def _read_labels(folder: Path) -> _Labels:
    labels: _Labels = {}
    # The curator's cluster_group.tsv comes last, so that it overrides any other `group` column.
    for path in sorted(folder.glob("cluster_*.[ct]sv"), key=lambda each: "group" in each.stem):
        _add_labels(labels, path)
    return labels


def _empty_table_warnings(folder: Path) -> tuple[str, ...]:
    """Phy writes a header even before any curation, so a table without one has lost its labels."""
    return tuple(
        f"{path.name} is empty, so clusters that were marked as noise there are not left out. "
        "Save it again from Phy, or remove it if there was no curation."
        for path in sorted(folder.glob("cluster_group*.[ct]sv"))
        if not _read_table(path)
    )


def _add_labels(labels: _Labels, path: Path) -> None:
    """Add the columns of one table to `labels`."""
    table = _read_table(path)
    if not table:
        return
    header, *rows = table
    names = ["group" if name.lower() == "group" else name for name in header]
    id_columns = [
        index for index, name in enumerate(header) if name.lower() in ("cluster_id", "id")
    ]
    for row in rows:
        try:
            cluster = int(float(row[id_columns[0]]))
        except (ValueError, IndexError):
            raise InputError(
                f"{path.name} needs a header with cluster_id, and a number under it on every row. "
                "Save it again from Phy, or remove it."
            ) from None
        for name, value in zip(names, row, strict=False):
            labels.setdefault(name, {})[cluster] = value


def _read_table(path: Path) -> list[list[str]]:
    """The cells of a small table, which a spreadsheet may have saved with another separator."""
    lines = [line for line in decode(path.read_bytes()).splitlines() if line.strip(" \t,;")]
    if not lines:
        return []
    separator = next((mark for mark in "\t;," if mark in lines[0]), "\t")
    rows = []
    for row in csv.reader(lines, delimiter=separator):
        rows.append([cell.strip() for cell in row])
    return rows


def _read_parameter(folder: Path, line: re.Pattern[str]) -> str:
    """The text that params.py assigns on such a line, or "" if it has none."""
    path = folder / _PARAMETERS_FILE
    if not path.is_file():
        return ""
    stated = line.findall(decode(path.read_bytes()))
    # The last assignment holds, as it would if the file were run.
    return str(stated[-1]) if stated else ""


def _sorter_input(folder: Path, stated_rate_hz: float, reading: Reading) -> SorterInput | None:
    """Say what was sorted, unless the user says that the times are not in samples."""
    unit = reading.spike_time_unit or reading.time_unit or ""
    if not stated_rate_hz and not unit.strip().lower().endswith("hz"):
        return None
    return SorterInput(
        rate_hz=stated_rate_hz or ticks_per_second(unit),
        path=re.sub(r"\\+", "/", _read_parameter(folder, _DAT_PATH_LINE)),
        folder=folder.absolute().as_posix(),
    )


def _read_spikes(
    folder: Path, *, times: Numbers, clusters: Numbers, labels: _Labels, reading: Reading
) -> SpikeTrains:
    # With no rate the times stay in samples, and the loader converts them by the user's unit.
    rate_hz = 0.0
    if not reading.spike_time_unit:
        rate_hz = float(_read_parameter(folder, _SAMPLE_RATE_LINE) or 0)
    if not (rate_hz or reading.spike_time_unit or reading.time_unit):
        raise InputError(
            f"{folder.name} counts time in samples, and has no params.py with a sample_rate. Give "
            f"the rate, as in {option('spike_time_unit', '30000hz')}"
        )
    all_units = trains_from_list(times / (rate_hz or 1.0), np.asarray(clusters))

    unit_labels = {}
    for name, value_of_cluster in labels.items():
        unit_labels[name] = [value_of_cluster.get(unit, "") for unit in all_units.ids]
    choice = choose_units(
        ids=all_units.ids,
        labels=unit_labels,
        is_noise=_are_noise(unit_labels, len(all_units.ids)),
        reading=reading,
    )
    check_size(folder.name, len(choice.rows), len(times))
    return SpikeTrains(
        trains_s=[all_units.trains_s[row] for row in choice.rows],
        unit_ids=tuple(all_units.ids[row] for row in choice.rows),
        clock_is_certain=bool(rate_hz),
        notes=choice.notes,
        sorter_input=_sorter_input(folder, rate_hz, reading),
    )


def _are_noise(unit_labels: dict[str, list[str]], unit_count: int) -> list[bool]:
    for name in _QUALITY_LABELS:
        if name in unit_labels:
            return [quality.lower() == "noise" for quality in unit_labels[name]]
    return [False] * unit_count
