"""Read a model file, however it was saved."""

import re
import unicodedata
from pathlib import Path

from hagrid.charsets import decode
from hagrid.errors import InputError, Source, suggestion

_LARGEST_FILE = 4_000_000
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
    if path.is_dir():
        raise InputError("unreadable-file", f"'{path}' is a folder.", "Name a model file inside it.")
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        neighbours = (str(file) for file in path.parent.glob("*mod"))
        remedy = suggestion(str(path), neighbours, "Check the name and the folder.")
        raise InputError("unreadable-file", f"There is no file '{path}'.", remedy) from None
    except OSError as error:
        raise InputError("unreadable-file", f"Cannot read '{path}': {error.strerror}.") from None
    if len(content) > _LARGEST_FILE:
        raise InputError("too-large", f"'{path}' is over 4 MB.", "Check that it is a model file.")
    text = decode(content)
    if text is None:
        raise InputError("unreadable-file", f"'{path}' is not a text file.", "Save the model as plain text.")
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").translate(_PLAIN)
    return Source(str(path), _QUOTES.sub(lambda quote: "'" if quote[1] else '"' if quote[2] else quote[0], text))
