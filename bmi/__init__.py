"""leadbmi: measure the delay of a brain-machine interface, and cancel it.

`__init__.pyi` lists the public API. Each name is imported on first use, so `import bmi` is quick.
"""

import re
from importlib import import_module
from pathlib import Path

from bmi.shadowing import check_shadowing

__version__ = "0.1.0"

_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_MODULES = {name: module for module, name in re.findall(r"from (\S+) import (\w+)", _STUB)}
__all__ = list(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'bmi' has no attribute {name!r}")
    check_shadowing()
    value = getattr(import_module(_MODULES[name]), name)
    globals()[name] = value  # Python then finds it without calling this again.
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
