"""Sparse symbolic gradients."""

from collections import defaultdict
from collections.abc import Callable

import sympy

from hagrid.model.algebra import Atom, Expr, Total
from hagrid.model.functions import Envelope, Flat, log
from hagrid.runtime.records import Ref


class Gradients:
    """Gives every nonzero derivative of an expression by the atoms that `varies` accepts.

    It is the chain rule over sympy's own partial derivatives (`fdiff`), with one visit to each
    distinct subexpression; `sympy.diff` would walk the whole expression once for each atom.
    A power's slope is e b^(e-1), since sympy's e b^e / b is undefined at b = 0.
    """

    def __init__(self, varies: Callable[[Ref], bool]) -> None:
        self.varies = varies
        self._known: dict[Expr, dict[Ref, Expr]] = {}

    def __call__(self, expression: Expr) -> dict[Ref, Expr]:
        if expression not in self._known:
            self._known[expression] = self._derive(expression)
        return self._known[expression]

    def _derive(self, node: Expr) -> dict[Ref, Expr]:
        if isinstance(node, Atom):
            return {node.ref: sympy.S.One} if self.varies(node.ref) else {}
        if isinstance(node, Total):
            return {}  # callers split sums off first: their transposes are not pointwise
        if isinstance(node, Flat):
            return {}  # not 0 times the inner slopes, which sympy would first try to prove finite
        if isinstance(node, Envelope):
            chosen = {x.ref for x in node.args[1:]}
            return {ref: slope for ref, slope in self(node.args[0]).items() if ref not in chosen}
        terms = defaultdict(list)
        for index, argument in enumerate(node.args):
            if inner := self(argument):
                outer = _partial(node, index)
                for ref, slope in inner.items():
                    terms[ref].append(slope if outer is sympy.S.One else outer * slope)
        slopes = {ref: sympy.Add(*terms[ref]) for ref in sorted(terms)}
        return {ref: slope for ref, slope in slopes.items() if slope != 0}


def _partial(node: Expr, index: int) -> Expr:
    if node.is_Add:
        return sympy.S.One
    if node.is_Mul:
        return sympy.Mul(*node.args[:index], *node.args[index + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        return exponent * base ** (exponent - 1) if index == 0 else node * log(base)
    return node.fdiff(index + 1)
