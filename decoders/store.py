"""The decoder file: an .npz archive of plain arrays with a JSON header, and no pickle.

Each array is named "section.name". The section "model" is always there. The sections "population",
"rehearsal", "conditioning", "baseline", "steering" and "tuning" are there if the decoder has those
parts.
"""

import dataclasses
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.population import Population
from data.storage.files import PathLike, atomic_path, first_bytes
from decoders.adaptation.correction import restore_model
from decoders.baseline import Baseline
from decoders.conditioning import Conditioning
from decoders.kinds import DECODERS, decoder_kind
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from decoders.steering import VELOCITY, Steering
from decoders.trained import Decoder
from decoders.tuning import Tuning

# Every earlier version is read too. docs/architecture.md lists what each one holds.
FORMAT_VERSION = 3
_FIRST_VERSION_WITH_ELECTRODE_IDS = 3
# The name of the header in the archive, by which a decoder file is recognised.
_HEADER_NAME = "leadbmi_decoder"
# The header is written first, and a zip file names its first member after 30 bytes. So this much
# identifies even a truncated file.
_IDENTIFYING_BYTES = 64
# What a damaged archive raises, or one whose arrays are missing or do not fit each other.
_DAMAGE_ERRORS = (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error)


def save_decoder(decoder: Decoder, path: PathLike) -> None:
    """Write a decoder to a file, whole or not at all.

    The file holds only plain arrays and JSON, and every later release can read it.

    Parameters
    ----------
    decoder : Decoder
        A "ridge", "kalman" or "mlp" decoder, which may have been adapted or recalibrated.
    path : str or path-like
        The file's exact name: no suffix is added. A file that exists is replaced.

    Raises
    ------
    InputError
        If the decoder is one of your own, which plain arrays cannot hold.

    Examples
    --------
    >>> import bmi
    >>> decoder = bmi.train(bmi.synthesize(units=20, seconds=30))
    >>> bmi.save_decoder(decoder, "monday.decoder")
    >>> bmi.load_decoder("monday.decoder").kind
    'ridge'
    """
    check_storable(decoder.kind)
    arrays: dict[str, Numbers] = {_HEADER_NAME: np.array(_header_json(decoder))}
    for section, section_arrays in _sections_of(decoder).items():
        for name, array in section_arrays.items():
            arrays[f"{section}.{name}"] = array
    with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def check_storable(kind: str) -> None:
    """Refuse a kind of decoder that a file cannot hold."""
    if kind not in DECODERS:
        raise InputError(
            f"A {kind} decoder cannot be saved: it is your own, and decoder files hold only plain "
            f"arrays for {', '.join(DECODERS)}. Train it again in the program that uses it."
        )


def _header_json(decoder: Decoder) -> str:
    extraction = decoder.extraction
    header = {
        "format_version": FORMAT_VERSION,
        "kind": decoder.kind,
        "control": decoder.control,
        "bin_s": decoder.bin_s,
        "history_bins": decoder.layout.history_bins,
        "lead_bins": decoder.layout.lead_bins,
        "unit_ids": decoder.unit_ids,
        "axis_names": decoder.axis_names,
        "axis_units": decoder.axes.units,
        "axis_spans": decoder.axes.spans,
        "workspace_m": decoder.workspace_m.tolist(),
        "trained_on": decoder.trained_on,
        "adapted_on": decoder.adapted_on,
        # As pairs, since JSON would turn the ids into text if they were keys.
        "unit_names": list(decoder.unit_names.items()),
        "are_features": decoder.are_features,
        "extraction": None if extraction is None else extraction.stored(),
    }
    return json.dumps(header)


def _sections_of(decoder: Decoder) -> dict[str, Mapping[str, Numbers]]:
    """Gather the arrays of each part that the decoder has."""
    sections: dict[str, Mapping[str, Numbers]] = {"model": decoder.model.arrays()}
    if decoder.population is not None:
        sections["population"] = decoder.population.arrays()
    if decoder.rehearsal is not None:
        sections["rehearsal"] = _stored_fields(decoder.rehearsal)
    if decoder.conditioning is not None:
        sections["conditioning"] = _stored_fields(decoder.conditioning)
    if decoder.baseline is not None:
        sections["baseline"] = _stored_fields(decoder.baseline)
    if decoder.steering is not None:
        sections["steering"] = _stored_fields(decoder.steering)
    if decoder.tuning is not None:
        sections["tuning"] = _stored_fields(decoder.tuning)
    return sections


def _stored_fields(
    part: HeldOutPredictions | Conditioning | Baseline | Steering | Tuning,
) -> dict[str, Numbers]:
    """Return the fields of a part that are not None. Their names are part of the file format."""
    stored = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if value is not None:
            stored[field.name] = value
    return stored


