"""Check that each policy leaves one equation for each variable."""

from collections import Counter

from hagrid.errors import InputError, Place, counted, listing
from hagrid.matching import match, reachable
from hagrid.model.algebra import Expr, Total, nodes, refs
from hagrid.model.records import Equation, Model, Policy
from hagrid.model.scope import Scope


def check_structure(model: Model, scope: Scope, place: Place) -> None:
    if not model.variables:
        scope.report(InputError("missing-statement", "The model has no variable.", "Declare some with var.", place))
        return
    for policy in model.policies:
        with scope.collecting():
            _check_policy(model, policy, scope)
            _check_objective(model, policy)


def _check_policy(model: Model, policy: Policy, scope: Scope) -> None:
    equations = [*model.equations, *policy.equations]
    instruments = policy.planner.instruments if policy.planner else ()
    unknowns = [name for name in model.variables if name not in instruments]
    column = {name: index for index, name in enumerate(unknowns)}
    uses = [sorted(column[name] for name in _names(model, each) if name in column) for each in equations]
    solved_for = match(uses, len(unknowns))
    used_by: list[list[int]] = [[] for _ in unknowns]
    for row, columns in enumerate(uses):
        for index in columns:
            used_by[index].append(row)

    # Swapping along the matching shows every variable that could be the one left over, and every
    # equation that could be the spare one.
    left_over = sorted(set(range(len(unknowns))) - set(solved_for))
    loose = reachable(left_over, lambda index: (solved_for[row] for row in used_by[index]))
    row_of = {index: row for row, index in enumerate(solved_for)}
    unmatched = [row for row, index in enumerate(solved_for) if index < 0]
    spare = reachable(unmatched, lambda row: (row_of[index] for index in uses[row]))
    if not loose and not spare:
        return

    under = f"Under the policy '{policy.name}', the" if policy.name else "The"
    message = f"{under} model has {counted(len(equations), 'equation')} for {counted(len(unknowns), 'variable')}"
    message += f", besides the planner's {listing(instruments)}." if instruments else "."
    # The likeliest culprits come first: variables that stand alone on no left side, and recent equations.
    defined = Counter(equation.left.ref.name for equation in equations if equation.left.is_Symbol)
    names = [unknowns[i] for i in sorted(loose, key=lambda i: (bool(used_by[i]), defined[unknowns[i]], i))]
    labels = [equations[row].label for row in sorted(spare, key=lambda row: (len(uses[row]), -row))]
    if loose:
        exact = len(names) == len(left_over)
        message += f" Nothing determines {'' if exact else f'{len(left_over)} of '}{listing(names)}."
    if spare:
        message += f" {counted(len(unmatched), 'equation')} too many among: {listing(map(str, labels), 4)}."
    if len(equations) > len(unknowns):
        remedy = "Remove an equation, or declare the variable that it should determine."
        remedy += " Each instrument must be left without an equation." if instruments else ""
        raise InputError("too-many-equations", message, remedy, labels[0].place)
    code = "too-few-equations" if len(equations) < len(unknowns) else "undetermined-variable"
    remedy = "Add an equation for it, or declare it as a parameter, a varexo or an instrument."
    raise InputError(code, message, remedy, scope.owners(names[0])[""].place)


def _check_objective(model: Model, policy: Policy) -> None:
    if policy.planner and not _reads(model, policy.planner.objective) & set(model.variables):
        message = f"The objective of '{policy.name}' depends on no variable."
        raise InputError("bad-objective", message, "Write it in terms of a var.", policy.label.place)


def _names(model: Model, equation: Equation) -> set[str]:
    parts = (equation.residual, equation.above_floor, equation.above_ceiling)
    return {name for part in parts if part is not None for name in _reads(model, part)}


def _reads(model: Model, expression: Expr) -> set[str]:
    """The aggregates that move an expression, directly or through the agents that it sums over."""
    motion = {each.name: (each.drift, each.volatility, each.growth) for each in model.agents}

    def summed(*parts: Expr) -> set[str]:
        return {node.block for part in parts for node in nodes(part) if isinstance(node, Total)}

    blocks = reachable(summed(expression), lambda block: summed(*motion[block]))
    found = refs(expression, *(part for block in blocks for part in motion[block]))
    return {ref.name for ref in found if ref.kind == "aggregate"}
