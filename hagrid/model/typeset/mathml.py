"""Build MathML from pieces that know how tightly they bind.

Browsers do not break a formula over lines. So a newline in the markup marks a place where it may be cut into
formulas of their own, and is removed by whatever must stay in one piece.
"""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from hagrid.lettering import GREEK

RELATION, SUM, SLASH, PRODUCT, POWER, ATOM = range(6)
_SIGNS = {"-": "−", ">=": "≥", "<=": "≤", "==": "=", "!=": "≠"}
_THIN = '<mspace width="0.17em"></mspace>'
# In letters: what is longer than this may be broken, and brackets around it no longer stretch by themselves.
_LONGEST_UNBROKEN = 36


class Piece(NamedTuple):
    markup: str
    rank: int = ATOM

    @property
    def whole(self) -> str:
        return "<mrow>" + self.markup.replace("\n", "") + "</mrow>"

    @property
    def letters(self) -> int:
        return len(re.sub(r"<[^>]*>|\n", "", self.markup))


def sign(text: str, form: str = "infix") -> str:
    return f'<mo form="{form}">{escape(_SIGNS.get(text, text))}</mo>'


def number(value: float) -> Piece:
    digits, _, exponent = f"{abs(value):.12g}".partition("e")
    piece = Piece(f"<mn>{digits}</mn>")
    if exponent:
        scale = power(number(10), number(int(exponent)))
        piece = scale if digits == "1" else Piece(piece.markup + sign("×") + scale.markup, PRODUCT)
    return summed([("-", piece)]) if value < 0 else piece


def word(text: str) -> Piece:
    return Piece(f"<mn>{text}</mn>" if text.isdigit() else f"<mi>{escape(GREEK.get(text, text))}</mi>")


def index(letter: str, shift: int = 0) -> Piece:
    """As in t - 1."""
    moved = f"{sign('-' if shift < 0 else '+')}<mn>{abs(shift)}</mn>" if shift else ""
    return Piece(word(letter).markup + moved)


def symbol(name: str, indices: Sequence[Piece] = ()) -> Piece:
    """What follows an underscore or a dot in the name becomes a subscript."""
    parts = name.replace(".", "_").split("_")
    head, *rest = parts if all(parts) else [name]
    return subscripted(word(head), [*map(word, rest), *indices])


def subscripted(base: Piece, indices: Sequence[Piece]) -> Piece:
    return Piece(f"<msub>{base.whole}{listed(indices).whole}</msub>") if indices else base


def barred(piece: Piece) -> Piece:
    return Piece(f'<mrow class="bar">{piece.whole}</mrow>')


def listed(pieces: Iterable[Piece]) -> Piece:
    return Piece("<mo>,</mo>\n".join(piece.markup for piece in pieces), RELATION)


def fenced(piece: Piece, brackets: str = "()") -> Piece:
    is_long = "\n" in piece.markup and piece.letters > _LONGEST_UNBROKEN
    is_tall = "<mfrac" in piece.markup
    size = ' stretchy="false"' if not is_tall else ' minsize="2.2em" maxsize="2.2em"' if is_long else ""
    opening, closing = (f'<mo form="{form}"{size}>{x}</mo>' for form, x in zip(("prefix", "postfix"), brackets))
    if is_long:
        return Piece(f"<mrow>{opening}<mspace></mspace></mrow>{piece.markup}<mrow><mspace></mspace>{closing}</mrow>")
    return Piece(f"<mrow>{opening}{piece.whole}{closing}</mrow>")


def at_least(rank: int, piece: Piece) -> Piece:
    return piece if piece.rank >= rank else fenced(piece)


def related(pieces: Sequence[Piece], signs: Sequence[str]) -> Piece:
    first, *rest = (at_least(SUM, piece) for piece in pieces)
    others = (("\n" if piece.letters > 3 else "") + sign(x) + piece.markup for x, piece in zip(signs, rest))
    return Piece(first.markup + "".join(others), RELATION)


def summed(terms: Sequence[tuple[str, Piece]]) -> Piece:
    (first_sign, first), *rest = terms
    markup = (sign("-", "prefix") if first_sign == "-" else "") + at_least(SLASH, first).markup
    return Piece(markup + "".join(f"\n{sign(x)}{at_least(SLASH, term).markup}" for x, term in rest), SUM)


def product(factors: Sequence[Piece]) -> Piece:
    """Side by side, but with a dot where a number would run into what stands before it."""
    if len(factors) < 2:
        return factors[0] if factors else number(1)
    markup = ""
    gap = "\n" if sum(factor.letters for factor in factors) > _LONGEST_UNBROKEN else ""
    for factor in (at_least(PRODUCT, each).markup for each in factors):
        is_numeric = factor.replace("<mrow>", "").removeprefix("<msup>").startswith("<mn>")
        is_mixed = markup.endswith("</mn>") and factor.startswith("<mfrac>")
        markup += ((sign("⋅") if is_numeric or is_mixed else _THIN) + gap if markup else "") + factor
    return Piece(markup, PRODUCT)


def fraction(above: Piece, below: Piece, small: bool = False) -> Piece:
    """A small one, for an exponent, is written with a slash."""
    if small:
        return Piece(f"{at_least(PRODUCT, above).markup}<mi>/</mi>{at_least(POWER, below).markup}", SLASH)
    return Piece(f"<mfrac>{above.whole}{below.whole}</mfrac>", PRODUCT)


def power(base: Piece, exponent: Piece) -> Piece:
    markup = at_least(ATOM, base).markup
    if markup.startswith("<msub>") and markup.endswith("</msub>") and markup.count("<msub>") == 1:
        return Piece(f"<msubsup>{markup[6:-7]}{exponent.whole}</msubsup>", POWER)
    return Piece(f"<msup>{Piece(markup).whole}{exponent.whole}</msup>", POWER)


def indicator(condition: Piece) -> Piece:
    return Piece("<mn>𝟏</mn>" + fenced(condition, "{}").markup, POWER)


def applied(name: str, arguments: Sequence[Piece]) -> Piece:
    if name == "sqrt":
        return Piece(f"<msqrt>{arguments[0].whole}</msqrt>", POWER)
    if name == "abs":
        return fenced(arguments[0], "||")
    return Piece(f'<mi mathvariant="normal">{escape(name)}</mi>' + fenced(listed(arguments)).markup, POWER)


def expectation(inner: Piece, lag: int = 0) -> Piece:
    return Piece(subscripted(word("𝔼"), [index("t", lag)]).markup + fenced(inner, "[]").markup, POWER)


def operated(operator: str, below: Sequence[Piece], inner: Piece) -> Piece:
    """A sum or an integral."""
    head = subscripted(Piece(f"<mo>{operator}</mo>"), below)
    return Piece(head.markup + _THIN + at_least(PRODUCT, inner).markup, SLASH)


def finished(piece: Piece) -> str:
    return "".join(f'<math displaystyle="true">{part}</math>' for part in piece.markup.split("\n"))
