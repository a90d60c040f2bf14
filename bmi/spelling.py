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
        "°": " deg",
        "í": "i",  # In an author's name.
        "\N{NO-BREAK SPACE}": " ",
    }
)


def printable(text: str) -> str:
    """The text, with those of our symbols spelt out that standard output cannot take."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    needed = {
        code: spelling
        for code, spelling in _ASCII_SPELLINGS.items()
        if not chr(code).encode(encoding, "ignore")
    }
    return text.translate(needed)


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
