"""Print a list of expressions as one NumPy function.

Nothing of the model's text becomes code. Names reach the module only as string literals, or
reduced to ASCII letters and digits; numbers are printed from floats.
"""

import keyword
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import sympy

from hagrid.errors import printable
from hagrid.model.algebra import Atom, Expr, Total, nodes
from hagrid.model.functions import Nonnegative, Positive, Primitive, Spike, Step
from hagrid.runtime.records import Ref

PRIMITIVES = "absolute crra erf erfc gate maximum minimum nonnegative positive power spike step tail total".split()
_NUMPY = {name: f"np.{name}" for name in "exp log sin cos tan sinh cosh tanh".split()}
_NUMPY |= {f"a{name}": f"np.arc{name}" for name in "sin cos tan sinh cosh tanh".split()}
_NUMPY |= {"erf": "erf", "erfc": "erfc"}
# Longer pieces get a line of their own, which also bounds the depth that Python has to parse.
_WIDTH = 90
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
# Bits for what a value varies over. Operands are combined from the smallest array up.
_SHAPES = {"parameter": 0, "steady": 0, "aggregate": 1, "time": 1, "grid": 2, "field": 3}


class Identifiers:
    """Hands out distinct, harmless Python names that resemble what is asked for."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*keyword.kwlist, *PRIMITIVES, "np", "at", *taken}
        self._counts = Counter[str]()

    def new(self, wish: str) -> str:
        spelled = "".join(x if x.isascii() else unicodedata.name(x, "x").split()[-1].lower() for x in wish)
        stem = re.sub(r"[^A-Za-z0-9]+", "_", spelled).strip("_")[:40]
        stem = name = stem if stem[:1].isalpha() else f"x{stem}"
        while name in self._taken:
            self._counts[stem] += 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name)
        return name


def print_kernel(name: str, expressions: Sequence[Expr], comments: Sequence[str] = ()) -> str:
    writer = _Writer(expressions)
    results = []
    for index, expression in enumerate(expressions):
        if comments:
            results.append(f"    # {printable(comments[index])}")
        results.append(f"    {writer.text(expression)},")
    body = [*writer.loads, *writer.lines, "return (", *results, ")"]
    return "\n    ".join([f"def {name}(at):", *body])


class _Writer:
    def __init__(self, expressions: Sequence[Expr]) -> None:
        self.loads: list[str] = []
        self.lines: list[str] = []
        self._identifiers = Identifiers()
        self._uses = Counter(argument for node in nodes(sympy.Tuple(*expressions)) for argument in node.args)
        self._printed: dict[Expr, tuple[str, int]] = {}
        self._shapes: dict[Expr, int] = {}

    def text(self, node: Expr, rank: int = _SUM) -> str:
        """Code for the node, bracketed if it binds less tightly than `rank`."""
        if node not in self._printed:
            code, own_rank = self._print(node)
            if node.args and (self._uses[node] > 1 or len(code) > _WIDTH):
                code, own_rank = self._store(code), _ATOM
            self._printed[node] = code, own_rank
        code, own_rank = self._printed[node]
        return f"({code})" if own_rank < rank else code

    def _store(self, code: str) -> str:
        name = f"_{len(self.lines) + 1}"
        self.lines.append(f"{name} = {code}")
        return name

    def _shape(self, node: Expr) -> int:
        if node not in self._shapes:
            shape = _SHAPES[node.ref.kind] if isinstance(node, Atom) else 0
            for argument in node.args:
                shape |= self._shape(argument)
            self._shapes[node] = shape
        return self._shapes[node]

    def _print(self, node: Expr) -> tuple[str, int]:
        if isinstance(node, Atom):
            return self._load(node.ref), _ATOM
        if node.is_Atom:
            return _literal(node)
        if node.is_Add:
            return self._sum(node), _SUM
        if node.is_Mul:
            return self._product(node.args), _PRODUCT
        if node.is_Pow and self._shape(node.base) == _SHAPES["field"] and _is_parameter(node.exp):
            return f"power({self.text(node.base)}, {self.text(node.exp)})", _ATOM
        if node.is_Pow:
            return f"{self._array(node.base)}**{self.text(node.exp, _ATOM)}", _POWER
        if isinstance(node, Total):
            return f"total({self.text(node.args[0])})", _ATOM
        arguments = [self.text(argument) for argument in node.args]
        if isinstance(node, Primitive):
            return node.code.format(*arguments), _ATOM
        if (function := type(node).__name__) in _NUMPY:
            return f"{_NUMPY[function]}({arguments[0]})", _ATOM
        # sympy's own simplifications can bring in a function, such as cot, that the language lacks.
        return self._print(node.rewrite(sympy.tan).rewrite(sympy.tanh) if node.free_symbols else node.evalf())

    def _array(self, node: Expr) -> str:
        """Python's own numbers raise errors, or turn complex, where NumPy's give NaN."""
        code = self.text(node, _ATOM)
        return f"np.float64({code})" if node.is_Atom and node.is_number else code

    def _load(self, ref: Ref) -> str:
        wish = f"{ref.name}_steady" if ref.kind == "steady" else ref.name.replace(".node.", ".")
        wish += f"_{'lead' if ref.lag > 0 else 'lag'}{abs(ref.lag)}" if ref.lag else ""
        wish += f"_{'above' if ref.offset > 0 else 'below'}{abs(ref.offset)}" if ref.offset else ""
        where = "".join(f", {key}={value}" for key, value in (("lag", ref.lag), ("offset", ref.offset)) if value)
        name = self._identifiers.new(wish)
        self.loads.append(f"{name} = at.{ref.kind}({ref.name!r}{where})")
        return name

    def _sum(self, node: Expr) -> str:
        code = ""
        for term in sorted(node.args, key=self._shape):
            piece = self.text(term, _PRODUCT) if not term.is_Number else self.text(term)
            if len(code) > _WIDTH:
                code = self._store(code)
            if not code:
                code = piece
            elif piece.startswith("-"):
                code += f" - {piece[1:]}"
            else:
                code += f" + {piece}"
        return code

    def _product(self, factors: Sequence[Expr]) -> str:
        switches = [x for x in factors if isinstance(x, Step | Spike | Positive | Nonnegative)]
        rest = [x for x in factors if x not in switches]
        if switches and any(map(self._may_be_undefined, rest)):
            return f"gate({self._product(switches)}, {self._product(rest)})"
        sign, code = "", ""
        for factor in sorted(factors, key=lambda x: (self._shape(x), x.is_Pow and x.exp == -1)):
            if factor.is_Number and factor < 0:
                sign, factor = "-", -factor
            if len(code) > _WIDTH:
                code = self._store(code)
            if factor.is_Pow and factor.exp == -1:
                code = f"{code or 1}/{self._array(factor.base)}"
            elif factor != 1:
                code += ("*" if code else "") + self.text(factor, _POWER)
        return sign + (code or "1")

    def _may_be_undefined(self, factor: Expr) -> bool:
        def is_partial(node: Expr) -> bool:
            whole_power = node.is_Pow and node.exp.is_Integer and node.exp > 0
            return bool(node.args) and not (node.is_Add or node.is_Mul or whole_power)

        return any(is_partial(node) and self._shape(node) for node in nodes(factor))


def _is_parameter(exponent: Expr) -> bool:
    """One number, which is not known until the model is solved."""
    kinds = {node.ref.kind for node in nodes(exponent) if isinstance(node, Atom)}
    return kinds == {"parameter"}


def _literal(number: Expr) -> tuple[str, int]:
    value = float(number) if number.is_extended_real else math.nan
    if not math.isfinite(value):
        return "np.nan", _ATOM
    code = repr(int(value) if number.is_Integer and abs(value) < 1e6 else value)
    return code, _ATOM if value >= 0 else _SUM
