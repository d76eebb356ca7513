"""Write a growing economy in stationary variables."""

import sympy

from hagrid.errors import InputError
from hagrid.model.algebra import Atom, Expect, Expr, Total, atom, rewriter, shifter
from hagrid.model.functions import exp
from hagrid.model.records import Model, Rewrite
from hagrid.runtime.records import TREND


def remove_trends(model: Model) -> Model:
    """x becomes x times its deflator, and a trend at another date becomes today's times the growth in between.

    The logarithm of today's trend stays, as a parameter that is 0. The solver moves it once, to check
    that it cancels.
    """

    def rule(node: Expr, visit: Rewrite) -> Expr | None:
        if isinstance(node, Total) or (isinstance(node, Expect) and node.args[1] != 0):
            place = next(iter((model.trends | model.deflators).values())).formula.label.place
            message = "Trends cannot be combined with agents or with lagged expectations."
            raise InputError("unsupported", message, "Write the model in stationary variables.", place)
        if not isinstance(node, Atom):
            return None
        kind, name, lag, _ = node.ref
        if kind == "aggregate" and (deflator := model.deflators.get(name)):
            scale = visit(shifter(lag)(deflator.formula.value))
            return node + scale if deflator.in_logs else node * scale
        if trend := model.trends.get(name):
            sign = 1 if lag > 0 else -1
            level = atom("parameter", TREND + name)
            steps = [shifter(date)(trend.formula.value) for date in range(min(lag, 0) + 1, max(lag, 0) + 1)]
            return level + sign * sympy.Add(*steps) if trend.in_logs else exp(level) * sympy.Mul(*steps) ** sign
        return None

    return model.rewritten(rewriter(rule)) if model.trends or model.deflators else model
