"""Write a system: the aggregate equations under one policy, and the agents behind them."""

import sympy

from hagrid.codegen.definitions import Definitions
from hagrid.codegen.diffusions import write_diffusion
from hagrid.codegen.households import write_adjoint, write_households
from hagrid.codegen.small_noise import write_clouds
from hagrid.codegen.truncation import with_truncation
from hagrid.model import records as model_records
from hagrid.model.algebra import Total, atom, mass, split_totals, substitute
from hagrid.model.records import Model
from hagrid.runtime import records


def write_system(
    model: Model, policy: model_records.Policy, owner: model_records.Policy, write: Definitions
) -> records.System:
    """`owner` is the policy itself, or the planner whose private economy this is."""
    groups, hessians = [], []
    totals: dict[str, list[tuple[tuple[int, ...], records.Equations]]] = {x.name: [] for x in model.blocks}
    # Households' summands are weighted by the solver, whose distribution is not a field of the templates.
    unweighted = {mass(block.name): sympy.S.One for block in model.households}
    for wish, first, equations in (
        ("economy", 0, model.equations),
        (f"policy {policy.name}", len(model.equations), policy.equations),
    ):
        parts = [(equation.label, *split_totals(equation.residual)) for equation in equations]
        groups.append(write.equations(wish, [(label, rest) for label, rest, _ in parts]))
        if model.clouds:
            hessians.append(write.hessian(wish, groups[-1:]))
            continue
        for block, found in totals.items():
            rows = {
                row: (label, substitute(sums[block], unweighted))
                for row, (label, _, sums) in enumerate(parts, first)
                if block in sums
            }
            # A planner's sums over households are those of its adjoint.
            if rows and not (first and policy.planner and block in policy.planner.adjoints):
                found.append((tuple(rows), write.equations(f"{wish} over {block}", list(rows.values()))))
    fields = (*model.fields, *policy.fields)
    declared = {atom("aggregate", name) for name in model.variables}
    sum_names = {
        row: x.left.ref.name
        for row, x in enumerate((*model.equations, *policy.equations))
        if isinstance(x.right, Total) and x.left in declared
    }
    conditions = {name: row for row, name in enumerate((*model.variables, *model.auxiliaries), len(model.equations))}

    def households(block: model_records.Households) -> records.Households:
        adjoint = write_adjoint(block, policy.planner, conditions, write) if policy.planner else None
        written = write_households(block, tuple(totals[block.name]), sum_names, adjoint, write)
        return with_truncation(written, model, owner, write)

    agents: tuple[records.Diffusion | records.Households, ...] = (
        *(write_diffusion(x, fields, tuple(totals[x.name]), write) for x in model.diffusions),
        *map(households, model.households),
    )
    agents = tuple(block._replace(reads=write.names_read(block)) for block in agents)
    kinks = write.kinks((x.label, split_totals(x.residual)[0]) for x in (*model.equations, *policy.equations))
    variables = (*model.variables, *model.auxiliaries, *policy.variables)
    # Only the search for a steady state reads these, and never for a planner's conditions.
    written = (*model.equations, *(() if policy.planner else policy.equations))
    left_sides = write.equations("left sides", [(x.label, split_totals(x.left)[0]) for x in written])
    clouds = write_clouds(model, policy, write)
    return records.System(variables, tuple(groups), left_sides, agents, kinks, clouds, tuple(hessians))
