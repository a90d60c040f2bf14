"""Recognises a file by its first bytes and opens it with the right reader."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.memory import require_memory
from data.readers.contents import Contents
from data.readers.matrices import survey_matrices
from data.readers.options import Reading
from data.readers.phy import PHY_FILES, is_phy, survey_phy
from data.readers.text import decode
from data.readers.vendor_formats import truncation_warnings, vendor_of
from data.readers.zarr_store import is_zarr, open_zarr
from data.storage.files import first_bytes

_HDF5, _ZIP, _MATLAB = b"\x89HDF", b"PK\x03", b"MATLAB"
_BINARY_SUFFIXES = (".nwb", ".mat", ".npz")


@contextmanager
def open_contents(path: Path, reading: Reading) -> Iterator[Contents]:
    """What the file holds. Its candidates can be read until the block ends."""
    if is_zarr(path):
        from data.readers.nwb import survey_nwb

        with damage(path, OSError, KeyError, ValueError, RuntimeError):
            yield survey_nwb(open_zarr(path), path, reading)
        return
    folder = path.absolute().parent if path.name in PHY_FILES and path.is_file() else path
    if is_phy(folder):
        with damage(folder, OSError, ValueError, EOFError):
            yield survey_phy(folder, reading)
        return
    if vendor := vendor_of(path):
        from data.readers.vendors import survey_vendor

        # neo has no error of its own for a damaged file.
        with damage(path, Exception):
            found = survey_vendor(reader := vendor.open(), vendor.name, reading)
            yield replace(found, warnings=found.warnings + truncation_warnings(vendor, reader))
        return
    start = first_bytes(path, 512)
    if start.startswith(_HDF5):
        import h5py

        from data.readers.hdf5 import compression_of
        from data.readers.nwb import survey_nwb

        # h5py reports a damaged object as any of these, and only when it is reached.
        with (
            damage(path, OSError, KeyError, RuntimeError),
            h5py.File(path, "r") as file,
            compression_of(file),
        ):
            yield survey_nwb(file, path, reading)
    elif start.startswith(b"XDF:"):
        from data.readers.xdf import survey_xdf

        with damage(path, Exception):
            contents = survey_xdf(path, reading)
        yield contents
    elif start.startswith(_ZIP):
        yield survey_matrices(_read_npz(path), "NumPy .npz", reading)
    elif start.startswith(_MATLAB) and start[126:128] in (b"IM", b"MI"):
        yield _survey_mat(path, start.startswith(_MATLAB + b" 7.3"), reading)
    elif start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name} is a Git LFS pointer. Fetch the data with `git lfs pull`.")
    elif re.search(r"[\x00-\x08\x0e-\x19]", decode(start)) or path.suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{path.name} is not an NWB, MATLAB .mat, NumPy .npz, CSV or TSV file, nor of an "
            "acquisition system that is known by its ending. Save the recording as one of those."
        )
    else:
        from data.readers.tables import survey_table

        yield survey_table(path)


def parts_of(path: Path) -> list[Path]:
    """The files that may be read with this one."""
    with suppress(InputError):
        vendor = vendor_of(path)
        path = path.parent if path.name in PHY_FILES else vendor.path if vendor else path
        if vendor and path.is_file():
            return sorted(
                each
                for each in path.parent.iterdir()
                if each.stem == path.stem or each.suffix == ".dat"
            )
    return sorted(path.rglob("*")) if path.is_dir() else [path]


@contextmanager
def damage(path: Path, *symptoms: type[Exception]) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or str(error)).name
        raise InputError(f"A part of {path.name} is missing: {missing}. Copy all of it.") from error
    except symptoms as error:
        if isinstance(error, BlockingIOError):
            raise InputError(f"{path.name} is open in another program. Close it there.") from error
        cause = " ".join(str(error).split())
        raise InputError(
            f"{path.name} is truncated or damaged ({cause}). Copy or download it again."
        ) from error


def _read_npz(path: Path) -> dict[str, Numbers]:
    variables = {}
    with (
        damage(path, OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error),
        path.open("rb") as file,
        np.load(file, allow_pickle=False) as archive,
    ):
        if "leadbmi_decoder" in archive:
            raise InputError(f"{path.name} is a decoder. Name a recording here.")
        if "[Content_Types].xml" in archive.files or "mimetype" in archive.files:
            raise InputError(f"{path.name} is a spreadsheet or a document. Save it as CSV.")
        unpacked = sum(entry.file_size for entry in archive.zip.infolist())
        require_memory(2 * unpacked, f"Reading {path.name}", "Save only spikes and position.")
        for name in archive.files:
            try:
                variables[name] = np.squeeze(archive[name])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                variables[name] = np.array(None)  # Listed as an object, never unpickled.
    return variables


def _survey_mat(path: Path, is_hdf5: bool, reading: Reading) -> Contents:
    from scipy.io.matlab import MatReadError

    from data.readers import matlab

    symptoms = (OSError, ValueError, TypeError, LookupError, RuntimeError, MatReadError, zlib.error)
    with damage(path, *symptoms):
        variables = (matlab.read_version_7_3 if is_hdf5 else matlab.read_version_5)(path)
    return survey_matrices(variables, "MATLAB v7.3" if is_hdf5 else "MATLAB", reading)
