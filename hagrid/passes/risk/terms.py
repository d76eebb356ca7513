"""Split an expression into terms whose expectations have a closed form."""

from collections.abc import Collection
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import sympy

from hagrid.model.algebra import Atom, Expr
from hagrid.model.functions import Exponential, Logarithm, log
from hagrid.model.notation import quoted

_MOST_TERMS = 500
_OWN_VARIABLE = "Give that part a variable of its own, which is then taken as linear in the states."


class NoForm(Exception):
    """Why an expression has no log-expectation form. The caller knows which equation it is in."""

    def __init__(self, reason: str, remedy: str = _OWN_VARIABLE) -> None:
        self.reason = reason
        self.remedy = remedy


class Term(NamedTuple):
    """What is known at t, times the factors that look ahead."""

    known: Expr
    ahead: tuple[Expr, ...] = ()

    @property
    def value(self) -> Expr:
        return sympy.Mul(self.known, *self.ahead)


@cache
def dates(expression: Expr) -> frozenset[int]:
    if isinstance(expression, Atom):
        return frozenset([expression.ref.lag] if expression.ref.kind == "aggregate" else [])
    return frozenset().union(*map(dates, expression.args))


def lead(expression: Expr) -> int:
    return max((0, *dates(expression)))


def split(expression: Expr, whole: Collection[Expr] = ()) -> list[Term]:
    """A bracket is multiplied out if nothing else in its product looks ahead, or if it is a sum of exponentials.

    Any other stays one factor: 1 + r(+1) is close to lognormal, where r(+1) need not even be positive.
    So does one in `whole`, so that its mean agrees with the equations that price it.
    """
    if not lead(expression):
        return [Term(expression)] if expression != 0 else []
    if expression.is_Add and expression not in whole:
        return [term for part in expression.args for term in split(part, whole)]
    factors = sympy.Mul.make_args(expression)
    known = sympy.Mul(*(x for x in factors if not lead(x)))
    ahead = [x for x in factors if lead(x)]
    choices = []
    for factor in ahead:
        opens = factor.is_Add and factor not in whole and (len(ahead) == 1 or adds_exponentials(factor))
        choices.append(split(factor, whole) if opens else [Term(sympy.S.One, (factor,))])
    if len(choices) > 1 and prod(map(len, choices)) > _MOST_TERMS:
        raise NoForm(f"its brackets multiply out to more than {_MOST_TERMS} terms")
    return [
        Term(sympy.Mul(known, *(x.known for x in chosen)), tuple(factor for x in chosen for factor in x.ahead))
        for chosen in product(*choices)
    ]


@cache
def adds_exponentials(expression: Expr) -> bool:
    if expression.is_Add or expression.is_Mul:
        return all(map(adds_exponentials, expression.args))
    return not lead(expression) or isinstance(expression, Exponential)


def exponent(expression: Expr) -> dict[Expr, Expr]:
    """The part of log(expression) that looks ahead: each lead, or logarithm, with its weight, which is known at t."""
    if not lead(expression):
        return {}
    if isinstance(expression, Exponential):
        return _linear(expression.args[0])
    if expression.is_Mul:
        return _added([(sympy.S.One, exponent(factor)) for factor in expression.args])
    if expression.is_Pow:
        base, power = expression.args
        return _linear(power * log(base)) if lead(power) else _added([(power, exponent(base))])
    if expression.is_Add:
        for term in split(expression):
            if not is_linear(term):
                exponent(term.value)
    elif not isinstance(expression, Atom):
        raise NoForm(f"{quoted(expression)} looks ahead, and is not an exponential, a power or a sum of those")
    return {log(expression): sympy.S.One}


def is_linear(term: Term) -> bool:
    """Whether all that looks ahead is one variable, or one logarithm."""
    return len(term.ahead) == 1 and isinstance(term.ahead[0], Atom | Logarithm)


def _linear(expression: Expr) -> dict[Expr, Expr]:
    parts = []
    for term in split(expression):
        if term.ahead and not is_linear(term):
            raise NoForm(f"an exponent holds {quoted(sympy.Mul(*term.ahead))}, which is not linear in the leads")
        for factor in term.ahead:
            parts.append((term.known, {factor: 1} if isinstance(factor, Atom) else exponent(factor.args[0])))
    return _added(parts)


def _added(parts: list[tuple[Expr, dict[Expr, Expr]]]) -> dict[Expr, Expr]:
    weights: dict[Expr, Expr] = {}
    for multiple, part in parts:
        for key, weight in part.items():
            weights[key] = weights.get(key, 0) + multiple * weight
    return weights


def is_positive(factor: Expr) -> bool:
    """Whether the factor is positive wherever it is defined."""
    if factor.is_Pow:
        return not factor.exp.is_Integer or is_positive(factor.base)
    return isinstance(factor, Exponential)


def logarithm(expression: Expr) -> Expr:
    """log(expression), with exponentials and powers undone, so that it is close to linear and cannot overflow."""
    factors = sympy.Mul.make_args(expression)
    rest = sympy.Mul(*(x for x in factors if not is_positive(x)))
    if rest.is_Number and rest <= 0:
        return Logarithm(expression)
    parts = (x.exp * logarithm(x.base) if x.is_Pow else x.args[0] for x in factors if is_positive(x))
    return sympy.Add(*parts, log(rest))
