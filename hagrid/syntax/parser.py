"""Parse a model file, and collect its syntax errors."""

import re
from functools import cache
from typing import cast

from lark import Lark, UnexpectedInput

from hagrid.errors import InputError, Source, combined
from hagrid.installation import grammar_file
from hagrid.syntax import tree
from hagrid.syntax.builder import Builder
from hagrid.syntax.diagnosis import BLOCK_WORDS, diagnose, without_comments

_MOST_ERRORS = 10


@cache
def _parser() -> Lark:
    return Lark(grammar_file().read_text(encoding="utf-8"), parser="lalr", transformer=Builder())


def parse(source: Source) -> tuple[tree.Node, ...]:
    """The file's statements. After an error, the faulty statement is blanked and parsing starts again."""
    errors: list[InputError] = []
    text: str | None = source.text
    while text is not None and len(errors) < _MOST_ERRORS:
        try:
            body = cast(tuple[tree.Node, ...], _parser().parse(text))
        except UnexpectedInput as failure:
            error, position = diagnose(failure, Source(source.name, text))
            errors.append(error)
            text = _without_statement(text, position)
            continue
        if not errors:
            return body
        break
    raise combined(errors)


def _without_statement(text: str, position: int) -> str | None:
    """None where blanking would unbalance the blocks, so that later errors would be spurious."""
    code = without_comments(text)
    start, end = code.rfind(";", 0, position) + 1, code.find(";", position) + 1
    words = set(re.findall(r"\w+|/\*", code[start:end].lower()))
    if not end or words & {*BLOCK_WORDS, "end", "stderr", "/*"}:
        return None
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
