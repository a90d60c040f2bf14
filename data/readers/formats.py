"""Recognises a file or a folder, and opens it with the right reader.

Folders, bags and acquisition systems' files are known by their names, and all else by its first
bytes. A reader that needs a heavy package is imported only when a file of its kind is opened.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile

from data.arrays import Numbers
from data.errors import InputError
from data.memory import require_memory
from data.readers.bags import find_bag, survey_bag
from data.readers.contents import Contents
from data.readers.matrices import survey_matrices
from data.readers.options import Reading
from data.readers.phy import PHY_FILES, is_phy, survey_phy
from data.readers.text import decode
from data.readers.variables import UNREAD
from data.readers.vendor_formats import VendorRecording, find_vendor_recording
from data.readers.zarr_store import is_zarr, open_zarr
from data.storage.files import first_bytes

# Enough for every signature, and to tell text from binary data.
_SNIFFED_BYTES = 512
_HDF5_SIGNATURE = b"\x89HDF"
# An HDF5 file may begin with a block of its user's own, of this size or any power of two above.
_SMALLEST_USER_BLOCK_BYTES = 512
_XDF_SIGNATURE = b"XDF:"
_ZIP_SIGNATURE = b"PK\x03"
_MATLAB_SIGNATURE = b"MATLAB"
_MATLAB_7_3_SIGNATURE = b"MATLAB 7.3"
_GIT_LFS_SIGNATURE = b"version https://git-lfs"
# A MAT-file's header ends in a mark of its byte order. A table whose title is "MATLAB" has none.
_MATLAB_BYTE_ORDER = slice(126, 128)
_MATLAB_BYTE_ORDER_MARKS = (b"IM", b"MI")

# Control characters that text does not contain.
_BINARY_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
# A file that ends in one of these and lacks its signature is not tried as a table.
_BINARY_SUFFIXES = (".nwb", ".mat", ".npz")
# Office Open XML (.xlsx) and OpenDocument (.ods) files are zip archives with one of these members.
_DOCUMENT_MEMBERS = ("[Content_Types].xml", "mimetype")
# Room for the arrays of an .npz file, and for one copy of them.
_NPZ_COPIES = 2


@contextmanager
def open_contents(path: Path, reading: Reading) -> Iterator[Contents]:
    """Survey a recording. Its candidates can be read until the block ends.

    Some formats are read lazily, so damage that is met inside the block is an InputError too.
    """
    opened = _open_by_name(path, reading)
    if opened is None:
        opened = _open_by_signature(path, reading)
    with opened as contents:
        yield contents


def parts_of(path: Path) -> list[Path]:
    """The files that may be read when this file or folder is opened."""
    try:
        vendor = find_vendor_recording(path)
    except InputError:
        return _everything_in(path)
    if path.name in PHY_FILES:
        return _everything_in(path.parent)
    if vendor is None:
        return _everything_in(path)
    return vendor.parts()


def _everything_in(path: Path) -> list[Path]:
    return sorted(path.rglob("*")) if path.is_dir() else [path]


@contextmanager
def damage(path: Path, *symptoms: type[Exception]) -> Iterator[None]:
    """Turn the errors that a library raises for a damaged file into an InputError with a remedy.

    `symptoms` are the types of those errors. A missing part of the recording is always reported.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or str(error)).name
        raise InputError(f"A part of {path.name} is missing: {missing}. Copy all of it.") from error
    except symptoms as error:
        if isinstance(error, BlockingIOError):  # HDF5 locks a file while it is being written.
            raise InputError(f"{path.name} is open in another program. Close it there.") from error
        cause = " ".join(str(error).split())
        raise InputError(
            f"{path.name} is truncated or damaged ({cause}). Copy or download it again."
        ) from error


def _open_by_name(path: Path, reading: Reading) -> AbstractContextManager[Contents] | None:
    """Open a Zarr store, a bag, a sorter's folder or a vendor's recording, or else give None."""
    if is_zarr(path):
        return _open_zarr_nwb(path, reading)

    bag = find_bag(path)
    if bag is not None:
        return _open_bag(bag)

    # Any of a sorter's main files stands for its folder.
    is_phy_file = path.name in PHY_FILES and path.is_file()
    folder = path.absolute().parent if is_phy_file else path
    if is_phy(folder):
        return _open_phy(folder, reading)

    vendor = find_vendor_recording(path)
    if vendor is not None:
        return _open_vendor(path, vendor, reading)
    return None


