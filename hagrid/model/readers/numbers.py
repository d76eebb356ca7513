"""The numbers in formulas: lags, literals and arithmetic, kept finite and short."""

import math
from dataclasses import replace

import sympy

from hagrid.errors import InputError, Place
from hagrid.model.algebra import Expr, substitute
from hagrid.syntax import tree

_LONGEST_LAG = 1000
# sympy keeps small integers exact; larger ones become floats, so that no power of them can explode.
_LARGEST_EXACT = 64


def lag_of(call: tree.Call) -> int:
    """The whole number in `x(-2)`."""
    lag = math.nan
    match call:
        case tree.Call(arguments=(tree.Number(value=size),), options=(), over=None):
            lag = size
        case tree.Call(arguments=(tree.Chain(operands=(tree.Number(value=0), inner), operators=("+" | "-" as sign,)),)):
            lag = lag_of(replace(call, arguments=(inner,))) * (1.0 if sign == "+" else -1.0)
    name = call.name.text
    if not lag.is_integer() or call.options:
        remedy = f"Write {name}(-1) or {name}(+2), with no t; for a product, {name}*(...)."
        raise InputError("bad-lag", f"The lead or lag of '{name}' is not a whole number.", remedy, call.place)
    if abs(lag) > _LONGEST_LAG:
        raise InputError("too-large", f"A lead or lag is at most {_LONGEST_LAG}.", "Shorten it.", call.place)
    return int(lag)


def exact(value: float) -> Expr:
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) <= _LARGEST_EXACT else sympy.Float(value)


def checked(value: Expr, place: Place) -> Expr:
    """The value, if its numbers are real and finite. A long fraction becomes a float, or powers of it would explode."""
    if not all(map(_is_real, (value, *value.args))):
        remedy = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
        raise InputError("bad-number", "This is not a finite real number.", remedy, place)
    long = {x: sympy.Float(float(x)) for x in (value, *value.args) if x.is_Rational and max(abs(x.p), x.q) > 2**53}
    return substitute(value, long) if long else value


def _is_real(value: Expr) -> bool:
    return not (value.is_Atom and value.is_number) or (bool(value.is_real) and math.isfinite(value))


def arithmetic(operands: list[Expr], operators: tuple[str, ...]) -> Expr:
    first, *rest = operands
    if operators == ("^",):
        return sympy.Float(first) ** rest[0] if first.is_Number and rest[0].is_Number else first ** rest[0]
    if operators[0] in "+-":
        return sympy.Add(first, *(-x if operator == "-" else x for operator, x in zip(operators, rest)))
    return sympy.Mul(first, *(x**-1 if operator == "/" else x for operator, x in zip(operators, rest)))
