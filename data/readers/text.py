"""Decodes a text file, whichever editor or spreadsheet saved it."""

import codecs
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {0x2212: "-", 0x2013: "-", 0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'"}
_PLAIN |= dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F), "")


def decode(content: bytes) -> str:
    """With plain line ends, signs and spaces. A wrong code page only ever spoils names."""
    start = content[:400]
    marked = [encoding for mark, encoding in _MARKS if start.startswith(mark)]
    if not marked and start.count(0) > len(start) / 4:
        marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    try:
        text = content.decode(marked[0], "replace") if marked else content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
