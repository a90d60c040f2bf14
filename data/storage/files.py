"""Opens users' files with a clear error, and writes files either whole or not at all."""

import errno
import gc
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from data.errors import InputError
from data.naming import option

PathLike = str | os.PathLike[str]

# A locked file is waited for half a second in all. Longer would outlast more virus scans, but
# would delay the error for a file that the user has open.
_RETRIES = 5
_RETRY_S = 0.1
# This many random hex digits keep apart the temporary files of processes that share a folder.
_RANDOM_DIGITS = 8
# A full disk, a user's quota, and a limit on the size of one file.
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def first_bytes(path: Path, count: int) -> bytes:
    """Return up to `count` bytes from the start of a file, or say why it cannot be read."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file inside it.")
    try:
        with path.open("rb") as file:
            start = file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its access.") from None
    if not start:
        raise InputError(f"{path} is empty. Copy or download it again.")
    return start


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. Call this before long work."""
    folder_and_parents = (folder, *folder.absolute().parents)
    nearest = next(path for path in folder_and_parents if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, where a folder is needed. Choose another name.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not writable. Choose another folder.")


def check_output_file(
    path: Path, force: bool, replaceable: Callable[[Path], bool] = lambda path: False
) -> None:
    """Refuse a path that cannot be written, or that holds a file. Call this before long work.

    An existing file is accepted with `force`, or if `replaceable` returns True for it.
    """
    _check_writable(path)
    if path.exists() and not force and not replaceable(path):
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with "
            f"{option('force', True)}."
        )


def check_room(path: Path, size_bytes: int) -> None:
    """Raise OSError if a file of this size cannot be made at `path`, which is left empty."""
    if shutil.disk_usage(path.parent).free < size_bytes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    # There may be a limit on the size of one file, which only trying reveals.
    with path.open("wb") as file:
        file.truncate(size_bytes)
        file.truncate(0)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path, whose file takes the place of `path` only if the block succeeds.

    An OSError inside the block becomes an InputError that names `path`.
    """
    _check_writable(path)
    # It is in the same folder because a rename is atomic only within one file system. It keeps
    # the suffix because some writers go by that.
    random_name = uuid.uuid4().hex[:_RANDOM_DIGITS]
    temporary = path.with_name(f".{random_name}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        # Otherwise a power cut could leave the new name on contents that never reached the disk.
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        _retry_while_locked(lambda: temporary.replace(path))
    except OSError as error:
        raise InputError(why_not_written(path, error)) from error
    finally:
        discard(temporary)


def write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """Write each text as UTF-8 under its name, replacing no file until all have been written."""
    with ExitStack() as stack:
        for name, text in texts.items():
            temporary = stack.enter_context(atomic_path(folder / name))
            temporary.write_bytes(text.encode())


def discard(path: Path) -> None:
    """Delete a file if that is possible. It is no error if it is missing, or has to stay."""
    with suppress(OSError):
        _retry_while_locked(path.unlink)


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    check_folder(path.parent)


def why_not_written(path: Path, error: OSError) -> str:
    """The cause of a failed write, and its remedy."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    if error.errno in _OUT_OF_SPACE:
        remedy = "Free some space there."
    elif isinstance(error, PermissionError) and path.exists():
        remedy = "Close any program that has it open."
    else:
        remedy = "Choose another place."
    return f"{path} cannot be written: {cause}. {remedy}"


def _retry_while_locked(operation: Callable[[], object]) -> None:
    """Replace or delete a file, trying again for a while if that is not permitted.

    Windows refuses both while the file is open, and a virus scanner opens every new file.
    """
    for _ in range(_RETRIES):
        try:
            operation()
            return
        except PermissionError:
            gc.collect()  # One of our own arrays may still be mapped onto the file.
            time.sleep(_RETRY_S)
    operation()
