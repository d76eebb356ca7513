"""Write expressions for people: in the language's own spelling, or in LaTeX."""

import re
from functools import cache
from typing import Any

from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from hagrid.lettering import GREEK, latex_text
from hagrid.model.algebra import Expr, Total, refs
from hagrid.model.functions import Primitive
from hagrid.runtime.records import Ref

# In nodes of an expression: what is longer is not written out.
LONGEST = 200_000


def _notation(function: Primitive, arguments: list[str]) -> str:
    order = function.args[-1] if "{primes}" in function.notation else 0
    return function.notation.format(*arguments, primes="'" * int(order))


class Text(StrPrinter):
    def _print_Atom(self, atom: Expr) -> str:
        return str(atom.ref)

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number)).removesuffix(".0")

    def _print_Function(self, function: Expr) -> str:
        if isinstance(function, Primitive):
            return _notation(function, [self._print(argument) for argument in function.args])
        if isinstance(function, Total):
            return f"sum_over_nodes({self._print(function.args[0])})"
        return str(super()._print_Function(function))


class Latex(LatexPrinter):
    def _print_Atom(self, atom: Expr) -> str:
        return _latex_name(atom.ref)

    def _print_Function(self, function: Expr, exp: Any = None) -> str:
        if isinstance(function, Primitive):
            plain = _notation(function, [f"@{index}" for index in range(len(function.args))])
            text = re.sub(r"^[a-z]+", lambda word: rf"\operatorname{{{word[0]}}}", plain).replace(">=", r"\geq")
            text = (r"\mathbf{1}" if text[0] == "(" else "") + text.replace("(", r"\left(").replace(")", r"\right)")
            text = re.sub(r"@(\d)", lambda slot: str(self._print(function.args[int(slot[1])])), text)
        elif isinstance(function, Total):
            text = rf"\sum_j {self.parenthesize(function.args[0], PRECEDENCE['Add'])}"
        else:
            return str(super()._print_Function(function, exp))
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def as_text(expression: Expr) -> str:
    return str(Text({"order": "none"}).doprint(expression)).replace("**", "^")


def as_latex(expression: Expr) -> str:
    return str(Latex({"order": "none"}).doprint(expression))


def quoted(expression: Expr) -> str:
    """Locals that use each other can be huge once written out, so only a small part is shown whole."""
    if _depth(expression) <= 6 and len(text := as_text(expression)) <= 60:
        return text
    return f"a formula in {max((x for x in refs(expression) if x.kind == 'aggregate'), key=lambda x: (x.lag, x))}"


@cache
def _depth(expression: Expr) -> int:
    return 1 + max(map(_depth, expression.args), default=0)


def latex_word(text: str) -> str:
    if text in GREEK:
        return f"\\{text}"
    return text if len(text) == 1 or text.isdigit() else rf"\mathit{{{latex_text(text)}}}"


def _latex_name(ref: Ref) -> str:
    parts = [part for part in re.split(r"[._]", ref.name.replace(".node.", ".")) if part] or [ref.name]
    if ref.kind in ("grid", "field"):
        parts = [parts[-1], *parts[:-1]]
    indices = [latex_word(part) for part in parts[1:]]
    if ref.kind in ("grid", "field"):
        indices.append(f"j{ref.offset:+}" if ref.offset else "j")
    if ref.kind in ("aggregate", "field"):
        indices.append(f"t{ref.lag:+}" if ref.lag else "t")
    head = rf"\overline{{{latex_word(parts[0])}}}" if ref.kind == "steady" else latex_word(parts[0])
    return f"{{{head}_{{{','.join(indices)}}}}}" if indices else head
