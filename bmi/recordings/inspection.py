"""What a file holds, what would be used, and what looks wrong."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bmi.units import milliseconds
from data.errors import InputError
from data.readers.contents import Candidate
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.recording import Recording, label_runs
from decoders.dataset import Dataset, usable_rows
from decoders.layout import Layout
from decoders.store import is_decoder_file, load_decoder


def inspect_file(path: Path, read: Callable[[bool], Recording]) -> dict[str, Any]:
    """`read` loads the recording, and is told whether position is required."""
    if is_decoder_file(path):
        return _inspect_decoder(path)
    with open_contents(path, Reading()) as contents:
        found: dict[str, Any] = {
            "file": path.name,
            "format": contents.format,
            "spikes": _listing(contents.spikes),
            "positions": _listing(contents.positions),
            "others": list(contents.others),
            "recording": None,
            "notes": [],
            "warnings": [],
            "problems": [],
        }
    for require_position in (True, False):
        try:
            recording = read(require_position)
            found |= {"recording": _describe(recording), "notes": list(recording.notes)}
            found["warnings"] = list(recording.warnings)
            if require_position:
                layout = Layout.from_seconds(recording.bin_s)
                found["warnings"] += Dataset.from_recording(recording, layout).warnings
        except InputError as error:
            found["problems"] = found["problems"] or [str(error)]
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
        "spikes": spikes,
        "mean_rate_hz": spikes / recording.duration_s / len(recording.unit_ids),
        "bin_ms": milliseconds(recording.bin_s),
        "bins": recording.bin_count,
        "duration_s": round(recording.duration_s, 6),
        "segments": len(recording.segments),
        "usable_share": len(rows) / recording.bin_count,
        "axes": list(recording.axis_names),
        "range_m": np.ptp(recording.position_m, axis=0).tolist(),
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
            **decoder.model.learnt_settings(),
        },
    }
