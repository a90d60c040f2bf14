"""The decoder file: an .npz archive of plain arrays with a JSON header, and no pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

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
from decoders.trained import Decoder

FORMAT_VERSION = 2
_HEADER = "leadbmi_decoder"


def save_decoder(decoder: Decoder, path: PathLike) -> None:
    """Write the file whole or not at all, under exactly this name."""
    check_storable(decoder.kind)
    header = {
        "format_version": FORMAT_VERSION,
        "kind": decoder.kind,
        "bin_s": decoder.bin_s,
        "history_bins": decoder.layout.history_bins,
        "lead_bins": decoder.layout.lead_bins,
        "unit_ids": decoder.unit_ids,
        "axis_names": decoder.axis_names,
        "workspace_m": decoder.workspace_m.tolist(),
        "trained_on": decoder.trained_on,
        "adapted_on": decoder.adapted_on,
        "unit_names": [*decoder.unit_names.items()],
        "are_features": decoder.are_features,
        "extraction": decoder.extraction and decoder.extraction.stored(),
    }
    arrays: dict[str, Numbers] = {_HEADER: np.array(json.dumps(header))}
    arrays |= {f"model.{name}": value for name, value in decoder.model.arrays().items()}
    if decoder.population is not None:
        arrays |= {f"population.{n}": value for n, value in decoder.population.arrays().items()}
    for part in ("rehearsal", "conditioning", "baseline"):
        if stored := getattr(decoder, part):
            arrays |= {f"{part}.{n}": v for n, v in vars(stored).items() if v is not None}
    with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def check_storable(kind: str) -> None:
    if kind not in DECODERS:
        raise InputError(
            f"A {kind} decoder cannot be saved: it is your own, and decoder files hold only plain "
            f"arrays for {', '.join(DECODERS)}. Train it again in the program that uses it."
        )


def is_decoder_file(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_HEADER}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def load_decoder(path: PathLike) -> Decoder:
    """Read a file that `save_decoder` or `bmi train` wrote."""
    file = Path(path)
    damaged = f"{file.name} is truncated or damaged. Copy it again, or train it again."
    start = first_bytes(file, 64)
    if not is_decoder_file(file):
        other = f"{file.name} is not a decoder file. Make one with `bmi train RECORDING -o FILE`."
        raise InputError(damaged if _HEADER.encode() in start else other)
    try:
        with np.load(file, allow_pickle=False) as archive:
            return _restore(dict(archive), file.name)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(damaged) from error


def _restore(arrays: Mapping[str, Numbers], name: str) -> Decoder:
    def section(prefix: str) -> dict[str, Numbers]:
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    header = json.loads(str(arrays[_HEADER]))
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} has decoder format {header['format_version']}, and this leadbmi reads up to "
            f"{FORMAT_VERSION}. Upgrade leadbmi."
        )
    population, rehearsal = section("population."), section("rehearsal.")
    conditioning, baseline = section("conditioning."), section("baseline.")
    decoder = Decoder(
        kind=header["kind"],
        model=restore_model(decoder_kind(header["kind"]).restore, section("model.")),
        layout=Layout(header["bin_s"], header["history_bins"], tuple(header["lead_bins"])),
        unit_ids=tuple(header["unit_ids"]),
        axis_names=tuple(header["axis_names"]),
        workspace_m=np.array(header["workspace_m"], dtype=float),
        trained_on=header["trained_on"],
        population=Population.from_arrays(population) if population else None,
        rehearsal=HeldOutPredictions(**rehearsal) if rehearsal else None,
        conditioning=Conditioning.from_arrays(conditioning) if conditioning else None,
        baseline=Baseline(**baseline) if baseline else None,
        unit_names=dict(header.get("unit_names", ())),
        are_features=header.get("are_features", False),
        extraction=Extraction.from_stored(header.get("extraction")),
        adapted_on=header.get("adapted_on", ""),
    )
    if decoder.conditioning and len(decoder.conditioning.gain) != len(decoder.unit_ids):
        raise ValueError("the conditioning does not fit the header")
    preview = decoder.stream().step(np.ones(len(decoder.unit_ids)))
    expected = (len(decoder.leads_s), len(decoder.axis_names))
    if preview.shape != expected or not np.isfinite(preview).all():
        raise ValueError("the model does not fit the header")
    return decoder


def as_decoder(given: Decoder | PathLike) -> Decoder:
    return given if isinstance(given, Decoder) else load_decoder(given)
