"""Parse a formula of the macro language.

By hand, because macros are expanded before the cache is asked, and a cached run must not load lark.
"""

import re
from typing import Any, NamedTuple

from hagrid.errors import InputError, printable

_DEEPEST = 50
_TOKEN = re.compile(
    r"""\s*(?:(?P<end>$|//.*|%.*)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)"""
    r"""|(?P<text>"[^"]*")|(?P<name>[^\W\d]\w*)|(?P<sign>[<>=!]=|&&|\|\||\S))"""
)
_RANKS = {
    operator: rank
    for rank, operators in enumerate(("||", "&&", "== !=", "< > <= >=", "in", ":", "|", "&", "+ -", "* /", "", "^"), 1)
    for operator in operators.split()
}
_UNARY_RANK = _RANKS["^"] - 1
_CASTS = ("bool", "real", "string", "tuple", "array")


class Term(NamedTuple):
    """`kind` is an operator, or one of: value, name, call, index, array, tuple, each, unary."""

    kind: str
    parts: tuple[Any, ...]


def macro_error(message: str, remedy: str = "Check it against the macros in docs/language.md.") -> InputError:
    return InputError("bad-macro", message, remedy)


class Reader:
    """The tokens of one directive, or of one `@{...}`."""

    def __init__(self, text: str, position: int = 0) -> None:
        self._text = text
        self._depth = 0
        self.kind = self.token = ""
        self.position = position
        self._advance()

    def _advance(self) -> str:
        passed = self.token
        match = _TOKEN.match(self._text, self.position)
        assert match and match.lastgroup
        self.kind = match.lastgroup
        self.token = match[match.lastgroup]
        self.position = match.end()
        return passed

    def takes(self, token: str) -> bool:
        found = self.token == token
        if found:
            self._advance()
        return found

    def unexpected(self, wanted: str) -> InputError:
        found = "the line ends" if self.kind == "end" else f"there is '{printable(self.token[:30])}'"
        return macro_error(f"This macro needs {wanted} where {found}.")

    def expect(self, token: str) -> None:
        if not self.takes(token):
            raise self.unexpected(f"'{token}'")

    def finish(self) -> None:
        self.takes(";")
        if self.kind != "end":
            raise self.unexpected("an operator, or nothing more,")

    def name(self) -> str:
        if self.kind != "name":
            raise self.unexpected("a name")
        return self._advance()

    def names(self) -> tuple[str, ...]:
        """`a`, or `(a, b)`."""
        if not self.takes("("):
            return (self.name(),)
        names = [self.name()]
        while self.takes(","):
            names.append(self.name())
        self.expect(")")
        return tuple(names)

    def loop(self) -> tuple[tuple[str, ...], Term, Term | None]:
        """`names in items when condition`."""
        names = self.names()
        self.expect("in")
        return names, self.formula(), self.formula() if self.takes("when") else None

    def formula(self, above: int = 0) -> Term:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError("too-large", f"This macro is nested more than {_DEEPEST} levels deep.", "Split it.")
        left = self._operand()
        while (rank := _RANKS.get(self.token, 0)) > above:
            operator = self._advance()
            parts = [left, self.formula(rank)]
            if operator == ":" and self.takes(":"):
                parts.append(self.formula(rank))
            left = Term(operator, tuple(parts))
        self._depth -= 1
        return left

    def _operand(self) -> Term:
        if self.token in ("-", "+", "!"):
            return Term("unary", (self._advance(), self.formula(_UNARY_RANK)))
        term = self._primary()
        while self.takes("["):
            indices = self._items("]")
            term = Term("index", (term, indices[0] if len(indices) == 1 else Term("array", indices)))
        return term

    def _primary(self) -> Term:
        if self.kind == "number":
            return Term("value", (float(self._advance().lower().replace("d", "e")),))
        if self.kind == "text":
            return Term("value", (self._advance()[1:-1],))
        if self.token in ("true", "false"):
            return Term("value", (self._advance() == "true",))
        if self.kind == "name":
            name = self._advance()
            return Term("call", (name, *self._items(")"))) if self.takes("(") else Term("name", (name,))
        if self.takes("["):
            return self._array()
        if not self.takes("("):
            raise self.unexpected("a value")
        items = self._items(")")
        if len(items) == 1 and items[0].kind == "name" and items[0].parts[0] in _CASTS:
            return Term("call", (items[0].parts[0], self.formula(_UNARY_RANK)))
        return items[0] if len(items) == 1 else Term("tuple", items)

    def _array(self) -> Term:
        if self.takes("]"):
            return Term("array", ())
        first = self.formula()
        if self.takes("for"):
            term = Term("each", (first, *self.loop()))
        elif first.kind == "in" and self.takes("when"):
            pattern, items = first.parts
            names = pattern.parts if pattern.kind == "tuple" else (pattern,)
            if any(name.kind != "name" for name in names):
                raise macro_error("Only names can stand before 'in' here.")
            term = Term("each", (pattern, tuple(name.parts[0] for name in names), items, self.formula()))
        elif self.takes(","):
            return Term("array", (first, *self._items("]")))
        else:
            term = Term("array", (first,))
        self.expect("]")
        return term

    def _items(self, closing: str) -> tuple[Term, ...]:
        items = []
        while not self.takes(closing):
            items.append(self.formula())
            if not self.takes(",") and self.token != closing:
                raise self.unexpected(f"'{closing}'")
        return tuple(items)
