"""Derive each Ramsey planner's optimality conditions.

The planner maximises the sum over t >= 0 of beta^t L_t, with

    L_t = w_t objective_t + sum_i M_it f_it + sum_nodes mu_t g_t + sum_k N_kt h_kt,

where f = 0 are the aggregate equations and g = 0 the equations of the fields, each as left side
minus right side, and h >= 0 the planner's limits. The weight w is 1. An unknown x enters L at
several dates and, if it is a field, at several nodes; its condition gathers them by transposes:

    0 = sum over (k, o) of beta^(-k) [dL/dx(k, o)] moved by (-k, -o).

An aggregate that enters pointwise terms gets their sum over the grid. Conditions at the first
dates read w and the multipliers before date 0, which is all that commitment decides.

Households' terms are pointwise too: their summands, equations, limits, the arguments of their
processes, and what they take expectations of. What links their points is not a fixed shift, but the
draw and the chosen state. So the pass gives the slopes of their terms, and the solver that applies
those two operators applies their transposes as well.
"""

from collections import defaultdict
from dataclasses import replace

import sympy

from hagrid.model.algebra import Expr, atom, mass, refs, shifter, split_totals, substitute, total
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Minimum
from hagrid.model.records import Adjoint, Equation, Field, Households, Model, Planner, Policy
from hagrid.runtime.records import OBJECTIVE_WEIGHT, PROMISES, Label, Weight, short_name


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
    equalities = {f"M.{number}": equation for number, equation in enumerate((*model.equations, *policy.equations), 1)}
    limits = {f"N.{number}": limit for number, limit in enumerate(planner.limits, 1)}
    worth = dict.fromkeys((block.name for block in model.households), sympy.S.Zero)
    for name, equation in (equalities | limits).items():
        rest, summands = split_totals(equation.residual)
        for block, part in {"": rest, **summands}.items():
            if block in worth:
                worth[block] += atom("aggregate", name) * substitute(part, {mass(block): sympy.S.One})
            else:
                add(atom("aggregate", name), part, block)
    adjoints = {block.name: _adjoint(block, worth[block.name], chosen) for block in model.households}
    for block, adjoint in adjoints.items():
        for (weight, ref), slope in adjoint.slopes.items():
            if ref.kind == "aggregate":
                terms[ref.name][block].append(atom("field", weight.name(block)) * slope)
    shadows = {f"{field.name}.mu": field for field in model.fields}
    for name, field in shadows.items():
        add(atom("field", name), field.equation.residual, field.block)

    zero = sympy.S.Zero
    conditions = [Equation(label(name), condition(name), zero) for name in choices]
    slackness = [
        Equation(limit.label, Minimum(atom("aggregate", name), limit.residual), zero) for name, limit in limits.items()
    ]
    declared = {name: short_name(name) for cloud in model.clouds for name in cloud.unknowns}
    fields = [
        Field(
            field.block,
            name,
            Equation(
                label(declared.get(field.name, field.equation.label.text)),
                sympy.Add(*terms[field.name][field.block]),
                zero,
            ),
        )
        for name, field in reversed(shadows.items())
    ]
    multipliers = equalities | limits | {name: field.equation for name, field in shadows.items()}
    for households in model.households:
        promised = Label(f"what {households.name} expect", households.label.place)
        multipliers[households.name + PROMISES] = Equation(promised, zero, zero)
    return replace(
        policy,
        equations=(*policy.equations, *conditions, *slackness),
        variables=(*equalities, *limits),
        fields=tuple(fields),
        planner=replace(planner, multipliers=multipliers, adjoints=adjoints),
    )


def _adjoint(block: Households, worth: Expr, chosen: set[str]) -> Adjoint:
    limits = [limit for state in block.states for limit in (state.floor, state.ceiling)]
    arguments = [value for process in block.processes for value in process.arguments.values]
    terms = {Weight("mass"): worth}
    terms |= {Weight("equation", row): equation.residual for row, equation in enumerate(block.equations)}
    terms |= {Weight("carried", row): value for row, value in enumerate(block.carried.values())}
    terms |= {Weight("limit", row): limit for row, limit in enumerate(limits) if limit is not None}
    terms |= {Weight("argument", row): x for row, x in enumerate(arguments) if {r.name for r in refs(x)} & chosen}
    gradient = Gradients(lambda ref: ref.kind in ("field", "grid") or (ref.kind == "aggregate" and ref.name in chosen))
    return Adjoint(terms, {(weight, ref): x for weight, term in terms.items() for ref, x in gradient(term).items()})
