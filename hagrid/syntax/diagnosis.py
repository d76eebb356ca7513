"""Say what a syntax error most likely is."""

import re
from typing import NamedTuple

from hagrid.errors import suggestion
from hagrid.syntax.keywords import (
    AGENTS_WORDS,
    BLOCKS,
    COMMENT,
    INNER_WORDS,
    LABEL,
    NAMED_STATEMENTS,
    OTHER_COMMANDS,
    RESERVED,
)
from hagrid.syntax.remedies import FORMS, LINES, habit_remedy

_STATEMENT_WORDS = (*sorted(BLOCKS), "var", "varexo", "parameters", *NAMED_STATEMENTS)
_HOMES = dict.fromkeys(AGENTS_WORDS, "agents") | {"ramsey": "policy", "objective": "policy"}
_LOCAL = "'#' defines a local: # name = formula; Comments start with '//'."
_PERCENT = re.compile(r"%[;,)*]")
_COMMENT_OR_LABEL = re.compile(f"{LABEL}|{COMMENT}", re.DOTALL)
_DECIMAL_COMMA = re.compile(r"\b\d+,\d+")
_TOKEN = re.compile(r"\w+|/\*|\S")


def without_comments(text: str) -> str:
    """The text with comments blanked, and labels reduced to quotes, at the same offsets."""

    def blank(match: re.Match[str]) -> str:
        blanked = re.sub(r"[^\n]", " " if match[0][0] in "/%" else "'", match[0])
        return "/*" + blanked[2:] if match[1] == "" else blanked

    return _COMMENT_OR_LABEL.sub(blank, text)


class Diagnosis(NamedTuple):
    """`start` and `end` are the stretch to blame."""

    message: str
    remedy: str
    start: int
    end: int


def diagnose(text: str, position: int) -> Diagnosis:
    """Given where the parser stopped."""
    stop = _Stop(text, position)
    return stop.unclosed() or stop.wrong_opening() or stop.missing_semicolon() or stop.stray_token()


