"""Compiles this package's kernels with numba, and caches them safely.

Numba builds callees and global constants into a kernel, but renews its cache only when the
kernel's own file changes. So each kernel is cached under a name that holds a digest of the whole
package, which imports no other part of the project.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
# 48 bits tell a developer's edits apart, and keep the cache's paths short enough for Windows.
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def compiled(function: Function, **options: object) -> Function:
    """Compile a kernel with numba's `options`, keeping its signature for type checks."""
    function.__qualname__ += "_" + _DIGEST
    kernel = njit(**options)(function)
    with suppress(RuntimeError):  # Nowhere to keep the cache, as in a read-only container.
        kernel.enable_caching()
    return cast(Function, kernel)


def vectorised(function: Function) -> Function:
    """Compile arithmetic on finite numbers, which may be reordered to run on vector units."""
    return compiled(function, fastmath=True, error_model="numpy")
