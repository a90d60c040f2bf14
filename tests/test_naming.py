"""A message names a keyword to a Python caller, and a flag on the command line."""

import ast
import re
from pathlib import Path

import pytest
from typer.main import get_command

import bmi
from bmi.cli.main import build_app
from data.naming import flag_of

ROOT = Path(__file__).parent.parent
LIBRARY_FILES = [
    path
    for package in ("arm", "bmi", "data", "decoders", "task")
    for path in sorted((ROOT / package).rglob("*.py"))
    if "cli" not in path.relative_to(ROOT).parts and path.name != "naming.py"
]


def texts_for_any_reader(node):
    """Every string under a node, except docstrings and the command line's own wording."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_for_command_line = isinstance(node, ast.keyword) and node.arg == "command_line"
    if is_docstring or is_for_command_line:
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from texts_for_any_reader(child)


def keywords_given_to_option(tree):
    for node in ast.walk(tree):
        is_option = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option"
        if is_option and isinstance(node.args[0], ast.Constant):
            yield node.args[0].value


def test_the_library_names_a_flag_only_within_a_whole_command():
    for path in LIBRARY_FILES:
        for text in texts_for_any_reader(ast.parse(path.read_text("utf-8"))):
            without_commands = re.sub(r"`bmi [^`]*`?", "", text)
            assert not re.search(r"(?<![\w-])--[a-z]", without_commands), f"{path}: {text}"


def test_every_option_that_a_message_names_is_a_real_flag():
    commands = get_command(build_app()).commands.values()
    flags = {flag for command in commands for param in command.params for flag in param.opts}
    named = {
        keyword
        for path in LIBRARY_FILES
        for keyword in keywords_given_to_option(ast.parse(path.read_text("utf-8")))
    }
    assert len(named) > 50
    assert {keyword for keyword in named if flag_of(keyword) not in flags} == set()


def test_one_fault_is_worded_for_each_reader(cli, recording_file, tmp_path):
    with pytest.raises(bmi.InputError, match="units_where") as raised:
        bmi.load(recording_file, units_where="depth")
    assert "--" not in str(raised.value)
    outcome = cli("train", recording_file, "-o", tmp_path / "d", "--units-where", "depth")
    assert "--units-where" in outcome.err
    assert "units_where" not in outcome.err
