"""Compiles an inner loop with numba, keeping its signature for type checks."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def vectorised(function: Function) -> Function:
    """For arithmetic on finite numbers, which may then be reordered and run on vector units."""
    fast = njit(fastmath=True, error_model="numpy", nogil=True)(function)
    with suppress(RuntimeError):  # Nowhere to keep the cache, as in a read-only container.
        fast.enable_caching()
    return cast(Function, fast)
