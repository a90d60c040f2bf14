"""The examples in the docs and the docstrings run."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import bmi

ROOT = Path(__file__).parent.parent
EXAMPLES = {
    page.name: blocks
    for page in sorted([ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_a_pages_examples_run_and_print_something(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(EXAMPLES[page]), {"__name__": "example"})
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed


@pytest.mark.parametrize("name", bmi.__all__)
def test_a_public_name_is_documented_and_its_examples_hold(name):
    assert f"`{name}" in (ROOT / "docs/python-api.md").read_text()
    assert doctest.testmod(importlib.import_module(getattr(bmi, name).__module__)).failed == 0
