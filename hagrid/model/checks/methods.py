"""What each method, and each change of timing, can be combined with. Clouds have their own file."""

from collections.abc import Iterator

import sympy

from hagrid.errors import InputError, listing
from hagrid.model.algebra import Atom, Expect, nodes, refs
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Formula, Model, Policy
from hagrid.runtime.records import MCP_SLACK


def check_risk(model: Model, scope: Scope) -> None:
    """What risk_adjusted cannot solve, and what only it can."""
    arrivals = [line for line in model.shocks if line.measure == "poisson"]
    for line in arrivals:
        place = line.value.label.place
        if any(line.first in (x.first, x.second) for x in model.shocks if x is not line):
            message = f"The Poisson shock '{line.first}' has another line in the shocks block."
            scope.report(
                InputError("bad-shocks", message, "Its intensity is its variance, and it is independent.", place)
            )
    if {each.method for each in model.experiments} == {"risk_adjusted"}:
        for target in (line.equation for line in model.calibration.lines):
            outside = nodes(sympy.Tuple(target.left, target.right), lambda node: not isinstance(node, Expect))
            if any(isinstance(node, Atom) and node.ref.lag > 0 for node in outside):
                message = "A target reads a lead as its steady value, which would leave out its risk."
                scope.report(InputError("bad-lag", message, "Put it inside EXPECT(...).", target.label.place))
    planned = {policy.name for policy in model.policies if policy.planner}
    for each in model.experiments:
        name = each.label.text
        place = each.label.place
        if each.method == "risk_adjusted" and (model.blocks or each.policy in planned):
            message = f"'{name}' has method = risk_adjusted, which takes no {'agents' if model.blocks else 'planner'}."
            remedy = "Write each type's equations in the model block, and close it with a rule."
            scope.report(InputError("unsupported", message, remedy, place))
        if each.claim and (model.trends or model.predetermined):
            message = "strips cannot be combined with trends or predetermined_variables."
            scope.report(InputError("unsupported", message, "Write the model without them.", place))
        # A first-order response or moment reads only the variance, and a path draws nothing.
        unaffected = each.method in ("linear", "nonlinear") and each.kind != "simulate"
        if arrivals and each.method != "risk_adjusted" and not unaffected:
            message = f"'{name}' would treat the Poisson shock '{arrivals[0].first}' as Gaussian."
            scope.report(InputError("unsupported", message, "Use method = risk_adjusted.", place))


def check_truncation(model: Model, policy: Policy) -> None:
    if policy.truncation is None:
        return
    states = [len(block.states) for block in model.households]
    if max(states, default=0) != 1:
        found = "these have two states" if any(states) else "these have no state"
        found = found if states else "it has none in discrete time"
        message = f"'{policy.name}' truncates households with one state, but {found}."
        raise InputError("unsupported", message, "Leave out truncation.", policy.truncation.length.label.place)
    for experiment in model.experiments:
        if experiment.policy == policy.name and experiment.method not in ("linear", "nonlinear"):
            message = f"method = {experiment.method} does not work under the truncated policy '{policy.name}'."
            raise InputError("unsupported", message, "Use linear or nonlinear.", experiment.label.place)


def warn_of_idle_bounds(model: Model, scope: Scope) -> None:
    gaps = [gap for each in model.equations for gap in (each.above_floor, each.above_ceiling) if gap is not None]
    gaps += [limit.left for policy in model.policies if policy.planner for limit in policy.planner.limits]
    idle = [each.label.text for each in model.experiments if not (each.command and each.command.lmmcp)]
    if idle and any(ref.name == MCP_SLACK for ref in refs(*gaps)):
        message = f"As in Dynare, mcp tags and ramsey_constraints need lmmcp, so they are ignored in {listing(idle)}."
        scope.warn("bound-ignored", message)


def check_timing(model: Model, scope: Scope) -> None:
    """Where the passes neither redate nor detrend a name, it would mean something else than in the equations."""
    for formula in _never_redated(model):
        if used := sorted(_series(formula) & set(model.predetermined)):
            message = f"'{used[0]}' is listed in predetermined_variables, which does not reach this formula."
            remedy = f"Take it off that list, and write {used[0]}(-1) for the stock that a period starts with."
            scope.report(InputError("unsupported", message, remedy, formula.label.place))
    for formula in _preferences(model):
        if used := sorted(_series(formula) & {*model.trends, *model.deflators}):
            message = f"'{used[0]}' has a trend, whose growth a welfare comparison would leave out."
            remedy = "Write the model and the preferences in stationary variables."
            scope.report(InputError("unsupported", message, remedy, formula.label.place))


def _series(formula: Formula) -> set[str]:
    return {ref.name for ref in refs(*formula.values) if ref.kind == "aggregate"}


def _preferences(model: Model) -> list[Formula]:
    return [formula for each in model.experiments if each.comparison for formula in each.options.values()]


def _never_redated(model: Model) -> Iterator[Formula]:
    yield from _preferences(model)
    yield from (line.value for line in model.shocks)
    yield from (statistic.arguments for line in model.calibration.lines for statistic in line.statistics)
    for cloud in model.clouds:
        yield from (*cloud.recursive, Formula(cloud.label, (cloud.costate_unit,)))
        yield from (Formula(equation.label, (equation.residual,)) for equation in cloud.equations)
