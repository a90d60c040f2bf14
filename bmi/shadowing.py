"""Finds a user's own module that has the name of one of ours and would be imported instead."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("arm", "bmi", "data", "decoders", "task")


def check_shadowing() -> None:
    """Raise an ImportError that names the file which hides one of our packages, if any does."""
    our_root = Path(__file__).resolve().parent.parent
    for name in PACKAGES:
        origin = _origin_of(name)
        if origin and Path(origin).resolve().parent.parent != our_root:
            raise ImportError(
                f"{origin} hides leadbmi's own `{name}` package. Rename it, or run from a folder "
                "where Python does not find it."
            )


def _origin_of(name: str) -> str | None:
    """The file that a module was or would be imported from."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = find_spec(name)
    return spec.origin if spec else None
