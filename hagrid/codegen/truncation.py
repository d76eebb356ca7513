"""Mark a block of households for truncation. It needs no kernels beyond the block's own."""

from hagrid.codegen.definitions import Definitions
from hagrid.model.algebra import Total, refs
from hagrid.model.records import Model, Policy
from hagrid.runtime import records


def with_truncation(block: records.Households, model: Model, policy: Policy, write: Definitions) -> records.Households:
    """A block with no state has no wealth to pool, and stays whole."""
    if policy.truncation is None or not block.grids:
        return block
    rows = [row for each, _ in block.totals for row in each]
    mass = policy.truncation.constrained_mass
    truncation = records.Truncation(
        write.formula(f"{policy.name} truncation", policy.truncation.length),
        policy.truncation.has_weights,
        write.formula(f"{policy.name} constrained mass", mass) if mass else None,
        tuple(row for row in rows if _is_welfare(model, policy, row)),
        {row: policy.variables[row] for row in rows} if block.adjoint else {},
    )
    return block._replace(truncation=truncation)


def _is_welfare(model: Model, policy: Policy, row: int) -> bool:
    """Whether this equation defines a SUM that is written in the objective, and that the economy does not read."""
    if policy.planner is None:
        return False
    equation = model.equations[row]
    if not (isinstance(equation.right, Total) and equation.left.is_Symbol):
        return False
    others = [x.residual for x in (*model.equations, *policy.planner.limits) if x is not equation]
    others += [part for block in model.blocks for part in block.expressions]
    name = equation.left.ref.name
    read = {ref.name for ref in refs(*others)}
    return name in model.auxiliaries and name in {ref.name for ref in refs(policy.planner.objective)} - read
