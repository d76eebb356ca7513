"""Solve pointwise equations symbolically, as far as that goes."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import sympy

from hagrid.model.algebra import Expr, atom, is_individual, nodes, refs, substitute
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Exponential, Logarithm, exp, log

_STAND_IN = atom("field", "unknown.part")


class Plan(NamedTuple):
    """`explicit` gives unknowns as formulas in the `torn` ones, which solve the equations in `rows`."""

    torn: tuple[Expr, ...]
    rows: tuple[int, ...]
    explicit: dict[Expr, Expr]


def plan(equations: Sequence[Expr], unknowns: Sequence[Expr]) -> Plan:
    """Leave as few unknowns as possible to Newton's method."""
    for count in range(min(len(unknowns), 3)):
        attempts = [
            (torn, *_in_turn(equations, [x for x in unknowns if x not in torn]))
            for torn in combinations(unknowns, count)
        ]
        plans = [
            Plan(torn, rows, explicit) for torn, explicit, rows in attempts if len(explicit) + count == len(unknowns)
        ]
        if plans:
            return min(plans, key=lambda each: sum(map(_roots_of_differences, each.explicit.values())))
    return Plan(tuple(unknowns), tuple(range(len(equations))), {})


def _in_turn(equations: Sequence[Expr], unknowns: Sequence[Expr]) -> tuple[dict[Expr, Expr], tuple[int, ...]]:
    explicit: dict[Expr, Expr] = {}
    rows = list(range(len(equations)))
    while True:
        found = []
        for row in rows:
            unsolved = [x for x in unknowns if x not in explicit and contains(equations[row], x)]
            if len(unsolved) == 1 and (value := isolate(equations[row], unsolved[0])) is not None:
                is_linear = linear_parts(equations[row], unsolved[0]) is not None
                found.append(((_roots_of_differences(value), is_linear), row, unsolved[0], value))
        if not found:
            return explicit, tuple(rows)
        # An inverted power keeps its unknown positive, where a budget would not.
        _, row, unknown, value = min(found, key=lambda each: each[:2])
        explicit[unknown] = substitute(value, explicit)
        rows.remove(row)


def _roots_of_differences(value: Expr) -> int:
    """Such a root is undefined at many of the points that Newton's method tries."""
    roots = (node.base for node in nodes(value) if node.is_Pow and not node.exp.is_Integer)
    return sum(any(x.is_Add and is_individual(x) for x in sympy.Mul.make_args(base)) for base in roots)


def _root(value: Expr, power: Expr) -> Expr:
    """Factors that are powers already are rooted apart, which keeps slopes finite where the rest is zero."""
    factors = sympy.Mul.make_args(value)
    powers = [x for x in factors if x.is_Pow and x.exp.could_extract_minus_sign() and is_individual(x)]
    # A whole power may be of a negative number, unless it is of a variable alone, which must be positive.
    powers = [x for x in powers if x.base.is_Symbol or not x.exp.is_Integer]
    rest = sympy.Mul(*(x for x in factors if x not in powers))
    return sympy.Mul(rest ** (1 / power), *(x.base ** (x.exp / power) for x in powers))


def contains(expression: Expr, x: Expr) -> bool:
    return x.ref in refs(expression)


def linear_parts(expression: Expr, x: Expr) -> tuple[Expr, Expr] | None:
    """(slope, constant), if the expression is linear in the atom x."""
    if any(node.is_Function and contains(node, x) for node in nodes(expression)):
        return None
    slope = Gradients(lambda ref: ref == x.ref)(expression).get(x.ref)
    return None if slope is None or contains(slope, x) else (slope, substitute(expression, {x: sympy.S.Zero}))


def isolate(expression: Expr, x: Expr, target: Expr = sympy.S.Zero) -> Expr | None:
    """The x at which the expression equals the target, by undoing one operation after another.

    Roots are the positive ones.
    """
    if expression == x:
        return target
    if isinstance(expression, Exponential | Logarithm):
        return isolate(expression.args[0], x, (log if isinstance(expression, Exponential) else exp)(target))
    if expression.is_Pow and not contains(expression.exp, x):
        return isolate(expression.base, x, _root(target, expression.exp))
    if expression.is_Mul:
        moving = [factor for factor in expression.args if contains(factor, x)]
        powers = [factor.as_base_exp() for factor in moving]
        if len({base for base, _ in powers}) == 1 and not any(contains(power, x) for _, power in powers):
            rest = sympy.Mul(*(factor for factor in expression.args if factor not in moving))
            return isolate(powers[0][0], x, _root(target / rest, sympy.Add(*(power for _, power in powers))))
    for part in nodes(expression) if expression.is_Add or expression.is_Mul else ():
        if part != expression and contains(part, x):
            outer = substitute(expression, {part: _STAND_IN})
            if not contains(outer, x) and (parts := linear_parts(outer, _STAND_IN)):
                return isolate(part, x, (target - parts[1]) / parts[0])
    return None
