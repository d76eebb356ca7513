"""Read a model file, however it was saved."""

import re
import unicodedata
from pathlib import Path

from hagrid.errors import InputError, Source
from hagrid.files import decode, read_input

_MOST_MEGABYTES = 4
# What word processors and PDF viewers put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | {"\u2265": ">=", "\u2264": "<=", "\u00b5": "\u03bc", "\r": "\n"}
)
# Curly quotes count as straight ones, but not inside straight ones, nor as an apostrophe: 'Tobin’s q'.
_QUOTES = re.compile("'[^'\\n]*'|\"[^\"\\n]*\"|\\b\u2019\\b|([\u2018\u2019])|([\u201c\u201d])")


def read_source(path: Path) -> Source:
    text = decode(read_input(path, "model file", _MOST_MEGABYTES, "*mod"))
    if text is None:
        raise InputError("unreadable-file", f"'{path}' is not a text file.", "Save the model as plain text.")
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").translate(_PLAIN)
    return Source(str(path), _QUOTES.sub(lambda quote: "'" if quote[1] else '"' if quote[2] else quote[0], text))
