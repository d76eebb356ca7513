"""Atoms and operators of the model's expressions, and the one walker that rewrites them.

An individual equation is a template: one pointwise expression that stands for every node.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import sympy

from hagrid.runtime.records import Kind, Ref

Expr: TypeAlias = Any  # a sympy expression; sympy ships no types
Rewrite = Callable[[Expr], Expr]


class Atom(sympy.Symbol):
    __slots__ = ("ref",)
    ref: Ref


@cache
def _atom(ref: Ref) -> Expr:
    symbol = Atom(f"{ref.name}|{ref.kind}|{ref.lag}|{ref.offset}")
    symbol.ref = ref
    return symbol


def atom(kind: Kind, name: str, lag: int = 0, offset: int = 0) -> Expr:
    return _atom(Ref(kind, name, lag, offset))


class Dot(sympy.Function):
    """Dot(x) is a state's time derivative, and Dot(x, rate) a forward-looking one."""


class Expect(sympy.Function):
    """Expect(x, lag): the expectation of x, as formed `lag` periods ahead. x is dated from then."""


class Total(sympy.Function):
    """Total(x, lag, block): the plain sum of x over the block's grid, `lag` periods ahead."""

    @property
    def block(self) -> str:
        return str(self.args[2].name)


class Between(sympy.Function):
    """Between(x, gaps...): x, counted only where no gap is negative. It stands inside a Total."""


def total(block: str, summand: Expr) -> Expr:
    return Total(summand, 0, sympy.Symbol(block))


def mass(block: str, lag: int = 0, offset: int = 0) -> Expr:
    """The share of the block's agents at a node."""
    return atom("field", f"{block}.node.mass", lag, offset)


def drift_of(state: str) -> Expr:
    """DOT of an agent's own state."""
    return atom("field", f"{state}.drift")


def nodes(expression: Expr, into: Callable[[Expr], bool] = lambda _: True) -> Iterator[Expr]:
    """Each distinct subexpression once, entering only those that `into` accepts."""
    seen = set()
    pending = [expression]
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if into(node):
                pending.extend(node.args)


def refs(*expressions: Expr) -> set[Ref]:
    return {node.ref for node in nodes(sympy.Tuple(*expressions)) if isinstance(node, Atom)}


def holds(expression: Expr, *kinds: type) -> bool:
    """Whether some part of the expression is of one of these kinds."""
    return any(isinstance(node, kinds) for node in nodes(expression))


def written_size(expression: Expr) -> int:
    """The number of nodes once it is written out. Locals that use each other twice over double it at each step."""

    @cache
    def size(node: Expr) -> int:
        return 1 + sum(map(size, node.args))

    return size(expression)


def is_individual(expression: Expr) -> bool:
    """Whether the expression differs from node to node."""
    outside_sums = nodes(expression, lambda node: not isinstance(node, Total))
    return any(isinstance(node, Atom) and node.ref.kind in ("field", "grid") for node in outside_sums)


Rule = Callable[[Expr, Rewrite], Expr | None]


def rewriter(rule: Rule) -> Rewrite:
    """A function that applies `rule` from the top down, once for each distinct subexpression.

    The rule gets a node and the function itself. It returns the replacement, or None to have
    the node's arguments rewritten.
    """

    @cache
    def visit(node: Expr) -> Expr:
        replacement = rule(node, visit)
        if replacement is not None:
            return replacement
        arguments = tuple(map(visit, node.args))
        return node if arguments == node.args else node.func(*arguments)

    return visit


def substitute(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    return rewriter(lambda node, _: values.get(node))(expression)


@cache
def shifter(lag: int, offset: int = 0) -> Rewrite:
    """Moves an expression `lag` periods ahead, and `offset` nodes up the grid."""

    def rule(node: Expr, _: Rewrite) -> Expr | None:
        if isinstance(node, Expect | Total):
            return node.func(node.args[0], node.args[1] + lag, *node.args[2:])
        if not isinstance(node, Atom):
            return None
        kind, name, old_lag, old_offset = node.ref
        new_lag = old_lag + lag if kind in ("aggregate", "field") else 0
        return atom(kind, name, new_lag, old_offset + offset if kind in ("field", "grid") else 0)

    return rewriter(rule) if lag or offset else lambda expression: expression


def split_totals(expression: Expr) -> tuple[Expr, dict[str, Expr]]:
    """Write the expression as a rest plus, for each block, the sum of a summand over its grid."""
    rest = []
    summands: dict[str, Expr] = {}
    for term in sympy.Add.make_args(expression):
        coefficient, factor = term.as_coeff_Mul()
        if isinstance(factor, Total) and factor.args[1] == 0:
            summands[factor.block] = summands.get(factor.block, 0) + coefficient * factor.args[0]
        else:
            rest.append(term)
    return sympy.Add(*rest), summands
