"""Compiles an inner loop with numba, keeping its signature for type checks."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to keep the cache, as in a read-only container.
        return cast(Function, njit(**options)(function))


def vectorised(function: Function) -> Function:
    """For arithmetic on finite numbers, which may then be reordered and run on vector units."""
    return compiled(function, fastmath=True, error_model="numpy")
