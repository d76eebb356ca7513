"""Check that each policy leaves one equation for each variable."""

from collections import Counter
from collections.abc import Callable, Sequence

from hagrid.errors import InputError, Place, counted, listing
from hagrid.matching import match, reachable
from hagrid.model.algebra import Expr, Total, atom, mass, nodes, refs
from hagrid.model.checks.methods import check_truncation
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Cloud, Diffusion, Equation, Households, Model, Policy
from hagrid.runtime.records import short_name

_WALRAS = " By Walras's law one market clears by itself: keep the asset market, and leave out that for goods."


def check_structure(model: Model, scope: Scope, place: Place) -> None:
    if not model.variables:
        scope.report(InputError("missing-statement", "The model has no variable.", "Declare some with var.", place))
        return
    choosers: tuple[Households | Cloud, ...] = (*model.households, *model.clouds)
    for block in choosers:
        with scope.collecting():
            places = {name: scope.owners(short_name(name))[block.name].place for name in _unknowns(block)}
            _check_square(block.equations, places, _individual_names, f"'{block.name}'")
    for households in model.households:
        with scope.collecting():
            _check_states_are_carried(households, scope)
    for policy in model.policies:
        with scope.collecting():
            check_truncation(model, policy)
            _check_planner(model, policy)
            _check_policy(model, policy, scope)


def _unknowns(block: Households | Cloud) -> list[str]:
    return block.unknowns if isinstance(block, Cloud) else [*(state.name for state in block.states), *block.variables]


def _individual_names(equation: Equation) -> set[str]:
    return {ref.name for ref in refs(*equation.parts) if ref.kind == "field"}


def _check_states_are_carried(block: Households, scope: Scope) -> None:
    """Textbooks write a(+1) for the choice and a for the old stock. A state that only records a formula is no slip."""
    used = refs(*(part for equation in block.equations for part in equation.parts))
    sides = [pair for x in block.equations if len(x.parts) == 1 for pair in ((x.left, x.right), (x.right, x.left))]
    for state in block.states:
        today = atom("field", state.name)
        name = short_name(state.name)
        is_record = any(side == today and today.ref not in refs(other) for side, other in sides)
        if not is_record and not any(ref.name == state.name and ref.lag < 0 for ref in used):
            message = f"No equation of '{block.name}' reads {name}(-1), so nothing is carried from period to period."
            remedy = (
                f"{name} is the stock chosen today, and {name}(-1) the one brought in: c + {name} = R*{name}(-1) + y."
            )
            raise InputError("bad-lag", message, remedy, scope.owners(name)[block.name].place)


def _check_policy(model: Model, policy: Policy, scope: Scope) -> None:
    instruments = policy.planner.instruments if policy.planner else ()
    through_risk = _read_through_risk(model, policy)
    sources = _check_square(
        [*model.equations, *policy.equations],
        {name: scope.owners(name)[""].place for name in model.variables if name not in instruments},
        lambda equation: {name for part in equation.parts for name in _reads(model, part)} | through_risk(equation),
        f"Under the policy '{policy.name}', the model" if policy.name else "The model",
        policy if instruments else None,
        _WALRAS if model.households or model.clouds or any(x.problem for x in model.diffusions) else "",
    )
    # Dynare's instruments only say how to find the steady state.
    if policy.planner and not policy.planner.is_dynare:
        moving = reachable(_reads(model, policy.planner.objective), lambda name: sources.get(name, ()))
        if not set(instruments) & set(moving):
            message = f"The objective of '{policy.name}' does not depend on {listing(instruments)}, by any equation."
            remedy = "Choose an instrument that enters what determines the objective's variables."
            raise InputError("bad-objective", message, remedy, policy.label.place)


