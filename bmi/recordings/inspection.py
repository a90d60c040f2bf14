"""What a file holds, what would be used, and what looks wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bmi.reports.results import Summary
from bmi.rows import milliseconds
from data.errors import InputError
from data.loading.load import read_recording
from data.readers.contents import Candidate
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.recording import Recording, label_runs
from data.storage.files import PathLike
from decoders.dataset import Dataset, usable_rows
from decoders.layout import Layout
from decoders.store import as_decoder, is_decoder_file, load_decoder
from decoders.trained import Decoder

_MOST_LISTED = 15


def inspect(
    path: PathLike, *, reading: Reading | None = None, decoder: Decoder | PathLike | None = None
) -> Summary:
    """What a recording or a decoder file holds, what would be used, and what looks wrong.

    A recording's channels are compared with those that a `decoder` was trained on.
    """
    file, old = Path(path), None if decoder is None else as_decoder(decoder)
    reading = old.reading(reading) if old else reading or Reading()
    found = _inspect_decoder(file) if is_decoder_file(file) else _survey(file, reading, old)
    return Summary(found, "\n".join(_lines(found)))


def _survey(path: Path, reading: Reading, decoder: Decoder | None) -> dict[str, Any]:
    with open_contents(path, Reading()) as contents:
        found: dict[str, Any] = {
            "file": path.name,
            "format": contents.format,
            "spikes": _listing(contents.spikes),
            "positions": _listing(contents.positions),
            "others": list(contents.others),
            "recording": None,
            "notes": [],
            "warnings": list(contents.warnings),
            "problems": [],
        }
    for require_position in (True, False):
        try:
            recording = read_recording(path, replace(reading, require_position=require_position))
            found |= {"recording": _describe(recording), "notes": list(recording.notes)}
            found["warnings"] = list(recording.warnings)
            if decoder:
                drift = decoder.drift(decoder.match(recording, partly=True).counts)
                found |= {"dead": list(drift.dead), "changed": list(drift.changed)}
                said = (
                    drift.warning or "Its channels are as they were when the decoder was trained."
                )
                found["warnings" if drift.warning else "notes"].append(said)
            if require_position:
                layout = Layout.from_seconds(recording.bin_s)
                found["warnings"] += Dataset.from_recording(recording, layout).warnings
        except InputError as error:
            known = " ".join(found["problems"])
            found["problems"] += [] if known and str(error)[:40] == known[:40] else [str(error)]
        if found["recording"]:
            break
    return found


def _listing(candidates: Sequence[Candidate[object]]) -> list[dict[str, str]]:
    return [{"name": candidate.name, "summary": candidate.summary} for candidate in candidates]


def _describe(recording: Recording) -> dict[str, Any]:
    spikes = sum(int(segment.counts.sum()) for segment in recording.segments)
    bounds = label_runs(recording.segment_labels, recording.bin_count)
    rows = usable_rows(bounds, Layout.from_seconds(recording.bin_s))
    return {
        "units": len(recording.unit_ids),
        "are_features": recording.are_features,
        "spikes": None if recording.are_features else spikes,
        "mean_rate_hz": None
        if recording.are_features
        else spikes / recording.duration_s / len(recording.unit_ids),
        "bin_ms": milliseconds(recording.bin_s),
        "bins": recording.bin_count,
        "duration_s": round(recording.duration_s, 6),
        "segments": len(recording.segments),
        "usable_share": len(rows) / recording.bin_count,
        "axes": list(recording.axis_names),
        "range_px" if recording.in_pixels else "range_m": np.ptp(
            recording.position_m, axis=0
        ).tolist(),
        "unit_names": [
            recording.unit_names[unit] for unit in recording.unit_ids if recording.unit_names
        ],
        "targets": len(recording.targets.start_s) if recording.targets else 0,
        "simulated": recording.population is not None,
    }


def _inspect_decoder(path: Path) -> dict[str, Any]:
    decoder = load_decoder(path)
    return {
        "file": path.name,
        "format": "leadbmi decoder",
        "decoder": {
            "kind": decoder.kind,
            "trained_on": decoder.trained_on,
            "units": len(decoder.unit_ids),
            "bin_ms": milliseconds(decoder.bin_s),
            "history_ms": milliseconds(decoder.layout.history_s),
            "leads_ms": [milliseconds(lead_s) for lead_s in decoder.leads_s],
            "axes": list(decoder.axis_names),
            "workspace_m": decoder.workspace_m.round(6).tolist(),
            "simulated": decoder.population is not None,
            "robust": bool(decoder.conditioning and decoder.conditioning.is_guarded),
            **({"adapted_on": decoder.adapted_on} if decoder.adapted_on else {}),
            **({"voltage": decoder.extraction.describe()} if decoder.extraction else {}),
            **decoder.model.learnt_settings(),
        },
    }


def _lines(found: dict[str, Any]) -> Iterator[str]:
    yield f"{found['file']}: {found['format']}"
    if "decoder" in found:
        yield from (f"  {name}: {value}" for name, value in found["decoder"].items())
        return
    for title, key in (("Spikes", "spikes"), ("Possible positions", "positions")):
        yield from _listed(title, [f"{item['name']} ({item['summary']})" for item in found[key]])
    if found["others"]:
        yield from _listed("Also", found["others"])
    if used := found["recording"]:
        yield "Would be used:"
        what = (
            "channels of features"
            if used["are_features"]
            else "units, {spikes:,} spikes, {mean_rate_hz:.1f} spikes/s each"
        )
        yield f"  {used['units']} {'simulated ' * used['simulated']}{what.format_map(used)}"
        yield (
            f"  {used['duration_s']:,.1f} s in {used['segments']:,} segment(s): {used['bins']:,} "
            f"bins of {used['bin_ms']:g} ms, {used['usable_share']:.1%} usable by default"
        )
        if names := used["unit_names"]:
            yield f"  Units are named {', '.join(names[:4])}{', …' * bool(names[4:])}"
        if used["axes"]:
            spans = used.get("range_px") or [100 * extent_m for extent_m in used["range_m"]]
            size = " × ".join(f"{span:.1f}" for span in spans)
            unit = "cm" if "range_m" in used else "pixels"
            yield f"  Position in {', '.join(used['axes'])} over {size} {unit}"
            yield f"  {used['targets'] or 'No'} targets"
    yield from (f"  {note}" for note in found["notes"])
    yield from (f"Warning: {warning}" for warning in found["warnings"])
    yield from (f"Cannot be trained on: {problem}" for problem in found["problems"])


def _listed(title: str, items: list[str]) -> Iterator[str]:
    yield f"{title}:" if items else f"{title}: none"
    yield from (f"  {item}" for item in items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        yield f"  and {len(items) - _MOST_LISTED} more, which --json lists"
