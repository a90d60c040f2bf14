"""Decodes a text file, whichever editor or spreadsheet saved it."""

import codecs
import unicodedata

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The encoding is judged from this many bytes, which is a few lines of a table.
_SNIFFED_BYTES = 400
# Half the bytes of Latin text are zero in UTF-16, and none in UTF-8. This lies midway.
_UTF_16_SHARE_OF_ZEROS = 0.25

# Typographic and invisible characters that Unicode's NFKC normalisation leaves in place.
_ASCII_REPLACEMENTS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{LEFT DOUBLE QUOTATION MARK}": '"',
        "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
        "\N{LEFT SINGLE QUOTATION MARK}": "'",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",  # Also UTF-8's byte order mark.
        "\N{ZERO WIDTH SPACE}": "",
        "\N{LEFT-TO-RIGHT MARK}": "",
        "\N{RIGHT-TO-LEFT MARK}": "",
    }
)
# Ctrl-Z, with which DOS programs end a file.
_DOS_END_OF_FILE = "\x1a"


def decode(content: bytes) -> str:
    """Decode bytes to text with Unix line ends, and with ASCII signs, quotes and spaces."""
    wide_encoding = _wide_encoding(content[:_SNIFFED_BYTES])
    if wide_encoding:
        text = content.decode(wide_encoding, "replace")
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            # Windows' Western code page. If it is the wrong one, only names are spoilt.
            text = content.decode("cp1252", "replace")

    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_ASCII_REPLACEMENTS)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(_DOS_END_OF_FILE)


def _wide_encoding(start: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that a file's first bytes show, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # A Latin character's zero byte comes second in little-endian order.
    zeros_first = start[::2].count(0)
    zeros_second = start[1::2].count(0)
    # NULs that pad a cell fall on both sides alike.
    if abs(zeros_second - zeros_first) <= _UTF_16_SHARE_OF_ZEROS * len(start):
        return None
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"
