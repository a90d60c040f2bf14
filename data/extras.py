"""Imports the optional packages that leadbmi's `formats` extra installs."""

import importlib
from typing import Any

from data.errors import InputError


def from_formats(module: str, need: str) -> Any:
    """Import and return a module, or tell the user how to install it.

    `need` starts the error's message by saying why it is needed, as in "a.xdf is an XDF file".
    """
    try:
        return importlib.import_module(module)
    except ImportError:
        package, _, _ = module.partition(".")
        raise InputError(
            f"{need}, which needs {package}. From leadbmi's folder, run "
            '`pip install ".[formats]"`.'
        ) from None
