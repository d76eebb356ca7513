"""Cut a .mod file into statements of the language, other commands of Dynare, and MATLAB code.

As in Dynare, the first word decides: one that is neither a keyword nor declared starts a MATLAB line.
"""

import re
from collections.abc import Container, Iterator
from typing import Literal, NamedTuple

from hagrid.dynare.reading.matlab_lines import read_line
from hagrid.syntax.keywords import (
    COMMENT,
    DYNARE_BLOCKS,
    DYNARE_STATEMENTS,
    LABEL,
    NAMED_BLOCKS,
    NAMED_STATEMENTS,
    OTHER_BLOCKS,
    OTHER_COMMANDS,
)

_KEYWORDS = DYNARE_BLOCKS | DYNARE_STATEMENTS
_INNER_BLOCKS = {"agents": "model", "policy": "initval"}
# hagrid's own words are common in MATLAB, so they count only in their full form.
_OWN_BLOCK = re.compile(
    rf"(?:(?:{'|'.join(NAMED_BLOCKS)})\s+\w+|calibrate)\s*(?:\([^;]{{0,1000}}\)\s*)?;", re.IGNORECASE
)
_OWN_STATEMENT = re.compile(rf"(?:{'|'.join(NAMED_STATEMENTS)})\s+\w+\s*[(;]", re.IGNORECASE)
_GAP = re.compile(r"(?:[\s;]+|(?://|%)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_WORD = re.compile(r"[ \t]*([^\W\d]\w*)?")
_ASSIGNMENT = re.compile(r"\w+\s*=")
_STATEMENT = re.compile(rf"""(?:[^;'"$%/]+|{LABEL}|{COMMENT}|[^;])*+;?""", re.DOTALL)
_COMMAND_TOKEN = re.compile(rf"{LABEL}|{COMMENT}|(?P<sign>[();\n])", re.DOTALL)
# These are MATLAB functions, which need no semicolon.
_BARE_CALL = re.compile(
    r"(?:resid|write_latex_\w+|collect_latex_files|model_diagnostics|model_info)"
    r"[ \t]*(?:\([^()\n]*\)[ \t]*)?(?=%|//|\n|\Z)"
)
_VERBATIM = re.compile(r"verbatim\s*;", re.IGNORECASE)
_END = re.compile(r"end\s*;", re.IGNORECASE)


class Piece(NamedTuple):
    """`word` is the first, and in lower case if it is a keyword."""

    kind: Literal["language", "command", "matlab", "unclosed"]
    word: str
    start: int
    text: str


def split(text: str, declared: Container[str]) -> Iterator[Piece]:
    """The caller adds to `declared` as it reads the pieces."""
    position = 0
    verbatim = None

    def resumes(offset: int) -> bool:
        return _word(text, offset).lower() in _KEYWORDS

    while (start := _skip(_GAP, text, position)) < len(text):
        if marker := (_END if verbatim else _VERBATIM).match(text, start):
            position = marker.end()
            verbatim = None if verbatim else marker
            continue
        may_be_dynare = not verbatim or text.startswith("/*", start)
        piece = _of_dynare(text, start, declared) if may_be_dynare else None
        if piece:
            position = start + len(piece.text)
            yield piece
        else:
            statements, position = read_line(text, start, resumes)
            yield from (Piece("matlab", _word(code, 0), at, code) for at, code in statements)
    if verbatim:
        yield Piece("unclosed", "verbatim", verbatim.start(), "")


def _of_dynare(text: str, start: int, declared: Container[str]) -> Piece | None:
    name = _word(text, start)
    word = name.lower()
    if name not in declared and (word == "sigma_e" or not _ASSIGNMENT.match(text, start)):
        if call := _BARE_CALL.match(text, start):
            return Piece("command", word, start, call[0])
        if word in OTHER_COMMANDS:
            return Piece("command", word, start, text[start : _command_end(text, start)])
        if word in OTHER_BLOCKS:
            end, is_closed = _block_end(text, start, _KEYWORDS - {"var", "periods"})
            return Piece("command" if is_closed else "unclosed", word, start, text[start:end])
    if word in DYNARE_BLOCKS or _OWN_BLOCK.match(text, start):
        return Piece("language", word, start, text[start : _block_end(text, start, ())[0]])
    if (
        word in DYNARE_STATEMENTS
        or name in declared
        or _OWN_STATEMENT.match(text, start)
        or text.startswith("/*", start)
    ):
        return Piece("language", word, start, text[start : _skip(_STATEMENT, text, start)])
    return None


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _word(text: str, position: int) -> str:
    match = _WORD.match(text, position)
    return (match and match[1]) or ""


def _command_end(text: str, start: int) -> int:
    """A skipped command that lacks its semicolon must not take the next statement with it."""
    depth = 0
    for match in _COMMAND_TOKEN.finditer(text, start):
        sign = match["sign"]
        end = match.end()
        depth += (sign == "(") - (sign == ")")
        if sign == ";":
            return end
        if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
            return match.start()
        if sign == "\n" and depth <= 0 and (word := _word(text, end)):
            following = text.index(word, end)
            if word.lower() in _KEYWORDS or _ASSIGNMENT.match(text, following):
                return end
    return len(text)


def _block_end(text: str, start: int, foreign: Container[str]) -> tuple[int, bool]:
    """Where the block ends, and whether it was closed before any `foreign` statement."""
    position = _skip(_STATEMENT, text, start)
    depth = 1
    inner = _INNER_BLOCKS.get(_word(text, start).lower())
    while depth and (position := _skip(_GAP, text, position)) < len(text):
        word = _word(text, position).lower()
        if word in foreign:
            break
        depth += (word == inner) - (word == "end")
        position = _skip(_STATEMENT, text, position)
    return position, not depth
