"""Imports what only an extra installs."""

import importlib
from typing import Any

from data.errors import InputError


def from_formats(module: str, need: str) -> Any:
    """`need` is a sentence's start, such as "a.xdf is an XDF file"."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{need}, which needs {module.partition('.')[0]}. From leadbmi's folder, run "
            '`pip install ".[formats]"`.'
        ) from None
