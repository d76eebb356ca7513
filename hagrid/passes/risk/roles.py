"""Tell from the equations which variables are measured from zero, and which are levels to be taken in logarithms."""

from collections.abc import Collection, Iterator, Sequence

import sympy

from hagrid.model.algebra import Atom, Expect, Expr, holds, nodes, shifter
from hagrid.model.functions import Exponential, Logarithm
from hagrid.model.records import Equation, Model
from hagrid.passes.risk.terms import adds_exponentials, dates, lead


def random_names(model: Model) -> set[str]:
    steps = model.script.steps if model.script else ()
    scripted = {name for step in steps if step.action in ("stderr", "var") for name in step.names}
    return scripted | {line.first for line in model.shocks}


def centred_shocks(model: Model, equations: Sequence[Equation]) -> set[str]:
    """The varexo that are random and rest at 0, and the variables that merely rename them."""
    steps = model.script.steps if model.script else ()
    levels = {name for name, formula in model.definitions.items() if formula.value != 0}
    levels |= {name for step in steps if step.action == "set" for name in step.names if any(step.value.values)}
    shocks = random_names(model) - levels - set(model.calibration.unknowns)
    return shocks | {name for name, x in _definitions(equations) if is_centred(x, shocks) and dates(x) == {0}}


def is_centred(expression: Expr, names: Collection[str]) -> bool:
    """Whether the expression is 0 when the named variables are."""
    if isinstance(expression, Atom):
        return expression.ref.kind == "aggregate" and expression.ref.name in names
    parts = (is_centred(part, names) for part in expression.args)
    return all(parts) if expression.is_Add else bool(expression.is_Mul and any(parts))


def _definitions(equations: Sequence[Equation]) -> Iterator[tuple[str, Expr]]:
    for equation in equations:
        for side, other in ((equation.left, equation.right), (equation.right, equation.left)):
            if isinstance(side, Atom) and dates(side) == {0}:
                yield side.ref.name, other
                break


def centred_names(equations: Sequence[Equation], shocks: set[str]) -> set[str]:
    """The shocks, and the processes that they drive with no constant."""
    names = set(shocks)
    definitions = list(_definitions(equations))
    while more := {
        name
        for name, value in definitions
        if name not in names
        and any(is_centred(term, names) for term in sympy.Add.make_args(value))
        and is_centred(value, names | {name})
    }:
        names |= more
    return names


def forecast_names(equations: Sequence[Equation]) -> set[str]:
    return {name for name, value in _definitions(equations) if lead(value)}


def lognormal_factors(equations: Sequence[Equation]) -> set[Expr]:
    """The variables and brackets that stand in a logarithm, or that look ahead in a power or a product of leads."""
    products = []
    for node in nodes(sympy.Tuple(*(side for each in equations for side in (each.left, each.right)))):
        if isinstance(node, Logarithm) or (node.is_Pow and lead(node.base)):
            products.append(node.args[0])
        elif node.is_Mul and len(ahead := [x for x in node.args if lead(x) and not holds(x, Expect)]) > 1:
            products += ahead
    found = nodes(sympy.Tuple(*products), lambda x: bool(x.is_Mul or x.is_Pow or isinstance(x, sympy.Tuple)))
    return {x for x in found if (isinstance(x, Atom) and dates(x)) or (x.is_Add and not adds_exponentials(x))}


def product_factors(equation: Equation, lognormal: Collection[Expr]) -> list[Expr]:
    """The factors that move, if each side is a product of positive levels, and so linear in logarithms."""
    sides = (side.args[0] if isinstance(side, Expect) else side for side in (equation.left, equation.right))
    factors = [factor for side in sides for factor in sympy.Mul.make_args(side) if dates(factor)]
    others = (x for x in factors if not (isinstance(x, Atom | Exponential) or x.is_Pow))
    return factors if all(x in lognormal or shifter(1)(x) in lognormal for x in others) else []


def logged_names(equations: Sequence[Equation], lognormal: Collection[Expr], centred: set[str]) -> set[str]:
    """Variables that the equations treat as positive levels, so that even x(+1) alone is lognormal.

    Such a one is in `lognormal`, or is a factor in an equation between products. One that stands in
    an exponent is a logarithm already.
    """
    names = {x.ref.name for x in lognormal if isinstance(x, Atom)}
    excluded = set(centred)
    for node in nodes(sympy.Tuple(*(side for each in equations for side in (each.left, each.right)))):
        if isinstance(node, Exponential):
            excluded |= {x.ref.name for x in summands(node.args[0])}
    groups = []
    for factors in (product_factors(equation, lognormal) for equation in equations):
        if not any(is_centred(factor, centred) for factor in factors):
            groups.append({x.ref.name for x in factors if isinstance(x, Atom)} - excluded)
            if len(factors) > 2 or not all(isinstance(x, Atom) for x in factors):
                names |= groups[-1]
    names -= excluded
    while more := {name for group in groups if group & names for name in group} - names:
        names |= more
    return names


def summands(expression: Expr) -> set[Expr]:
    """The atoms that stand in it under no function or power."""
    return {x for x in nodes(expression, lambda x: bool(x.is_Add or x.is_Mul)) if isinstance(x, Atom)}
