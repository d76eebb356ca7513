"""Parse a model file, and collect its syntax errors."""

import re
from functools import cache
from typing import Any

from lark import Lark, UnexpectedInput, UnexpectedToken

from hagrid.errors import InputError, Source, combined
from hagrid.installation import grammar_file
from hagrid.syntax import tree
from hagrid.syntax.builder import Builder
from hagrid.syntax.diagnosis import diagnose, without_comments
from hagrid.syntax.keywords import BLOCKS

MOST_ERRORS = 10
_MOST_WORDS = 40_000
# The checker has the real limit on nesting. This one only spares the time of parsing far past it.
_DEEPEST_STACK = 1000


class _Stopped(Exception):
    """`position` is where the parser stopped, in the text that it was given."""

    def __init__(self, position: int) -> None:
        self.position = position


@cache
def _parser(rule: str) -> Lark:
    """Building the tables takes longer than parsing a model, so those for MATLAB wait until a line needs them."""
    grammar = grammar_file().read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", transformer=Builder(), start=rule)


def parse(source: Source) -> tree.Body:
    check_word_count(source)
    return parse_statements(source, 0, source.text)


def check_word_count(source: Source) -> None:
    if len(set(re.findall(r"\b[^\W\d]\w*", source.text))) > _MOST_WORDS:
        message = f"The file has more than {_MOST_WORDS:,} different words."
        raise InputError("too-large", message, "Put what differs across agents in an agents block.")


def parse_statements(source: Source, offset: int, part: str) -> tree.Body:
    """Parse the part of a file that stands at this offset.

    After an error, the faulty statement is blanked and parsing starts again.
    """
    errors: list[InputError] = []
    text: str | None = part
    while text is not None and len(errors) < MOST_ERRORS:
        try:
            body: tree.Body = _run(source, offset, text, "start")
        except _Stopped as stop:
            message, remedy, start, end = diagnose(text, stop.position)
            errors.append(InputError("syntax", message, remedy, source.place(offset + start, offset + end)))
            text = _without_statement(text, stop.position)
            continue
        if not errors:
            return body
        break
    raise combined(errors)


def parse_by_rule(source: Source, offset: int, part: str, rule: str) -> tree.Node | None:
    """What one rule of the grammar makes of the part at this offset, or None if it does not fit."""
    try:
        node: tree.Node | None = _run(source, offset, part, rule)
    except (_Stopped, InputError):
        return None
    return node


def _run(source: Source, offset: int, text: str, rule: str) -> Any:
    """Parse a text that stands at this offset, giving each token its place in the file."""
    parser = _parser(rule).parse_interactive(text)
    token = None
    position = 0
    try:
        for token in parser.iter_parse():
            position = token.start_pos or 0
            place = source.place(offset + position, offset + position + len(token))
            token.line, token.column, token.start_pos, token.end_pos = place
            if len(parser.parser_state.state_stack) > _DEEPEST_STACK:
                raise InputError("too-large", "This formula is nested too deeply.", "Split it into parts.", place)
        return parser.feed_eof()  # type: ignore[no-untyped-call]
    except UnexpectedInput as failure:
        found = failure.token if isinstance(failure, UnexpectedToken) else None
        if found is not None and found.type == "$END":
            raise _Stopped(len(text)) from None
        raise _Stopped(position if found is token and found is not None else failure.pos_in_stream or 0) from None


def _without_statement(text: str, position: int) -> str | None:
    """None where blanking would unbalance the blocks, so that later errors would be spurious."""
    code = without_comments(text)
    start = code.rfind(";", 0, position) + 1
    end = code.find(";", position) + 1
    words = set(re.findall(r"\w+|/\*", code[start:end].lower()))
    if not end or words & {*BLOCKS, "end", "stderr", "poisson", "periods", "values", "/*"}:
        return None
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
