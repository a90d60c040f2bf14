"""Compiles the kernels of `data`, `decoders` and `bmi` with numba, and caches them safely.

Numba builds callees and global constants into a kernel, but renews its cache only when the
kernel's own file changes. So each kernel is cached under a name that holds a digest of its file
and of every file of the project that this imports, directly or not.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_PACKAGES = ("arm", "bmi", "data", "decoders", "task")
# `import a.b`, `from a.b import c, d`, or the same with its names in brackets over several lines.
_IMPORT = re.compile(r"^ *(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
# 48 bits tell a developer's edits apart, and keep the cache's paths short enough for Windows.
_DIGEST_CHARACTERS = 12


def compiled(function: Function) -> Function:
    """Compile a kernel whose arithmetic is done exactly as it is written."""
    return _cached(function)


def vectorised(function: Function) -> Function:
    """Compile arithmetic on finite numbers, which may be reordered to run on vector units."""
    return _cached(function, fastmath=True, error_model="numpy", nogil=True)


def _cached(function: Function, **options: object) -> Function:
    function.__qualname__ += "_" + _digest_with_imports(function.__module__)
    kernel = njit(**options)(function)
    with suppress(RuntimeError):  # Nowhere to keep the cache, as in a read-only container.
        kernel.enable_caching()
    return cast(Function, kernel)


@cache
def _digest_with_imports(module: str) -> str:
    reached = {module}
    waiting = [module]
    while waiting:
        new = _imports_of(waiting.pop()) - reached
        reached |= new
        waiting.extend(new)
    sources = "".join(_source_of(name) for name in sorted(reached))
    return hashlib.sha256(sources.encode()).hexdigest()[:_DIGEST_CHARACTERS]


@cache
def _imports_of(module: str) -> frozenset[str]:
    """The project's modules that `module` imports. A pattern is quicker than `ast`."""
    candidates = set()
    for origin, names in _IMPORT.findall(_source_of(module)):
        if origin.partition(".")[0] not in _PACKAGES:
            continue
        candidates.add(origin)
        # In `from a import b`, b may be a module too.
        candidates.update(f"{origin}.{name}" for name in re.findall(r"\w+", names))
    return frozenset(name for name in candidates if _source_of(name))


@cache
def _source_of(module: str) -> str:
    """The text of a module or package of the project, or nothing if there is none."""
    stem = _ROOT.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            return path.read_text("utf-8")
    return ""
