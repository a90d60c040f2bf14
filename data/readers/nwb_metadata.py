"""Reads what an NWB file says of its session, and what leadbmi stored of how it was made."""

import json
from datetime import datetime
from typing import Any

import h5py

from data.extraction import Extraction
from data.population import Population
from data.readers.hdf5 import has_dataset, read_text
from data.series import COLLECTION_KEY, SETTINGS_KEY, SUBJECT_DETAILS, SessionMetadata


def read_session(file: h5py.File) -> SessionMetadata:
    """Read the session's start, the zero of its clocks, and the details of its subject."""
    subject = file.get("general/subject", {})
    details = {
        name: read_text(subject[name]) for name in SUBJECT_DETAILS if has_dataset(subject, name)
    }
    return SessionMetadata(
        started=_read_datetime(file, "session_start_time"),
        subject=details,
        clock_zero=_read_datetime(file, "timestamps_reference_time"),
        closed_loop=_is_closed_loop_log(file),
    )


def _is_closed_loop_log(file: h5py.File) -> bool:
    try:
        return bool(json.loads(read_text(file["general/notes"]))[SETTINGS_KEY]["closed_loop"])
    except (KeyError, TypeError, ValueError):
        return False


def _read_datetime(file: h5py.File, name: str) -> datetime | None:
    """Read an ISO date, as local time if it states no zone. Any other text gives None."""
    try:
        stated = datetime.fromisoformat(read_text(file.get(name, "")))
        return stated if stated.tzinfo else stated.astimezone()
    except ValueError:
        return None


def read_population(file: h5py.File) -> Population | None:
    """The simulated neurons behind a file's counts or voltage, if leadbmi synthesised them."""
    stored = _leadbmi_record(file).get("population")
    return Population.from_arrays(stored) if stored else None


def read_extraction(file: h5py.File) -> Extraction | None:
    """The filter and thresholds with which leadbmi took a file's spikes from voltage, if it did."""
    return Extraction.from_stored(_leadbmi_record(file).get("extraction"))


def _leadbmi_record(file: h5py.File) -> dict[str, Any]:
    """The JSON that leadbmi keeps in `data_collection`. Other writers put free text there."""
    try:
        stored = json.loads(read_text(file["general/data_collection"]))
        return dict(stored[COLLECTION_KEY])
    except (KeyError, TypeError, ValueError):
        return {}