def _read_through_risk(model: Model, policy: Policy) -> Callable[[Equation], set[str]]:
    """What an equation depends on besides its own names. Risk makes an expectation depend on what is held."""
    if not any(x.method == "risk_adjusted" and x.policy == policy.name for x in model.experiments):
        return lambda _: set()
    held = {ref.name for ref in refs(*(x.residual for x in (*model.equations, *policy.equations))) if ref.lag < 0}
    return lambda equation: held if any(ref.lag > 0 for ref in refs(equation.residual)) else set()


def _check_square(
    equations: Sequence[Equation],
    places: dict[str, Place],
    names_in: Callable[[Equation], set[str]],
    subject: str,
    planned: Policy | None = None,
    if_too_many: str = "",
) -> dict[str, set[str]]:
    """`places` says where each unknown is declared. Gives, for each, the names in an equation that determines it."""
    unknowns = list(places)
    column = {name: index for index, name in enumerate(unknowns)}
    uses = [sorted(column[name] for name in names_in(each) if name in column) for each in equations]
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
        return {unknowns[index]: names_in(each) for each, index in zip(equations, solved_for)}

    message = f"{subject} has {counted(len(equations), 'equation')} for {counted(len(unknowns), 'variable')}"
    instruments = planned.planner.instruments if planned and planned.planner else ()
    message += f", besides the planner's {listing(instruments)}." if instruments else "."
    # The likeliest culprits come first: variables that stand alone on no left side, and recent equations.
    defined = Counter(equation.left.ref.name for equation in equations if equation.left.is_Symbol)
    names = [unknowns[i] for i in sorted(loose, key=lambda i: (bool(used_by[i]), defined[unknowns[i]], i))]
    labels = [equations[row].label for row in sorted(spare, key=lambda row: (len(uses[row]), -row))]
    if loose:
        some = "" if len(names) == len(left_over) else f"{len(left_over)} of "
        message += f" Nothing determines {some}{listing(short_name(name) or name for name in names)}."
    if spare:
        message += f" {counted(len(unmatched), 'equation')} too many among: {listing(map(str, labels), 4)}."
    if len(equations) > len(unknowns):
        remedy = f"Remove an equation, or declare the variable that it should determine.{if_too_many}"
        if instruments:
            remedy = f"There are more instruments than free variables: each needs its own. Name fewer. Or: {remedy}"
        place = planned.label.place if planned and len(instruments) > len(unmatched) else labels[0].place
        raise InputError("too-many-equations", message, remedy, place)
    code = "too-few-equations" if len(equations) < len(unknowns) else "undetermined-variable"
    remedy = "Add an equation for it, or declare it as a parameter, a varexo or an instrument."
    raise InputError(code, message, remedy, places[names[0]])


def _check_planner(model: Model, policy: Policy) -> None:
    if policy.planner and not _reads(model, policy.planner.objective) & set(model.variables):
        message = f"The objective of '{policy.name}' depends on no variable."
        raise InputError("bad-objective", message, "Write it in terms of a var.", policy.label.place)


def _reads(model: Model, expression: Expr) -> set[str]:
    """The aggregates that move an expression, directly or through the agents that it sums over."""
    blocks = {block.name: block for block in model.blocks}

    def motion(summed: Total) -> list[Expr]:
        return _motion(blocks[summed.block], summed)

    def sums(*parts: Expr) -> set[Total]:
        return {node for part in parts for node in nodes(part) if isinstance(node, Total)}

    totals = reachable(sums(expression), lambda summed: sums(*motion(summed)))
    found = refs(expression, *{part for summed in totals for part in motion(summed)})
    return {ref.name for ref in found if ref.kind == "aggregate"}


def _motion(block: Households | Diffusion | Cloud, summed: Total) -> list[Expr]:
    """What moves the agents in a sum. No choice moves a sum of exogenous states alone."""
    if isinstance(block, Households) or (isinstance(block, Diffusion) and block.problem and block.growth == 0):
        exogenous = {mass(block.name).ref.name, *(process.name for process in block.processes)}
        if all(ref.name in exogenous for ref in refs(summed) if ref.kind in ("field", "grid")):
            return [value for process in block.processes for value in process.arguments.values]
    return block.expressions