class _Stop:
    """`found` is the token that the parser could not take, and `statement` what it had read of that statement.

    `word` opens the statement, and `block` the innermost block around it.
    """

    def __init__(self, text: str, position: int) -> None:
        self._text = text
        self._code = without_comments(text)
        self._position = position
        token = _TOKEN.match(self._code, position)
        self._found, self._end = (token[0], token.end()) if token else ("", position)
        before = self._code[:position].rstrip()
        self._start = before.rfind(";") + 1
        self._last = len(before)
        self._statement = before[self._start :].strip()
        opening = _TOKEN.search(self._code, self._start)
        self._word, self._word_span = (opening[0], opening.span()) if opening else ("", (position, self._end))
        self._block = _open_block(self._code[: self._start])
        self._only_word = self._statement in ("", self._word)
        self._is_complete = re.search(r"[\w)\]'.]$", self._statement) is not None

    def unclosed(self) -> Diagnosis | None:
        word = self._word.lower()
        block = self._block
        if self._found == "/*":
            return self._here("This comment is never closed.", "End it with '*/'.")
        starts_anew = self._only_word and word in ("", *_STATEMENT_WORDS, "steady", "check")
        if block and (starts_anew or word == "stoch_simul") and not self._belongs(word):
            return Diagnosis(f"This '{block[0]}' block is never closed.", "Close it with 'end;'.", *block.span())
        for comma in _DECIMAL_COMMA.finditer(self._code, self._start):
            if comma.start() <= self._position < comma.end():
                remedy = f"Write {comma[0].replace(',', '.')}: numbers take a decimal point."
                return Diagnosis(f"'{comma[0]}' has a decimal comma.", remedy, *comma.span())
        if self._statement[-1:].isdigit() and _PERCENT.match(self._text, self._last):
            return Diagnosis("'%' starts a comment.", "Write 5% as 0.05.", self._last, self._last + 1)
        bracket = _open_bracket(self._code[self._start : self._position])
        if bracket is not None and self._found in (";", "=", "") and not self._habit():
            at = self._start + bracket
            return Diagnosis("This bracket is never closed.", "Add the closing bracket.", at, at + 1)
        return None

    def _belongs(self, word: str) -> bool:
        """Whether the open block can hold a statement that also stands outside blocks."""
        held = {"agents": ("var", "model"), "policy": ("initval",), "shocks": ("var",)}
        return word in held.get(self._block_word, ())

    @property
    def _block_word(self) -> str:
        return self._block[0].lower() if self._block else ""

    def wrong_opening(self) -> Diagnosis | None:
        word = self._word
        known = (*_STATEMENT_WORDS, *INNER_WORDS)
        if not (self._only_word and word.isidentifier()):
            return None
        if word.lower() in OTHER_COMMANDS and self._found:
            remedy = "Remove it; a .mod file would skip it."
            return Diagnosis(f"Dynare's '{word}' is not supported.", remedy, *self._word_span)
        home = _HOMES.get(word.lower())
        if home and not self._block:
            remedy = f"Move it there: {FORMS[home]}"
            return Diagnosis(f"'{word}' stands only inside {home} blocks.", remedy, *self._word_span)
        if word.lower() not in known and len(word) > 2 and not self._habit() and (remedy := suggestion(word, known)):
            return Diagnosis(f"'{word}' does not start a statement.", remedy, *self._word_span)
        return None

    def missing_semicolon(self) -> Diagnosis | None:
        if self._is_complete and (not self._found or "\n" in self._code[self._last : self._position]):
            remedy = "End every statement with ';'." if self._statement[0] != "#" else _LOCAL
            return Diagnosis("A semicolon is missing here.", remedy, self._last, self._last + 1)
        if not self._found:
            return Diagnosis("The file ends inside a statement.", "Complete it, and end it with ';'.", *self._word_span)
        return None

    def stray_token(self) -> Diagnosis:
        if not self._found.isprintable():
            return self._here(f"The invisible character U+{ord(self._found[0]):04X} cannot stand here.", "Delete it.")
        return self._here(f"'{self._found}' cannot stand here.", self._habit() or self._remedy())

    def _here(self, message: str, remedy: str) -> Diagnosis:
        return Diagnosis(message, remedy, self._position, self._end)

    def _habit(self) -> str:
        return habit_remedy(self._code[self._start : self._end + 80], self._position - self._start)

    def _remedy(self) -> str:
        found = self._found
        word = self._word.lower()
        block = self._block_word
        if found == ";" and not self._statement:
            return "Remove the extra semicolon."
        if found == ")":
            return "Check that the brackets match, and that no operand is missing."
        if found.lower() == "end" and self._statement:
            return "Put a semicolon before it."
        if found.lower() == "end" and not block:
            return "No block is open here."
        if found.lower() in RESERVED and self._statement:
            return "It starts a statement, and cannot be a name. Is a semicolon missing before it?"
        if word == "#":
            return _LOCAL
        in_formula = "=" in self._statement or block in ("model", "policy")
        if in_formula and found == "=":
            return "A statement has one '='. Is a semicolon missing before it?"
        if in_formula and self._is_complete and re.match(r"[\w(]", found):
            return "Put an operator, a comma or a semicolon before it; a product needs '*'."
        if word in FORMS and block in ("", _HOMES.get(word, "agents")):
            return f"It is written: {FORMS[word]}"
        if in_formula and not self._is_complete and self._statement:
            return "A name, a number or a bracket is missing before it."
        return LINES.get(block, "Write an equation as left = right; with + - * / ^ and round brackets.")


def _open_bracket(statement: str) -> int | None:
    opened = []
    for bracket in re.finditer(r"[()\[\]]", statement):
        if bracket[0] in "([":
            opened.append(bracket.start())
        elif opened:
            opened.pop()
    return opened[-1] if opened else None


def _open_block(code: str) -> re.Match[str] | None:
    opened: list[re.Match[str]] = []
    for statement in re.finditer(r"[^;\s][^;]*;", code):
        word = _TOKEN.match(code, statement.start())
        if word and word[0].lower() == "end":
            opened = opened[:-1]
        elif word and word[0].lower() in BLOCKS and re.match(r"\w+\s*(\w+\s*)?(\(.*\)\s*)?;", statement[0], re.S):
            opened.append(word)
    return opened[-1] if opened else None