def is_decoder_file(path: Path) -> bool:
    """Say whether a file is an archive with a decoder's header, whatever its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_HEADER_NAME}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def load_decoder(path: PathLike) -> Decoder:
    """Read a decoder file of this release or any earlier one.

    No code in the file is run, since it holds no pickle.

    Parameters
    ----------
    path : str or path-like
        A file that `save_decoder`, `train` or `adapt` wrote.

    Returns
    -------
    Decoder
        It predicts exactly as the decoder that was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a decoder file, or of a newer format.

    Examples
    --------
    >>> import bmi
    >>> recording = bmi.synthesize(units=20, seconds=30)
    >>> trained = bmi.train(recording, leads_s=[0, 0.2], out="monday.decoder")
    >>> loaded = bmi.load_decoder("monday.decoder")
    >>> loaded.leads_s.tolist()
    [0.0, 0.2]
    >>> bool((loaded.predict(recording) == trained.predict(recording)).all())
    True
    """
    file = Path(path)
    damaged = f"{file.name} is truncated or damaged. Copy it again, or train it again."
    starts_like_a_decoder = _HEADER_NAME.encode() in first_bytes(file, _IDENTIFYING_BYTES)
    if not is_decoder_file(file):
        if starts_like_a_decoder:
            raise InputError(damaged)
        raise InputError(
            f"{file.name} is not a decoder file. Make one with `bmi train RECORDING -o FILE`."
        )
    try:
        with np.load(file, allow_pickle=False) as archive:
            decoder = _restore(dict(archive), file.name)
        _check_parts_fit(decoder)
    except InputError:
        raise  # It is a ValueError too, but has a better message than "damaged".
    except _DAMAGE_ERRORS as error:
        raise InputError(damaged) from error
    return decoder


def _restore(arrays: Mapping[str, Numbers], file_name: str) -> Decoder:
    """Build a decoder from the arrays of its file."""
    header = json.loads(str(arrays[_HEADER_NAME]))
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{file_name} has decoder format {header['format_version']}, and this leadbmi reads "
            f"up to {FORMAT_VERSION}. Upgrade leadbmi."
        )
    kind = decoder_kind(header["kind"])
    model = restore_model(kind.restore, _section(arrays, "model"))
    layout = Layout(
        bin_s=header["bin_s"],
        history_bins=header["history_bins"],
        lead_bins=tuple(header["lead_bins"]),
    )
    population = _section(arrays, "population")
    held_out = _section(arrays, "rehearsal")
    conditioning = _section(arrays, "conditioning")
    baseline = _section(arrays, "baseline")
    tuning = _section(arrays, "tuning")
    # A velocity decoder that has lost this part is damaged, and must never drive a position.
    is_velocity = header.get("control") == VELOCITY
    steering = Steering.from_arrays(_section(arrays, "steering")) if is_velocity else None
    decoder = Decoder(
        kind=header["kind"],
        model=model,
        layout=layout,
        unit_ids=tuple(header["unit_ids"]),
        axis_names=tuple(header["axis_names"]),
        workspace_m=np.array(header["workspace_m"], dtype=float),
        trained_on=header["trained_on"],
        population=Population.from_arrays(population) if population else None,
        rehearsal=HeldOutPredictions(**held_out) if held_out else None,
        # A file of version 1 has none of the rest.
        conditioning=Conditioning.from_arrays(conditioning) if conditioning else None,
        baseline=Baseline(**baseline) if baseline else None,
        unit_names=_unit_names(header),
        are_features=header.get("are_features", False),
        extraction=Extraction.from_stored(header.get("extraction")),
        adapted_on=header.get("adapted_on", ""),
        steering=steering,
        tuning=Tuning.from_arrays(tuning) if tuning else None,
        axis_units=tuple(header.get("axis_units", ())),
        axis_spans=tuple(header.get("axis_spans", ())),
    )
    return decoder if decoder.axis_units else _with_every_axis_in_layout_frame(decoder)


def _with_every_axis_in_layout_frame(decoder: Decoder) -> Decoder:
    """Bring up to date the held-out predictions of a file that states no units.

    They are in the position's own unit, and have two axes at most. Further axes are filled in as
    resting at the middle, so that the advice still follows from the first two.
    """
    axes = decoder.axes
    middle_m = decoder.workspace_m.mean(axis=0)

    def completed(values: Numbers) -> Numbers:
        known = values.shape[-1]
        resting_m = np.broadcast_to(middle_m[known:], (*values.shape[:-1], len(axes) - known))
        return np.asarray(np.concatenate([values, resting_m], axis=-1) / axes.units_per_m)

    return dataclasses.replace(
        decoder, rehearsal=decoder.rehearsal and decoder.rehearsal.mapped(completed)
    )


def _unit_names(header: Mapping[str, Any]) -> dict[int, str]:
    """Read the units' names, unless they only count the columns of voltage.

    Version 2 named an NWB file's channels in that way. Taken for the ids of its electrodes, which
    may count from 1, those names would pair each channel with its neighbour.
    """
    names = dict(header.get("unit_names", ()))
    are_columns = all(name == str(unit) for unit, name in names.items())
    is_before_ids = header["format_version"] < _FIRST_VERSION_WITH_ELECTRODE_IDS
    if is_before_ids and header.get("extraction") and are_columns:
        return {}
    return names


def _section(arrays: Mapping[str, Numbers], section: str) -> dict[str, Numbers]:
    """Pick out one section's arrays, under their own names. It is empty if there are none."""
    prefix = f"{section}."
    return {
        name.removeprefix(prefix): array
        for name, array in arrays.items()
        if name.startswith(prefix)
    }


def _check_parts_fit(decoder: Decoder) -> None:
    """Decode one bin, so that a file whose parts disagree fails on loading and not in a run."""
    units = len(decoder.unit_ids)
    if decoder.conditioning is not None and len(decoder.conditioning.gain) != units:
        raise ValueError("the conditioning does not fit the header")
    tuning_shape = (len(decoder.axis_names), units)
    if decoder.steering and decoder.steering.position_tuning_per_m.shape != tuning_shape:
        raise ValueError("the steering does not fit the header")
    if decoder.tuning and decoder.tuning.slopes.shape[1:] != tuning_shape:
        raise ValueError("the tuning does not fit the header")
    preview_m = decoder.stream().step(np.ones(units))
    expected_shape = (len(decoder.leads_s), len(decoder.axis_names))
    if preview_m.shape != expected_shape or not np.isfinite(preview_m).all():
        raise ValueError("the model does not fit the header")


def as_decoder(given: Decoder | PathLike) -> Decoder:
    """Return a decoder as it is, or load it from a path."""
    if isinstance(given, Decoder):
        return given
    return load_decoder(given)
