"""Write each bounded equation as one kinked equation."""

import sympy

from hagrid.model.functions import Maximum, Minimum
from hagrid.model.records import Equation, Model


def apply_bounds(model: Model) -> Model:
    """f = 0 with lo <= x <= hi becomes max(x - hi, min(x - lo, f)) = 0.

    So f = 0 between the bounds, f >= 0 on the lower one, and f <= 0 on the upper one.
    """
    return model.rewritten(lambda expression: expression, _with_bounds)


def _with_bounds(equation: Equation) -> Equation:
    if equation.above_floor is None and equation.above_ceiling is None:
        return equation
    residual = equation.residual
    if equation.above_floor is not None:
        residual = Minimum(equation.above_floor, residual)
    if equation.above_ceiling is not None:
        residual = Maximum(equation.above_ceiling, residual)
    return Equation(equation.label, residual, sympy.S.Zero)
