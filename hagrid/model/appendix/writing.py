"""Write the appendix as text, in the language's own spelling, or as LaTeX for amsmath."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy
from sympy.printing.precedence import PRECEDENCE

from hagrid.lettering import latex_text
from hagrid.model.algebra import Atom, Expect, Expr, Total, shifter, written_size
from hagrid.model.appendix.contents import Entry, Heading, Identity, Lagrangian, Meaning, appendix
from hagrid.model.appendix.lagrangian import Slope, is_negative
from hagrid.model.appendix.multipliers import own_name
from hagrid.model.notation import LONGEST, Latex, Text, latex_word
from hagrid.model.records import Model

# What fits on a line: characters of text, and nodes of an expression in LaTeX.
_WIDTH = 116
_LATEX_WIDTH = 30


def _rank(factor: Expr) -> int:
    """Numbers come first, then parameters, multipliers, variables, brackets, and last the operators."""
    base = factor.base if factor.is_Pow else factor
    if base.is_Number:
        return 0
    if not isinstance(base, Atom):
        return 5 if isinstance(base, Slope | Expect | Total) else 4
    if base.ref.kind == "parameter":
        return 1
    return 2 if own_name(base.ref).startswith("lambda_") else 3


def _fraction(product: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line."""
    above, below = [], []
    for factor in sorted(sympy.Mul.make_args(product), key=_rank):
        if factor.is_Rational:
            above.append(sympy.Integer(factor.p))
            below.append(sympy.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    return [x for x in above if x != 1], [x for x in below if x != 1]


def _signed(printer: Text | Latex, terms: Iterable[Expr]) -> list[str]:
    """Each term with its sign in front, but for a plus on the first."""
    pieces = []
    for term in terms:
        if not is_negative(term):
            pieces.append(f"+ {printer.doprint(term)}")
        else:
            pieces.append(f"- {printer.parenthesize(-term, PRECEDENCE['Add'])}")
    if not pieces:
        return ["0"]
    first = pieces[0][2:] if pieces[0][0] == "+" else f"-{pieces[0][2:]}"
    return [first, *pieces[1:]]


def _dated(operator: Expr) -> Expr:
    """What a sum or an expectation holds, dated from today."""
    return shifter(int(operator.args[1]))(operator.args[0])


class _Text(Text):
    def __init__(self, names_blocks: bool) -> None:
        super().__init__({"order": "none"})
        self._names_blocks = names_blocks

    def _print_Atom(self, atom: Expr) -> str:
        return str(atom.ref._replace(name=own_name(atom.ref)))

    def _print_Add(self, expr: Expr, order: Any = None) -> str:
        return " ".join(_signed(self, sorted(expr.args, key=is_negative)))

    def _print_Mul(self, expr: Expr) -> str:
        if is_negative(expr):
            return _signed(self, [expr])[0]
        above, below = ([self.parenthesize(x, PRECEDENCE["Mul"]) for x in side] for side in _fraction(expr))
        text = "*".join(above) or "1"
        if len(below) > 1:
            return f"{text}/({'*'.join(below)})"
        return f"{text}/{below[0]}" if below else text

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        return str(super()._print_Pow(expr, rational)).replace("**", "^")

    def _print_Function(self, function: Expr) -> str:
        if isinstance(function, Slope):
            return f"(d{self._print(function.args[0])}/d{self._print(function.args[1])})"
        if isinstance(function, Total):
            block = f"{function.block}: " if self._names_blocks else ""
            return f"SUM({block}{self._print(_dated(function))})"
        if isinstance(function, Expect):
            word = f"EXPECTATION({int(function.args[1]):+})" if function.args[1] else "EXPECT"
            return f"{word}({self._print(_dated(function))})"
        return super()._print_Function(function)


class _Latex(Latex):
    def __init__(self, names_blocks: bool) -> None:
        super().__init__({"order": "none"})
        self._names_blocks = names_blocks

    def _print_Atom(self, atom: Expr) -> str:
        """What follows an underscore goes above a dated symbol, and below a parameter."""
        ref = atom.ref
        name = own_name(ref)
        head, *rest = [latex_word(part) for part in name.split("_") if part] or [latex_word(name)]
        words = r"\,".join(rest)
        if ref.kind == "steady":
            head = rf"\overline{{{head}}}"
        if ref.kind in ("parameter", "steady"):
            return f"{{{head}_{{{words}}}}}" if words else f"{{{head}}}"
        indices = {"aggregate": _date(ref.lag), "field": f"j,{_date(ref.lag)}", "grid": "j"}[ref.kind]
        return f"{{{head}^{{{words}}}_{{{indices}}}}}" if words else f"{{{head}_{{{indices}}}}}"

    def _print_Add(self, expr: Expr, order: Any = None) -> str:
        return " ".join(_signed(self, sorted(expr.args, key=is_negative)))

    def _print_Mul(self, expr: Expr) -> str:
        if is_negative(expr):
            return _signed(self, [expr])[0]
        above, below = _fraction(expr)
        if not below:
            return self._product(above)
        # Operators and long brackets stay out of the fraction.
        long = [x for x in above if isinstance(x, Slope | Expect | Total) or written_size(x) > _LATEX_WIDTH / 3]
        short = [factor for factor in above if factor not in long]
        divisor = self._print(below[0]) if len(below) == 1 else self._product(below)
        return rf"\frac{{{self._product(short) or 1}}}{{{divisor}}} {self._product(long)}".strip()

    def _product(self, factors: Sequence[Expr]) -> str:
        return r" \, ".join(self.parenthesize(factor, PRECEDENCE["Mul"]) for factor in factors)

    def _print_Function(self, function: Expr, exp: Any = None) -> str:
        if isinstance(function, Slope):
            text = rf"\frac{{\partial {self._print(function.args[0])}}}{{\partial {self._print(function.args[1])}}}"
        elif isinstance(function, Total):
            block = rf"_{{\text{{{latex_text(function.block)}}}}}" if self._names_blocks else ""
            text = rf"\int{block} {self.parenthesize(_dated(function), PRECEDENCE['Add'])} \, dj"
        elif isinstance(function, Expect):
            text = rf"\mathrm{{E}}_{{{_date(int(function.args[1]))}}} \left[{self._print(_dated(function))}\right]"
        else:
            return super()._print_Function(function, exp)
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def _date(lag: int) -> str:
    return f"t{lag:+}" if lag else "t"


def has_appendix(model: Model) -> bool:
    """Whether it has a planner, and agents who are all households in discrete time."""
    return bool(model.households) and not model.clouds and any(policy.planner for policy in model.policies)


def write_appendix(written: Model, local_formulas: dict[str, dict[Expr, Expr]], latex: bool) -> str:
    """For each planner of the model as written. `local_formulas` has the locals that each policy can see."""
    names_blocks = len(written.households) > 1
    lines: list[str] = []
    for policy in written.policies:
        if not policy.planner:
            continue
        for entry in map(_within_length, appendix(written, policy.name, local_formulas[policy.name])):
            lines += _latex_lines(entry, _Latex(names_blocks)) if latex else _text_lines(entry, _Text(names_blocks))
    return "\n".join(lines).replace("\n\n\n", "\n\n").strip()


def _within_length(entry: Entry) -> Entry:
    if isinstance(entry, Lagrangian) and sum(map(written_size, entry.terms)) > LONGEST:
        return "The Lagrangian is too long to write out."
    if isinstance(entry, Identity) and sum(map(written_size, [*entry.left, *entry.right])) > LONGEST:
        return f"{entry.about or 'A local'}: too long to write out."
    return entry


def _comment(text: str) -> list[str]:
    return [f"// {line}" for line in textwrap.wrap(text, _WIDTH)]


def _text_lines(entry: Entry, printer: _Text) -> Iterator[str]:
    match entry:
        case Heading(text):
            yield from ("", f"// ---- {text} ----", "")
        case Meaning(symbol, text):
            line = f"{printer.doprint(symbol)}: {text}"
            yield from textwrap.wrap(line, _WIDTH, initial_indent="//   ", subsequent_indent="//       ")
        case Lagrangian(discount, terms):
            yield f"Lagrangian = E_0 sum over t >= 0 of {printer.parenthesize(discount, PRECEDENCE['Pow'])}^t*("
            yield from (f"    {piece}" for piece in _signed(printer, terms))
            yield from (");", "")
        case Identity(about, left, right):
            first, *others = _signed(printer, right)
            pieces = [*_signed(printer, left), f"= {first}", *others]
            line = " ".join(pieces)
            yield from ["", *_comment(about)] if about else []
            yield (line if len(line) <= _WIDTH or len(pieces) == 2 else "\n    ".join(pieces)) + ";"
        case str():
            yield from _comment(entry)


def _latex_lines(entry: Entry, printer: _Latex) -> Iterator[str]:
    match entry:
        case Heading(text):
            yield from ("", rf"\subsection*{{{latex_text(text)}}}", "")
        case Meaning(symbol, text):
            yield from (rf"\noindent ${printer.doprint(symbol)}$: {latex_text(text)}", "")
        case Lagrangian(discount, terms):
            factor = printer.parenthesize(discount, PRECEDENCE["Pow"])
            opening = rf"\mathcal{{L}} = \mathrm{{E}}_0 \sum_{{t=0}}^{{\infty}} {{{factor}}}^t \Bigl\{{"
            yield from _display([opening, *_signed(printer, terms), r"\Bigr\}"], is_long=True)
        case Identity(about, left, right):
            first, *others = _signed(printer, right)
            pieces = [*_signed(printer, left), f"= {first}", *others]
            yield from [f"{latex_text(about)}:"] if about else []
            yield from _display(pieces, sum(map(written_size, [*left, *right])) > _LATEX_WIDTH)
        case str():
            yield from (latex_text(entry), "")


def _display(pieces: Sequence[str], is_long: bool) -> Iterator[str]:
    """A long one has a line for each piece, but the last stays with the one before."""
    if not is_long or len(pieces) == 2:
        yield rf"\begin{{equation}} {' '.join(pieces)} \end{{equation}}"
        return
    first, *others = [*pieces[:-2], " ".join(pieces[-2:])]
    yield r"\begin{align}"
    yield " \\notag \\\\\n".join([f"& {first}", *(rf"& \quad {{}} {piece}" for piece in others)])
    yield r"\end{align}"
