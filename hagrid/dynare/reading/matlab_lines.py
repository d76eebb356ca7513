"""Find where the statements of MATLAB code begin and end."""

import re
from collections.abc import Callable

_TOKEN = re.compile(
    r"""(?P<blank>[ \t]+|(?:%|//)[^\n]*|/\*.*?(?:\*/|\Z)|\.\.\.[^\n]*\n?)"""
    r"""|(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*"|\w+|.""",
    re.DOTALL,
)
# Inside square brackets, a space between two operands separates them: [1 -2] has two items, and [1 - 2] one.
_ENDS_OPERAND = re.compile(r"[\w)\]'.]")
_STARTS_OPERAND = re.compile(r"[\w(\[]|\.[0-9]|[+-][^ \t]")


def read_line(text: str, start: int, resumes: Callable[[int], bool]) -> tuple[list[tuple[int, str]], int]:
    """Each statement's offset and text, and where the line ends.

    Comments are blanked, and the items of a vector get commas. An open bracket carries the line
    on, unless `resumes` says that Dynare takes over at that offset.
    """
    statements: list[tuple[int, str]] = []
    pieces: list[str] = []
    brackets: list[str] = []
    last = ""
    position = start
    for match in _TOKEN.finditer(text, start):
        token = match[0]
        position = match.end()
        if token == "\n" and (not brackets or resumes(position)):
            break
        if token.startswith("/*") and not token[2:].endswith("*/"):
            position = match.start()  # the parser will say that it is not closed
            break
        if token in ";," and not brackets:
            statements.append((start, "".join(pieces)))
            start = position
            pieces = []
            last = ""
            continue
        if match["blank"] or token == "\n":
            separates = brackets[-1:] == ["["] and _ENDS_OPERAND.match(last)
            if separates and (token == "\n" or _STARTS_OPERAND.match(text, position)):
                last = ";" if token == "\n" else ","
                pieces.append(last.ljust(len(token)))
            else:
                pieces.append(" " * len(token))
            continue
        if token in "([{":
            brackets.append(token)
        elif token in ")]}":
            del brackets[-1:]
        pieces.append(token)
        last = token[-1]
    statements.append((start, "".join(pieces)))
    return [(at + len(x) - len(x.lstrip()), x.strip()) for at, x in statements if x.strip()], position
