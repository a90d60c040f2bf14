"""Numba renews a kernel's cache only when the kernel's own file changes. Ours must do better."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import CodeType

import pytest
from numba.extending import is_jitted

from bmi.simulation import shortcut
from data import compiled

ROOT = Path(compiled.__file__).parents[1]
# Each package with a `compiled` module, and where the kernels that its caller uses may live.
CALLEE_PACKAGES = {"arm": "arm", "task": "task", "data": "decoders"}

CONSTANTS = "FACTOR = 2\n"
CALLEE = """
from {home}.compiled import compiled
from {package}.tiny_constants import FACTOR

@compiled
def callee(x):
    return FACTOR * x + 100
"""
CALLER = """
from {home}.compiled import compiled
from {package}.tiny_callee import (
    callee,
)

@compiled
def caller(x):
    return callee(x)
"""
# For each caller, its result and whether that came from the cache.
REPORT = """
import importlib, sys
for home in sys.argv[1:]:
    caller = importlib.import_module(home + ".tiny_caller").caller
    print(caller(1), bool(caller.stats.cache_hits))
"""


def write_tiny_project(folder):
    for home, package in CALLEE_PACKAGES.items():
        for name in (home, package):
            (folder / name).mkdir(exist_ok=True)
            (folder / name / "__init__.py").touch()
        shutil.copy(ROOT / home / "compiled.py", folder / home)
        (folder / package / "tiny_constants.py").write_text(CONSTANTS)
        (folder / package / "tiny_callee.py").write_text(CALLEE.format(home=home, package=package))
        (folder / home / "tiny_caller.py").write_text(CALLER.format(home=home, package=package))


def run_callers(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}
    # Without -B, Python's own bytecode could miss an edit that is made within the same second.
    command = [sys.executable, "-B", "-c", REPORT, *CALLEE_PACKAGES]
    printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    return dict(zip(CALLEE_PACKAGES, printed.splitlines(), strict=True))


def edit_each(folder, file_name, old, new):
    for package in CALLEE_PACKAGES.values():
        path = folder / package / file_name
        path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_editing_a_callee_or_a_constant_in_another_file_renews_the_cache(tmp_path):
    write_tiny_project(tmp_path)
    assert run_callers(tmp_path) == dict.fromkeys(CALLEE_PACKAGES, "102 False")
    # The cache is really used, or the rest would prove nothing.
    assert run_callers(tmp_path) == dict.fromkeys(CALLEE_PACKAGES, "102 True")
    edit_each(tmp_path, "tiny_callee.py", "+ 100", "- 100")
    assert run_callers(tmp_path) == dict.fromkeys(CALLEE_PACKAGES, "-98 False")
    edit_each(tmp_path, "tiny_constants.py", "2", "3")
    assert run_callers(tmp_path) == dict.fromkeys(CALLEE_PACKAGES, "-97 False")


def names_in(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def kernels_reached_from(kernel):
    """The kernel and all that it calls, found from their bytecode and not from any import."""
    reached = {kernel}
    function = kernel.py_func
    for name in names_in(function.__code__):
        value = function.__globals__.get(name)
        if is_jitted(value):
            reached |= kernels_reached_from(value)
    return reached


def test_the_shortcuts_digest_covers_every_kernel_that_it_reaches(monkeypatch):
    modules = {
        kernel.py_func.__module__ for kernel in kernels_reached_from(shortcut._play_position)
    }
    assert {name.partition(".")[0] for name in modules} == {
        "arm",
        "bmi",
        "data",
        "decoders",
        "task",
    }

    digest_of = compiled._digest_with_imports.__wrapped__
    digest = digest_of(shortcut.__name__)
    assert shortcut._play_position.py_func.__qualname__.endswith(digest)
    source_of = compiled._source_of
    for module in modules:

        def edited(name, module=module):
            return source_of(name) + ("# An edit.\n" if name == module else "")

        monkeypatch.setattr(compiled, "_source_of", edited)
        assert digest_of(shortcut.__name__) != digest, module


def test_every_kernel_is_cached_under_a_digest_that_can_see_its_imports():
    """Only the `compiled` modules call numba, and no import is relative, which digests miss."""
    for package in ("arm", "bmi", "data", "decoders", "task"):
        own_decorators = package if package in CALLEE_PACKAGES else "data"
        for path in (ROOT / package).rglob("*.py"):
            lines = [line.strip() for line in path.read_text("utf-8").splitlines()]
            assert not any(line.startswith("from .") for line in lines), path
            for line in lines:
                if line.startswith("from ") and ".compiled import " in line:
                    assert line.startswith(f"from {own_decorators}.compiled "), path
                if line.startswith(("from numba import", "import numba")):
                    assert path.name == "compiled.py" or "jit" not in line, path
                assert not line.startswith("@numba."), path
