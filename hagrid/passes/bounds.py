"""Write each bounded equation as one kinked equation."""

from dataclasses import replace

import sympy

from hagrid.model.algebra import refs
from hagrid.model.functions import Maximum, Minimum
from hagrid.model.records import Equation, Formula, Model


def apply_bounds(model: Model) -> Model:
    """f = 0 with lo <= x <= hi becomes max(x - hi, min(x - lo, f)) = 0.

    So f = 0 between the bounds, f >= 0 on the lower one, and f <= 0 on the upper one.
    """
    equations = (*model.equations, *(equation for policy in model.policies for equation in policy.equations))
    two_sided = [x for x in equations if x.above_floor is not None and x.above_ceiling is not None]
    ranges = [Formula(x.label, (sympy.Add(x.above_floor, sympy.Mul(-1, x.above_ceiling)),)) for x in two_sided]
    constant = tuple(x for x in ranges if all(ref.kind == "parameter" for ref in refs(x.value)))
    return replace(model.rewritten(lambda expression: expression, with_bounds), ranges=constant)


def with_bounds(equation: Equation) -> Equation:
    if equation.above_floor is None and equation.above_ceiling is None:
        return equation
    residual = equation.residual
    if equation.above_floor is not None:
        residual = Minimum(equation.above_floor, residual)
    if equation.above_ceiling is not None:
        residual = Maximum(equation.above_ceiling, residual)
    return Equation(equation.label, residual, sympy.S.Zero)
