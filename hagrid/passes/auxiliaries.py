"""Give expectations, and sums that stand inside other formulas, variables of their own."""

from dataclasses import replace

import sympy

from hagrid.model.algebra import Atom, Expect, Expr, Total, atom, nodes, rewriter
from hagrid.model.records import Equation, Model, Rewrite
from hagrid.runtime.records import Label


def lift_auxiliaries(model: Model) -> Model:
    """Afterwards no Expect is left, and a Total is only ever a term of an aggregate equation, at date t.

    A lagged expectation then reads the old forecast, not the outcome. If there is a planner, the leads
    and lags that households read get variables too, so that its conditions sum over one date's agents.
    """
    definitions: dict[Expr, Equation] = {}
    written = [*model.equations, *(equation for policy in model.policies for equation in policy.equations)]
    homes = {node: x.label for x in reversed(written) for node in nodes(x.residual) if isinstance(node, Expect | Total)}

    def lift(node: Expr, visit: Rewrite) -> Expr | None:
        if not isinstance(node, Expect | Total):
            return None
        inner, lag, *block = node.args
        value = Total(visit(inner), 0, *block) if block else visit(inner)
        if value not in definitions:
            word = "sum" if block else "expectation"
            name = f"{word}.{len(definitions) + 1}"
            home = homes.get(node)
            label = Label(f"the {word} {name} in {home.text}", home.place) if home else Label(f"the {word} {name}")
            definitions[value] = Equation(label, atom("aggregate", name), value)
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
    model = _extended(model, list(definitions.values()))
    return _lift_dates(model) if any(policy.planner for policy in model.policies) else model


def _extended(model: Model, definitions: list[Equation]) -> Model:
    names = (equation.left.ref.name for equation in definitions)
    return replace(model, equations=(*model.equations, *definitions), auxiliaries=(*model.auxiliaries, *names))


def _lift_dates(model: Model) -> Model:
    chosen = {*model.variables, *model.auxiliaries}
    blocks = {block.name for block in model.households}
    definitions: dict[Expr, Equation] = {}

    def lift(node: Expr, _: Rewrite) -> Expr | None:
        if not (isinstance(node, Atom) and node.ref.kind == "aggregate" and node.ref.lag and node.ref.name in chosen):
            return None
        name = str(node.ref)
        return definitions.setdefault(node, Equation(Label(f"the value {name}"), atom("aggregate", name), node)).left

    current = rewriter(lift)
    in_sums = rewriter(lambda node, _: current(node) if isinstance(node, Total) and node.block in blocks else None)
    model = replace(model.rewritten(in_sums), households=tuple(block.rewritten(current) for block in model.households))
    return _extended(model, list(definitions.values()))
