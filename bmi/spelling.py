"""Text for a terminal or a pipe whose encoding lacks our symbols, as on Windows."""

import codecs
import io
import sys

_SPELT = str.maketrans(
    {"−": "-", "–": "-", "×": "x", "·": "*", "±": "+/-", "²": "^2", "⁴": "^4", "→": "->"}
    | {"α": "alpha", "γ": "gamma", "η": "eta", "μ": "mu", "Δ": "delta ", "µ": "u", "…": "..."}
)


def printable(text: str) -> str:
    """With our own symbols spelt out, if standard output cannot take them."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return text.translate(_SPELT)
    return text


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    spelt = lacking.translate(_SPELT)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end


def spell_out_on_terminal() -> None:
    """Nothing printed can then fail, and a minus sign never turns into a question mark."""
    codecs.register_error("leadbmi", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="leadbmi")