def _open_by_signature(path: Path, reading: Reading) -> AbstractContextManager[Contents]:
    """Open a file by its first bytes. All but HDF5 are loaded at once, and leave nothing open."""
    start = first_bytes(path, _SNIFFED_BYTES)
    if start.startswith(_HDF5_SIGNATURE):
        return _open_hdf5(path, reading)
    if start.startswith(_XDF_SIGNATURE):
        return nullcontext(_survey_xdf(path, reading))
    if start.startswith(_ZIP_SIGNATURE):
        return nullcontext(survey_matrices(_read_npz(path), "NumPy .npz", reading))
    if (
        start.startswith(_MATLAB_SIGNATURE)
        and start[_MATLAB_BYTE_ORDER] in _MATLAB_BYTE_ORDER_MARKS
    ):
        is_version_7_3 = start.startswith(_MATLAB_7_3_SIGNATURE)
        return nullcontext(_survey_mat(path, is_version_7_3, reading))
    if start.startswith(_GIT_LFS_SIGNATURE):
        raise InputError(f"{path.name} is a Git LFS pointer. Fetch the data with `git lfs pull`.")
    # This comes after MATLAB, whose version 7.3 is HDF5 with a user block.
    if _is_hdf5_with_user_block(path):
        return _open_hdf5(path, reading)
    if not _is_text(start) or path.suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{path.name} is not an NWB, HDF5, MATLAB .mat, NumPy .npz, CSV or TSV file, nor of an "
            "acquisition system that is known by its ending. Save the recording as one of those."
        )

    from data.readers.tables import survey_table

    return nullcontext(survey_table(path))


def _is_hdf5_with_user_block(path: Path) -> bool:
    file_bytes = path.stat().st_size
    offset = _SMALLEST_USER_BLOCK_BYTES
    with path.open("rb") as file:
        while offset < file_bytes:
            file.seek(offset)
            if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return True
            offset *= 2
    return False


def _is_text(start: bytes) -> bool:
    """Whether a file begins as text. Below its first line, NULs may pad its cells."""
    first_line, _, rest = decode(start).partition("\n")
    return not _BINARY_CHARACTER.search(first_line + rest.replace("\0", ""))


@contextmanager
def _open_zarr_nwb(path: Path, reading: Reading) -> Iterator[Contents]:
    from data.readers.nwb import survey_nwb

    with damage(path, OSError, KeyError, ValueError, RuntimeError):
        yield survey_nwb(open_zarr(path), path, reading)


@contextmanager
def _open_hdf5(path: Path, reading: Reading) -> Iterator[Contents]:
    import h5py

    from data.readers.hdf5 import compression_filters
    from data.readers.plain_hdf5 import survey_hdf5

    # h5py reports a damaged object as any of these, and only when it is reached.
    with (
        damage(path, OSError, KeyError, RuntimeError),
        h5py.File(path, "r") as file,
        compression_filters(file),
    ):
        yield survey_hdf5(file, path, reading)


@contextmanager
def _open_bag(path: Path) -> Iterator[Contents]:
    # rosbags passes on the errors of SQLite and of its decompressors.
    with damage(path, Exception), survey_bag(path) as contents:
        yield contents


@contextmanager
def _open_phy(folder: Path, reading: Reading) -> Iterator[Contents]:
    with damage(folder, OSError, ValueError, EOFError):
        yield survey_phy(folder, reading)


@contextmanager
def _open_vendor(path: Path, vendor: VendorRecording, reading: Reading) -> Iterator[Contents]:
    from data.readers.vendors import survey_vendor

    # neo has no error of its own for a damaged file.
    with damage(path, Exception):
        yield survey_vendor(vendor, reading)


def _survey_xdf(path: Path, reading: Reading) -> Contents:
    from data.readers.xdf import survey_xdf

    with damage(path, Exception):
        return survey_xdf(path, reading)


def _survey_mat(path: Path, is_version_7_3: bool, reading: Reading) -> Contents:
    from scipy.io.matlab import MatReadError

    from data.readers import matlab

    read_variables = matlab.read_version_7_3 if is_version_7_3 else matlab.read_version_5
    symptoms = (OSError, ValueError, TypeError, LookupError, RuntimeError, MatReadError, zlib.error)
    with damage(path, *symptoms):
        variables = read_variables(path)
    return survey_matrices(variables, "MATLAB v7.3" if is_version_7_3 else "MATLAB", reading)


def _read_npz(path: Path) -> dict[str, Numbers]:
    """Read the arrays of a zip archive, unless it is a decoder or a spreadsheet."""
    with (
        damage(path, OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error),
        path.open("rb") as file,
        np.load(file, allow_pickle=False) as archive,
    ):
        if "leadbmi_decoder" in archive:
            raise InputError(f"{path.name} is a decoder. Name a recording here.")
        if any(member in archive.files for member in _DOCUMENT_MEMBERS):
            raise InputError(f"{path.name} is a spreadsheet or a document. Save it as CSV.")
        unpacked_bytes = sum(entry.file_size for entry in archive.zip.infolist())
        require_memory(
            _NPZ_COPIES * unpacked_bytes, f"Reading {path.name}", "Save only spikes and position."
        )
        return {name: _read_npz_member(archive, name) for name in archive.files}


def _read_npz_member(archive: NpzFile, name: str) -> Numbers:
    """Read one array. A pickle is listed but never loaded, since that would run its code."""
    try:
        return np.squeeze(archive[name])
    except ValueError as error:
        if "pickle" in str(error):
            return UNREAD
        raise
