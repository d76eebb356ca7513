"""Solve pointwise equations symbolically, as far as that goes."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import sympy

from hagrid.model.algebra import Expr, atom, nodes, refs, substitute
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
        for torn in combinations(unknowns, count):
            explicit, rows = _in_turn(equations, [x for x in unknowns if x not in torn])
            if len(explicit) + count == len(unknowns):
                return Plan(torn, rows, explicit)
    return Plan(tuple(unknowns), tuple(range(len(equations))), {})


def _in_turn(equations: Sequence[Expr], unknowns: Sequence[Expr]) -> tuple[dict[Expr, Expr], tuple[int, ...]]:
    explicit: dict[Expr, Expr] = {}
    rows = list(range(len(equations)))
    while True:
        found = []
        for row in rows:
            unsolved = [x for x in unknowns if x not in explicit and contains(equations[row], x)]
            if len(unsolved) == 1 and (value := isolate(equations[row], unsolved[0])) is not None:
                found.append((linear_parts(equations[row], unsolved[0]) is not None, row, unsolved[0], value))
        if not found:
            return explicit, tuple(rows)
        # An inverted power keeps its unknown positive, where a budget would not.
        _, row, unknown, value = min(found, key=lambda each: each[:2])
        explicit[unknown] = substitute(value, explicit)
        rows.remove(row)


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
        return isolate(expression.base, x, target ** (1 / expression.exp))
    if expression.is_Mul:
        moving = [factor for factor in expression.args if contains(factor, x)]
        powers = [factor.as_base_exp() for factor in moving]
        if len({base for base, _ in powers}) == 1 and not any(contains(power, x) for _, power in powers):
            rest = sympy.Mul(*(factor for factor in expression.args if factor not in moving))
            return isolate(powers[0][0], x, (target / rest) ** (1 / sympy.Add(*(power for _, power in powers))))
    for part in nodes(expression) if expression.is_Add or expression.is_Mul else ():
        if part != expression and contains(part, x):
            outer = substitute(expression, {part: _STAND_IN})
            if not contains(outer, x) and (parts := linear_parts(outer, _STAND_IN)):
                return isolate(part, x, (target - parts[1]) / parts[0])
    return None
