"""Write a policy: its system, and what a planner adds to it."""

from collections.abc import Sequence
from typing import Any

import sympy

from hagrid.codegen.definitions import Definitions
from hagrid.codegen.risk_adjusted import write_risk_form
from hagrid.codegen.systems import write_system
from hagrid.model import records as model_records
from hagrid.model.algebra import Expr, Total, atom, nodes, refs, substitute, total
from hagrid.model.records import Model
from hagrid.runtime import records
from hagrid.runtime.records import Label, Ref


def write_policy(model: Model, policy: model_records.Policy, write: Definitions) -> records.Policy:
    system = write_system(model, policy, policy, write)
    planner = policy.planner
    if planner is None:
        return records.Policy(policy.name, system, None, risk=write_risk_form(model, policy, write))
    choices = (*model.variables, *model.auxiliaries)
    count = len(policy.variables) - len(planner.limits)
    equalities, limits = policy.variables[:count], policy.variables[count:]

    # Households' sums at one date read that date alone, and their own two ends are priced apart.
    sums = (x for each in model.equations for x in nodes(each.residual) if isinstance(x, Total))
    unseen = {x: sympy.S.Zero for x in sums if x.block in planner.adjoints}

    def priced(names: Sequence[str]) -> Expr:
        terms = (atom("aggregate", name) * planner.multipliers[name].residual for name in names)
        return substitute(sympy.Add(*terms), unseen)

    pointwise = [total(x.block, atom("field", x.name) * planner.multipliers[x.name].residual) for x in policy.fields]
    return records.Policy(
        policy.name,
        system,
        records.Planner(
            planner.instruments,
            tuple(planner.multipliers),
            (*equalities, *choices, *limits),
            write.formula(f"{policy.name} discount", planner.discount),
            write.kernel(f"{policy.name} objective", [planner.objective]),
            _constant_hessian(model, policy.name, planner.objective, write),
            write.kernel(f"{policy.name} priced", [sympy.Add(priced(equalities), *pointwise), priced(limits)]),
            write_system(model, model_records.Policy(Label("")), policy, write),
            planner.is_dynare,
        ),
    )


def _constant_hessian(
    model: Model, name: str, objective: Expr, write: Definitions
) -> tuple[tuple[tuple[Ref, Ref], ...], Any] | None:
    slopes = [slope for x in model.equations for slope in write.gradient(x.residual).values()]
    if model.blocks or any(ref.kind == "aggregate" for ref in refs(*slopes)):
        return None
    second = {(a, b): x for a, slope in write.gradient(objective).items() for b, x in write.gradient(slope).items()}
    if any(ref.kind == "aggregate" for ref in refs(*second.values())):
        return None
    return tuple(second), write.kernel(f"{name} objective curvature", list(second.values()))
