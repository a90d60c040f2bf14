"""An XDF file, as LSL's recorder writes it. Its streams are read as they would be live."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from data.extras import from_formats
from data.memory import require_memory
from data.readers.contents import MOST_AXES, Candidate, Contents, list_names, looks_like_counts
from data.readers.names import FEATURE_NAME, SPIKE_NAME, position_rank
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.readers.spike_lists import from_list
from data.readers.voltage import is_fast_enough, microvolts_in, scaled, stamped_stretches
from data.series import AnyPosition, AnySpikes, BinnedSpikes, PositionSeries, SpikeTrains, Voltage


def survey_xdf(path: Path, reading: Reading) -> Contents:
    pyxdf = from_formats("pyxdf", f"{path.name} is an XDF file")
    require_memory(3 * path.stat().st_size, f"Reading {path.name}", "Record shorter files.")
    logger = logging.getLogger("pyxdf")
    logger.setLevel(logging.CRITICAL)
    # Evening out the stamps would hide lost samples.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    spikes, positions, others = list[Candidate[AnySpikes]](), list[Candidate[AnyPosition]](), []
    for stream in streams:
        name, values, rate_hz = (
            _stated(stream, "name"),
            stream["time_series"],
            float(_stated(stream, "nominal_srate") or 0),
        )
        if not isinstance(values, np.ndarray) or len(values) < 2:
            others.append(f"{name} ({len(values):,} samples)")
            continue
        summary = f"{len(values):,} × {values.shape[1]}, " + (
            f"{rate_hz:g} Hz" if rate_hz else "irregular"
        )
        about = f"{name} {_stated(stream, 'type')}".lower()
        named, whole = (
            bool(SPIKE_NAME.search(about)),
            looks_like_counts(values[:, :2] if not rate_hz else values),
        )
        moving = (
            0
            if named
            else position_rank(about, fallback=int(1 < values.shape[1] <= 3 and not whole))
        )
        if moving or (not named and values.shape[1] <= 3 and rate_hz):
            positions += [Candidate(name, summary, moving, partial(_position, stream))] * (
                values.shape[1] <= MOST_AXES
            )
        elif is_fast_enough(rate_hz, "power"):
            rank = 9 if reading.feature == "power" else int(is_fast_enough(rate_hz, "crossings"))
            spikes.append(Candidate(name, summary, rank, partial(_voltage, stream)))
        elif rate_hz:
            read = partial(
                _counts, stream, bool(FEATURE_NAME.search(about) or _ours(stream, "features"))
            )
            spikes.append(Candidate(name, summary, 2 * named + whole, read))
        else:
            spikes.append(
                Candidate(name, summary, 4 * named or int(whole), partial(_events, stream))
            )
    cut = f"{path.name} ends before its recording was closed, so it may be truncated."
    return Contents(
        "XDF",
        spikes,
        positions,
        others,
        lambda: None,
        "no stream of spikes or fast voltage. Name one with --spikes: "
        f"{list_names(spikes) or 'it has none'}.",
        "no position. Name a stream or a file with --position: "
        f"{list_names(positions) or 'it has none'}.",
        warnings=(cut,) * any("footer" not in stream for stream in streams),
    )


def _text(node: Any, *path: str) -> str:
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node if isinstance(node, str) else ""


def _stated(stream: Any, key: str) -> str:
    return _text(stream["info"], key)


def _ours(stream: Any, key: str) -> str:
    return _text(stream["info"], "desc", "leadbmi", key)


def _unit(stream: Any) -> str:
    return _text(stream["info"], "desc", "channels", "channel", "unit")


def _labels(stream: Any) -> list[str]:
    try:
        return [
            _text(each, "label") for each in stream["info"]["desc"][0]["channels"][0]["channel"]
        ]
    except (LookupError, TypeError):
        return []


def _position(stream: Any) -> PositionSeries:
    # Samples that are sent together may be stamped a little out of order.
    times_s = stream["time_stamps"]
    in_order = (times_s >= np.maximum.accumulate(times_s)) | (
        times_s < np.maximum.accumulate(times_s) - 0.1
    )
    values = stream["time_series"][in_order].astype(float)
    return PositionSeries(values, times_s[in_order], _unit(stream) or None, clock_is_certain=True)


def _events(stream: Any) -> SpikeTrains:
    channels = stream["time_series"][:, 0]
    known = channels >= 0
    found = from_list(stream["time_stamps"][known], channels[known].astype(np.int64))
    if ids := tuple(map(int, _ours(stream, "unit_ids").split())):
        trains = dict(zip(found.ids, found.trains_s, strict=True))
        found = SpikeTrains([trains.get(column, np.empty(0)) for column in range(len(ids))], ids)
    return replace(found, clock_is_certain=True)


def _counts(stream: Any, are_features: bool) -> BinnedSpikes:
    values = stream["time_series"]
    ids = tuple(map(int, _ours(stream, "unit_ids").split())) or tuple(range(values.shape[1]))
    return BinnedSpikes(
        values,
        stream["time_stamps"],
        round(1 / float(_stated(stream, "nominal_srate")), 9),
        unit_ids=ids,
        clock_is_certain=True,
        unit_names=names_by_id([_labels(stream)], ids),
        are_features=are_features,
    )


def _voltage(stream: Any) -> Voltage:
    values, labels = stream["time_series"], _labels(stream)
    read = partial(scaled, values, microvolts_in(_unit(stream)))
    names = labels if len(labels) == values.shape[1] else [*map(str, range(values.shape[1]))]
    return Voltage(*stamped_stretches(stream["time_stamps"], read), names)
