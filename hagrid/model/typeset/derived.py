"""Typeset the expressions that the passes derive."""

import re

from hagrid.model.algebra import Atom, Expr, Total
from hagrid.model.functions import Primitive
from hagrid.model.typeset import mathml
from hagrid.model.typeset.mathml import Piece
from hagrid.runtime.records import Ref


def derived(node: Expr, small: bool = False) -> Piece:
    if isinstance(node, Atom):
        return _name(node.ref)
    if node.is_Add:
        # sympy's own order would give -1 + x for x - 1.
        terms = sorted(map(_signed, node.args), key=lambda term: term[0] == "-")
        return mathml.summed([(sign, derived(term, small)) for sign, term in terms])
    sign, size = _signed(node)
    if sign == "-":
        return mathml.summed([(sign, derived(size, small))])
    if node.is_Mul or (node.is_Rational and not node.is_Integer) or _is_divisor(node):
        return _product(node, small)
    if node.is_number and node.is_Atom:
        return mathml.number(float(node))
    if node.is_Pow:
        return mathml.power(derived(node.base, small), derived(node.exp, True))
    if isinstance(node, Total):
        return mathml.operated("∑", [mathml.index("j")], derived(node.args[0], small))
    return _function(node, small)


def _signed(node: Expr) -> tuple[str, Expr]:
    coefficient, rest = node.as_coeff_Mul()
    if not coefficient.is_negative:
        return "+", node
    return "-", rest if coefficient == -1 else -coefficient * rest


def _is_divisor(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp.is_negative)


def _product(node: Expr, small: bool) -> Piece:
    """Numbers come first, then parameters, variables, and last what needs brackets."""

    def rank(factor: Expr) -> int:
        base = factor.base if factor.is_Pow else factor
        return 0 if base.is_Number else 1 + (base.ref.kind != "parameter") if isinstance(base, Atom) else 3

    above, below = [], []
    for factor in sorted(node.args if node.is_Mul else [node], key=rank):
        if factor.is_Rational:
            above += [mathml.number(factor.p)] * (factor.p != 1)
            below += [mathml.number(factor.q)] * (factor.q != 1)
        elif _is_divisor(factor):
            base = derived(factor.base, small)
            below.append(base if factor.exp == -1 else mathml.power(base, derived(-factor.exp, True)))
        else:
            above.append(derived(factor, small))
    if not below:
        return mathml.product(above)
    # What is long stays out of the fraction, where no line could break.
    long = [piece for piece in above if piece.letters > 20]
    short = mathml.product([piece for piece in above if piece not in long])
    return mathml.product([mathml.fraction(short, mathml.product(below), small), *long])


def _function(node: Expr, small: bool) -> Piece:
    if not isinstance(node, Primitive):
        return mathml.applied(type(node).__name__.lower(), [derived(each, small) for each in node.args])
    arguments = [derived(node.args[int(slot)], small) for slot in re.findall(r"\{(\d)\}", node.notation)]
    if comparison := re.fullmatch(r"\(\{0\} (\S+) 0\)", node.notation):
        return mathml.indicator(mathml.related([*arguments, mathml.number(0)], [comparison[1]]))
    primes = "′" * int(node.args[-1]) if "{primes}" in node.notation else ""
    return mathml.applied(re.split(r"\W", node.notation)[0] + primes, arguments)


def _name(ref: Ref) -> Piece:
    """An agent's name leaves out its block, and has the node j."""
    name = ref.name.replace(".node.", ".")
    indices = []
    if ref.kind in ("grid", "field"):
        parts = name.split(".")[1:] or [name]
        name = ".".join([parts[-1], *parts[:-1]])
        indices.append(mathml.index("j", ref.offset))
    if ref.kind in ("aggregate", "field"):
        indices.append(mathml.index("t", ref.lag))
    piece = mathml.symbol(name, indices)
    return mathml.barred(piece) if ref.kind == "steady" else piece
