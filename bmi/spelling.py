"""Text for a terminal or a pipe whose encoding lacks our symbols, as on Windows."""

import codecs
import io
import sys

_ASCII_SPELLINGS = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "×": "x",
        "·": "*",
        "±": "+/-",
        "²": "^2",
        "⁴": "^4",
        "→": "->",
        "α": "alpha",
        "γ": "gamma",
        "η": "eta",
        "μ": "mu",  # The Greek letter.
        "µ": "u",  # The prefix micro.
        "Δ": "delta ",
        "…": "...",
    }
)


def printable(text: str) -> str:
    """The text, with our symbols spelt out if standard output cannot take them."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_ASCII_SPELLINGS)
    return text


def spell_out_on_terminal() -> None:
    """Make sure that nothing printed can fail, and no minus sign turns into a question mark."""
    codecs.register_error("leadbmi", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="leadbmi")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler: it gives the replacement, and the place to go on from."""
    assert isinstance(error, UnicodeEncodeError)
    unencodable = error.object[error.start : error.end]
    spelt = unencodable.translate(_ASCII_SPELLINGS)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end
