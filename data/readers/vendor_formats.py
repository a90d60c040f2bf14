"""Which of neo's raw readers opens a file or a folder. None of those listed here unpickles."""

import inspect
import logging
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data.errors import InputError
from data.extras import from_formats
from data.storage.files import first_bytes

_FILES = {
    **dict.fromkeys([".nev", *(f".ns{number}" for number in range(1, 7))], "Blackrock"),
    **dict.fromkeys([".rhd", ".rhs"], "Intan"),
    ".plx": "Plexon",
    ".nex": "NeuroExplorer",
    ".smr": "Spike2",
    ".smrx": "Ced",
    ".rec": "SpikeGadgets",
    ".abf": "Axon",
    ".edf": "EDF",
    ".brw": "Biocam",
    ".vhdr": "BrainVision",
}
_FOLDERS = {
    ".oebin": "OpenEphysBinary",
    ".continuous": "OpenEphys",
    ".meta": "SpikeGLX",
    **dict.fromkeys([".ncs", ".nse", ".ntt"], "Neuralynx"),
    ".tsq": "Tdt",
    ".mpx": "AlphaOmega",
}
_NESTED = ("OpenEphysBinary", "SpikeGLX")
_DEEPEST = 3
# Pauses become segments, and nothing is drawn on the terminal.
_OPTIONS = {"progress_bar": False, "gap_tolerance_ms": 2.0}


@dataclass(frozen=True)
class Vendor:
    name: str
    path: Path

    def open(self) -> Any:
        rawio = from_formats("neo.rawio", f"{self.path.name} is a recording of {self.name}")
        kind = getattr(rawio, f"{self.name}RawIO")
        taken = inspect.signature(kind).parameters
        with warnings.catch_warnings(action="ignore"):
            try:
                reader = kind(str(self.path), **{k: v for k, v in _OPTIONS.items() if k in taken})
                reader.logger.setLevel(logging.ERROR)
                reader.parse_header()
            except ImportError as error:
                raise InputError(
                    f"neo needs another package for {self.name} files: {error}"
                ) from None
        return reader


def vendor_of(path: Path) -> Vendor | None:
    suffix = path.suffix.lower()
    if path.is_dir():
        return _of_folder(path)
    if suffix == ".pl2":  # neo would download a library from the internet, and run it.
        raise InputError(f"{path.name} needs Plexon's own library. Export it as .plx or NWB.")
    if suffix in _FILES and path.is_file():
        return Vendor(_FILES[suffix], path)
    part = suffix in _FOLDERS or (suffix == ".bin" and path.with_suffix(".meta").exists())
    return _of_folder(path.absolute().parent) if part and path.is_file() else None


def _of_folder(folder: Path) -> Vendor | None:
    for depth in range(_DEEPEST + 1):
        suffixes = {path.suffix.lower() for path in folder.glob("*/" * depth + "*.*")}
        for suffix, name in _FOLDERS.items():
            if suffix in suffixes and (not depth or name in _NESTED):
                return Vendor(name, folder)
        if not depth and (header := next(folder.glob("info.rh[ds]"), None)):
            return Vendor("Intan", header)
    for pattern, lack in (("continuous.dat", "structure.oebin"), ("*.ap.bin", ".meta file")):
        if any(any(folder.glob("*/" * depth + pattern)) for depth in range(_DEEPEST + 3)):
            raise InputError(
                f"{folder.name} has voltage, and not its {lack}. Copy the whole folder."
            )
    return None


def truncation_warnings(vendor: Vendor, reader: Any) -> tuple[str, ...]:
    """For the formats in which neo reads as far as the file goes, and says nothing."""
    if vendor.name not in ("Blackrock", "Plexon"):
        return ()
    start, size, cut = first_bytes(vendor.path, 256).ljust(256), vendor.path.stat().st_size, False
    if vendor.name == "Plexon":
        (ticks_hz,), (last,) = (
            struct.unpack_from("<i", start, 136),
            struct.unpack_from("<d", start, 192),
        )
        cut = reader.segment_t_stop(0, 0) < 0.99 * last / ticks_hz - 1
    elif start.startswith((b"NEURALEV", b"BREVENTS")):
        header, packet = struct.unpack_from("<2I", start, 12)
        cut = (size - header) % packet
    elif start.startswith((b"NEURALCD", b"BRSMPGRP")):
        cut = _ends_inside_a_block(vendor.path, size)
    elif start.startswith(b"NEURALSG"):
        (channels,) = struct.unpack_from("<I", start, 28)
        cut = (size - 32) % (2 * channels)
    return (
        f"{vendor.path.name} is truncated, and is read as far as it goes. Copy it again.",
    ) * bool(cut)


def _ends_inside_a_block(path: Path, size: int) -> bool:
    """An NSx file has a block for each stretch between pauses, or for each sample."""
    with path.open("rb") as file:
        start = file.read(314)
        (place,), (channels,) = (
            struct.unpack_from("<I", start, 10),
            struct.unpack("<I", start[310:]),
        )
        head = struct.Struct("<BQI" if start[8] >= 3 else "<BII")
        while place + head.size <= size:
            file.seek(place)
            samples = head.unpack(file.read(head.size))[2]
            length = head.size + 2 * channels * samples
            if samples <= 1:  # With 0, the recorder was stopped before it could state the number.
                return not samples or bool((size - place) % length)
            place += length
    return bool(place != size)
