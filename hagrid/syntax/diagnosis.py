"""Say what a syntax error most likely is."""

import re

from hagrid.errors import printable, suggestion
from hagrid.syntax.keywords import BLOCKS, INNER_WORDS, NAMED_STATEMENTS, OTHER_COMMANDS
from hagrid.syntax.splitting import COMMENT, LABEL

_STATEMENT_WORDS = (*sorted(BLOCKS), "var", "varexo", "parameters", *NAMED_STATEMENTS)
_COMMENT_OR_LABEL = re.compile(f"{LABEL}|{COMMENT}", re.DOTALL)
_DECIMAL_COMMA = re.compile(r"\b\d+,\d+")
_TOKEN = re.compile(r"\w+|/\*|\S")


def without_comments(text: str) -> str:
    """The text with comments blanked, and labels reduced to quotes, at the same offsets."""

    def blank(match: re.Match[str]) -> str:
        blanked = re.sub(r"[^\n]", " " if match[0][0] in "/%" else "'", match[0])
        return "/*" + blanked[2:] if match[1] == "" else blanked

    return _COMMENT_OR_LABEL.sub(blank, text)


def diagnose(text: str, position: int) -> tuple[str, str, int, int]:
    """The message, the remedy and the stretch to blame, given where the parser stopped."""
    code = without_comments(text)
    token = _TOKEN.match(code, position)
    found, end = (printable(token[0]), token.end()) if token else ("", position)
    before = code[:position].rstrip()
    start = before.rfind(";") + 1
    statement = before[start:]
    opening = _TOKEN.search(code, start)
    word, word_span = (opening[0], opening.span()) if opening else ("", (position, end))
    only_word = statement.strip() in ("", word)

    if found == "/*":
        return "This comment is never closed.", "End it with '*/'.", position, end
    if only_word and word.lower() in OTHER_COMMANDS and text[position:].strip():
        return f"Dynare's '{word}' is not supported.", "Remove it; a .mod file would skip it.", *word_span
    starts_anew = not word or word.lower() in (*_STATEMENT_WORDS, "stoch_simul", "steady", "check")
    if (only_word or word == "stoch_simul") and starts_anew and (block := _open_block(code[:start])):
        return f"This '{block[0]}' block is never closed.", "Close it with 'end;'.", *block.span()
    for comma in _DECIMAL_COMMA.finditer(code, start):
        if comma.start() <= position < comma.end():
            remedy = f"Write {comma[0].replace(',', '.')}: numbers take a decimal point."
            return f"'{comma[0]}' has a decimal comma.", remedy, *comma.span()
    if (bracket := _open_bracket(statement)) is not None and found in (";", "=", ""):
        return ("This bracket is never closed.", "Add the closing bracket.", start + bracket, start + bracket + 1)
    if (
        only_word
        and word.lower() not in (*_STATEMENT_WORDS, *INNER_WORDS)
        and (statement.strip() or word.isidentifier())
    ):
        remedy = suggestion(word, (*_STATEMENT_WORDS, *INNER_WORDS))
        if remedy and len(word) > 2:
            return f"'{word}' does not start a statement.", remedy, *word_span
    complete = re.search(r"[\w)\]'.]$", statement) is not None
    if complete and (not found or "\n" in code[len(before) : position]):
        return "A semicolon is missing here.", "End every statement with ';'.", len(before), len(before) + 1
    if not found:
        return "The file ends inside a statement.", "Complete it, and end it with ';'.", *word_span
    return f"'{found}' cannot stand here.", _remedy(found, statement, complete), position, end


def _remedy(found: str, statement: str, complete: bool) -> str:
    if found == "^":
        return "Use brackets: (a^b)^c or a^(b^c)."
    if found == "*" and statement.endswith("*"):
        return "Write a power as a^b."
    if found == ")":
        return "Check that the brackets match, and that no operand is missing."
    if found == "=":
        return "A statement has one '='. Is a semicolon missing before it?"
    if found == "#":
        return "'#' defines a local inside a model, agents or policy block. Comments start with '//'."
    if found.lower() == "end":
        return "No block is open here." if not statement.strip() else "Put a semicolon before it."
    if found.lower() in _STATEMENT_WORDS:
        return "It starts a statement, and cannot be a name. Is a semicolon missing before it?"
    if complete and re.match(r"[\w(]", found):
        return "Put an operator, a comma or a semicolon before it; a product needs '*'."
    return "Check the statement against docs/language.md."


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
