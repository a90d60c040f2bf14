"""Finds a user's own module that has the name of one of ours and would be imported instead."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("arm", "bmi", "data", "decoders", "task")


def check_shadowing() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = spec.origin if (spec := find_spec(name)) else None
        if origin and Path(origin).resolve().parent.parent != home:
            raise ImportError(
                f"{origin} hides leadbmi's own `{name}` package. Rename it, or run from a folder "
                "where Python does not find it."
            )
