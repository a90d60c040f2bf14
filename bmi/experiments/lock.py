"""Keeps two programs from working on one day's folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from data.errors import InputError
from data.storage.files import check_folder, why_not_written

_LOCK_FILE = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for the block. The system frees the lock however the process ends.

    A folder that is made for this, and then stays empty, is removed again.
    """
    check_folder(folder)
    is_new = not folder.exists()
    lock_file = folder / _LOCK_FILE
    lock = FileLock(lock_file, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another leadbmi, which may be waiting for Enter. Go on there, "
            "or stop it first."
        ) from None
    except OSError as error:
        raise InputError(why_not_written(lock_file, error)) from error
    try:
        yield
    finally:
        lock.release()
        if is_new and set(folder.iterdir()) <= {lock_file}:
            with suppress(OSError):  # Another program may have just taken it.
                lock_file.unlink(missing_ok=True)
                folder.rmdir()
