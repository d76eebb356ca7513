"""Give expectations, and sums that stand inside other formulas, variables of their own."""

from dataclasses import replace

import sympy

from hagrid.model.algebra import Expect, Expr, Total, atom, rewriter
from hagrid.model.records import Equation, Model, Rewrite
from hagrid.runtime.records import Label


def lift_auxiliaries(model: Model) -> Model:
    """Afterwards no Expect is left, and a Total is only ever a term of an aggregate equation, at date t.

    A lagged expectation then reads the old forecast, not the outcome.
    """
    definitions: dict[Expr, Equation] = {}

    def lift(node: Expr, visit: Rewrite) -> Expr | None:
        if not isinstance(node, Expect | Total):
            return None
        inner, lag, *block = node.args
        value = Total(visit(inner), 0, *block) if block else visit(inner)
        if value not in definitions:
            word = "sum" if block else "expectation"
            name = f"{word}.{len(definitions) + 1}"
            definitions[value] = Equation(Label(f"the {word} {name}"), atom("aggregate", name), value)
        return atom("aggregate", definitions[value].left.ref.name, int(lag))

    lifted = rewriter(lift)

    def term(expression: Expr) -> Expr:
        coefficient, factor = expression.as_coeff_Mul()
        if isinstance(factor, Total) and factor.args[1] == 0:
            return coefficient * Total(lifted(factor.args[0]), *factor.args[1:])
        return lifted(expression)

    def side(expression: Expr) -> Expr:
        return sympy.Add(*map(term, sympy.Add.make_args(expression)))

    model = model.rewritten(lifted, lambda equation: equation.rewritten(side))
    return replace(
        model,
        equations=(*model.equations, *definitions.values()),
        auxiliaries=tuple(equation.left.ref.name for equation in definitions.values()),
    )
