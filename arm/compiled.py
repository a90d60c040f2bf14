"""Compiles an inner loop with numba, keeping its signature for type checks."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, njit(cache=True)(function))
    except RuntimeError:  # Nowhere to keep the cache, as in a read-only container.
        return cast(Function, njit(function))
