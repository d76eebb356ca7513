"""Write the second derivatives of a policy's system, if some experiment may need them."""

from collections.abc import Iterator, Sequence

import sympy

from hagrid.codegen.definitions import Definitions, Row
from hagrid.model.algebra import Expr, atom, nodes, refs, split_totals
from hagrid.model.functions import Flat, Kinked, Maximum, Minimum
from hagrid.model.records import Model, Policy
from hagrid.runtime import records


def with_second_order(written: records.Policy, policy: Policy, model: Model, write: Definitions) -> records.Policy:
    """Any stoch_simul may need them, since its order can be set when it is run."""
    own = [each for each in model.experiments if each.policy == policy.name]
    if not any(each.method == "second_order" or (each.command and each.command.order) for each in own):
        return written
    if model.diffusions or (policy.planner and model.households) or any(len(x.states) > 1 for x in model.households):
        return written
    goals = {each.label.text: each.options["objective"].value for each in own if "objective" in each.options}
    goals |= {"": policy.planner.objective} if policy.planner else {}
    objectives = {name: write.equations("objective", [(policy.label, goal)]) for name, goal in goals.items()}
    blocks = [block for block in written.system.agents if isinstance(block, records.Households)]
    second_order = records.SecondOrder(
        write.hessian(f"{policy.name} system", written.system.equations),
        {block.name: _households(block, write) for block in blocks},
        {name: (group, write.hessian("objective", [group])) for name, group in objectives.items()},
        tuple(records.Formula(label, write.kernel("bound", [gap])) for label, gap in _bounds(policy, model)),
    )
    return written._replace(second_order=second_order)


def _households(block: records.Households, write: Definitions) -> records.HouseholdHessians:
    chosen = {*(grid.state for grid in block.grids), *block.variables, *block.expectations}
    totals = [group for _, group in block.totals]

    def along_the_grid(groups: Sequence[records.Equations], kind: type) -> Iterator[Row]:
        for label, expression in (row for group in groups for row in write.rows_of(group)):
            for node in nodes(expression):
                if isinstance(node, kind) and any(ref.name in chosen for ref in refs(node)):
                    yield label, node

    problem = [block.equations, block.limits, block.carried]
    kinks = {node.gap: label for label, node in along_the_grid([*problem, *totals], Kinked)}
    return records.HouseholdHessians(
        write.hessian(block.name, [block.equations]),
        write.hessian(f"{block.name} limits", [block.limits]),
        write.hessian(f"{block.name} carried", [block.carried]),
        write.hessian(f"{block.name} summands", totals),
        write.equations(f"{block.name} kinks", [(label, gap) for gap, label in kinks.items()]),
        next((label for label, _ in along_the_grid(problem, Flat)), None),
        any(along_the_grid(totals, Flat)),
    )


def _bounds(policy: Policy, model: Model) -> Iterator[Row]:
    """A bound written with _|_, a planner's limit, or a max or min with a constant side.

    Dynare expands the last on whichever side it finds itself, and so does a script.
    """
    for equation in (*model.equations, *(() if policy.planner else policy.equations)):
        bounded = equation.left if equation.right == 0 else None
        while isinstance(bounded, Maximum | Minimum):
            yield equation.label, _lead(bounded, 0)
            bounded = bounded.args[1] if isinstance(bounded, Maximum) else None
        for node in () if model.script else nodes(split_totals(equation.residual)[0]):
            if isinstance(node, Maximum | Minimum):
                moves = [any(ref.kind == "aggregate" for ref in refs(side)) for side in node.args]
                if sum(moves) == 1:
                    yield equation.label, _lead(node, moves.index(False))
    if policy.planner:
        for name, limit in policy.planner.multipliers.items():
            if limit in policy.planner.limits:
                yield limit.label, atom("aggregate", name) - limit.residual


def _lead(node: Expr, side: int) -> Expr:
    """Positive where the max or min takes this side."""
    is_first_larger = isinstance(node, Maximum) == (side == 0)
    return sympy.Mul(1 if is_first_larger else -1, node.gap)
