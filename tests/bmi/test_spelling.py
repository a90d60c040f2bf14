"""What a terminal without our symbols is shown."""

import ast
import io
import sys
from pathlib import Path

import pytest

import bmi
from bmi.reports.page import interval
from bmi.shadowing import PACKAGES
from bmi.spelling import printable, spell_out_on_terminal

ROOT = Path(bmi.__file__).parent.parent
# Its symbols are those that it takes out of users' files.
READS_SYMBOLS = ROOT / "data/readers/text.py"


def use_terminal(monkeypatch, encoding):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", terminal)
    return terminal.buffer


def shown_strings(path):
    """Give a module's strings. Docstrings count only where they are a command's help."""
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        is_string = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_string and (path.parent.name == "cli" or node not in docstrings):
            yield node.value


@pytest.mark.parametrize("encoding", ["ascii", "shift_jis"])
def test_an_interval_is_printed_with_plain_spaces(monkeypatch, encoding):
    printed = use_terminal(monkeypatch, encoding)
    spell_out_on_terminal()
    print(interval({"ms": 150, "ms_low": 149.9, "ms_high": 150}, "ms", digits=1), end="")
    assert printed.getvalue() == b"150.0 (149.9 to 150.0)"


def test_only_the_symbols_that_a_terminal_lacks_are_spelt_out(monkeypatch):
    use_terminal(monkeypatch, "cp1252")
    assert printable("día: −3 ± 1°") == "día: -3 ± 1°"


def test_every_symbol_in_our_messages_has_a_spelling_in_ascii(monkeypatch):
    use_terminal(monkeypatch, "ascii")
    paths = {path for package in PACKAGES for path in (ROOT / package).rglob("*.py")}
    text = "".join(string for path in paths - {READS_SYMBOLS} for string in shown_strings(path))
    assert not text.isascii()
    assert not {symbol for symbol in set(printable(text)) if not symbol.isascii()}
