"""Recognises a file by its first bytes and opens it with the right reader."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.files import first_bytes
from data.readers.contents import Contents
from data.readers.matrices import survey_matrices

_HDF5, _ZIP, _MATLAB = b"\x89HDF", b"PK", b"MATLAB"


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    """What the file holds. Its candidates can be read until the block ends."""
    start = first_bytes(path, 64)
    if start.startswith(_HDF5):
        import h5py

        from data.readers.nwb import survey_nwb

        # h5py reports a damaged object as any of these, and only when it is reached.
        with damage(path, OSError, KeyError, RuntimeError), h5py.File(path, "r") as file:
            yield survey_nwb(file, path.name)
    elif start.startswith(_ZIP):
        yield survey_matrices(_read_npz(path), "NumPy .npz")
    elif start.startswith(_MATLAB + b" 7.3"):
        raise InputError(f"{path.name} is a MATLAB v7.3 file. Save it again with save(..., '-v7').")
    elif start.startswith(_MATLAB):
        yield survey_matrices(_read_mat(path), "MATLAB")
    elif start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name} is a Git LFS pointer. Fetch the data with `git lfs pull`.")
    else:
        raise InputError(
            f"{path.name} is not an NWB, MATLAB .mat or NumPy .npz file. "
            "Save the recording as one of those."
        )


@contextmanager
def damage(path: Path, *symptoms: type[Exception]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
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
        for name in archive.files:
            try:
                variables[name] = np.asarray(archive[name])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                variables[name] = np.array(None)  # Listed as an object, never unpickled.
    return variables


def _read_mat(path: Path) -> dict[str, Numbers]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError
    from scipy.sparse import issparse

    def flatten(fields: dict[str, object], prefix: str) -> Iterator[tuple[str, Numbers]]:
        for name, value in fields.items():
            if isinstance(value, dict):
                yield from flatten(value, f"{prefix}{name}/")
            elif not name.startswith("__"):
                dense = value.toarray() if issparse(value) else value  # type: ignore[attr-defined]
                yield prefix + name, np.asarray(None if isinstance(dense, list) else dense)

    with damage(path, OSError, ValueError, TypeError, IndexError, MatReadError, zlib.error):
        return dict(flatten(loadmat(str(path), simplify_cells=True), ""))
