"""Opening users' files with a clear error, and writing files whole or not at all."""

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

PathLike = str | os.PathLike[str]
_TRIES, _RETRY_S = 5, 0.1


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, or an error that says why there is none."""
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
    """Fail before long work, rather than after it, if `folder` cannot be made or written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, where a folder is needed. Choose another name.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not writable. Choose another folder.")


def _patiently(change: Callable[[], object]) -> None:
    """Windows refuses to replace or delete a file that is open, as a virus scanner has new ones."""
    for _ in range(_TRIES):
        try:
            change()
            return
        except PermissionError:
            gc.collect()  # One of our own arrays may still be mapped onto it.
            time.sleep(_RETRY_S)
    change()


def discard(path: Path) -> None:
    """Deletes a file that is no longer needed. If it cannot be, it stays."""
    with suppress(OSError):
        _patiently(path.unlink)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    check_folder(path.parent)
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        _patiently(lambda: temporary.replace(path))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        held = isinstance(error, PermissionError) and path.exists()
        remedy = "Close any program that has it open." if held else "Choose another place."
        raise InputError(f"{path} cannot be written: {cause}. {remedy}") from error
    finally:
        discard(temporary)


def write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """Write several files, replacing none until all of them are on disk."""
    with ExitStack() as stack:
        for name, text in texts.items():
            stack.enter_context(atomic_path(folder / name)).write_bytes(text.encode())


def check_output_file(
    path: Path, force: bool, replaceable: Callable[[Path], bool] = lambda path: False
) -> None:
    """Fail before the work if its result could not be written, or would destroy something."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    check_folder(path.parent)
    if path.exists() and not force and not replaceable(path):
        raise InputError(f"{path} already exists. Choose another name, or replace it with --force.")


def check_room(path: Path, size_bytes: int) -> None:
    """Raises OSError if a file of this size cannot be made at `path`, which is left empty."""
    if shutil.disk_usage(path.parent).free < size_bytes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with path.open("wb") as file:
        file.truncate(size_bytes)
        file.truncate(0)
