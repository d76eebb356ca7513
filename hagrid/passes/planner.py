"""Derive each Ramsey planner's optimality conditions.

The planner maximises the sum over t >= 0 of beta^t L_t, with

    L_t = w_t objective_t + sum_i M_it f_it + sum_nodes mu_t g_t + sum_k N_kt h_kt,

where f = 0 are the aggregate equations and g = 0 the equations of the fields, each as left side
minus right side, and h >= 0 the planner's limits. The weight w is 1. An unknown x enters L at
several dates and, if it is a field, at several nodes; its condition gathers them by transposes:

    0 = sum over (k, o) of beta^(-k) [dL/dx(k, o)] moved by (-k, -o).

An aggregate that enters pointwise terms gets their sum over the grid. Conditions at the first
dates read w and the multipliers before date 0, which is all that commitment decides.
"""

from collections import defaultdict
from dataclasses import replace

import sympy

from hagrid.model.algebra import Expr, atom, shifter, split_totals, total
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Minimum
from hagrid.model.records import Equation, Field, Model, Planner, Policy
from hagrid.runtime.records import OBJECTIVE_WEIGHT, Label


def derive_planners(model: Model) -> Model:
    policies = (_derive(model, policy, policy.planner) if policy.planner else policy for policy in model.policies)
    return replace(model, policies=tuple(policies))


def _derive(model: Model, policy: Policy, planner: Planner) -> Policy:
    choices = (*model.variables, *model.auxiliaries)
    chosen = {*choices, *(field.name for field in model.fields)}
    gradient = Gradients(lambda ref: ref.kind in ("aggregate", "field") and ref.name in chosen)
    # For each unknown, the terms of its condition, by the block that they are pointwise in, or "".
    terms: dict[str, dict[str, list[Expr]]] = defaultdict(lambda: defaultdict(list))

    def add(multiplier: Expr, constraint: Expr, block: str = "") -> None:
        for ref, slope in gradient(constraint).items():
            moved = shifter(-ref.lag, -ref.offset)(multiplier * slope)
            terms[ref.name][block].append(planner.discount.value**-ref.lag * moved)

    def condition(name: str) -> Expr:
        sums = (total(block, sympy.Add(*each)) for block, each in terms[name].items() if block)
        return sympy.Add(*terms[name].get("", ()), *sums)

    def label(name: str) -> Label:
        return Label(f"the planner's condition for {name}", policy.label.place)

    add(atom("aggregate", OBJECTIVE_WEIGHT), planner.objective)
    equalities = {f"M.{number}": equation for number, equation in enumerate(model.equations, 1)}
    limits = {f"N.{number}": limit for number, limit in enumerate(planner.limits, 1)}
    for name, equation in (equalities | limits).items():
        rest, summands = split_totals(equation.residual)
        for block, part in {"": rest, **summands}.items():
            add(atom("aggregate", name), part, block)
    shadows = {f"{field.name}.mu": field for field in model.fields}
    for name, field in shadows.items():
        add(atom("field", name), field.equation.residual, field.block)

    zero = sympy.S.Zero
    conditions = [Equation(label(name), condition(name), zero) for name in choices]
    slackness = [
        Equation(limit.label, Minimum(atom("aggregate", name), limit.residual), zero) for name, limit in limits.items()
    ]
    fields = [
        Field(
            field.block,
            name,
            Equation(label(field.equation.label.text), sympy.Add(*terms[field.name][field.block]), zero),
        )
        for name, field in reversed(shadows.items())
    ]
    multipliers = equalities | limits | {name: field.equation for name, field in shadows.items()}
    return replace(
        policy,
        equations=(*conditions, *slackness),
        variables=(*equalities, *limits),
        fields=tuple(fields),
        planner=replace(planner, multipliers=multipliers),
    )
