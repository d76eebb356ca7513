"""Read what the language has for risk: Poisson shocks, and the claim of a strips experiment."""

import sympy

from hagrid.errors import InputError
from hagrid.model.algebra import Atom, Dot, Expect, Total, nodes, refs
from hagrid.model.expressions import DYNAMIC, Translator
from hagrid.model.options import Options
from hagrid.model.records import Formula, Model
from hagrid.model.scope import Scope
from hagrid.syntax import tree

CLAIM_OPTIONS = ("discount_factor", "growth")


def read_intensity(node: tree.Node, translate: Translator) -> Formula:
    formula = translate.formula(node, DYNAMIC)
    if formula.value.has(Dot, Expect, Total) or any(x.kind == "aggregate" and x.lag >= 0 for x in refs(formula.value)):
        remedy = "Write a formula in parameters and lagged variables, such as p(-1)."
        raise InputError("bad-shocks", "A Poisson intensity must be known a period before.", remedy, node.place)
    return formula


def read_claim(options: Options, translate: Translator) -> tuple[Formula, ...]:
    """The discount factor and the dividend's growth factor, each from t to t + 1. A bond's does not grow."""
    claim = [translate.formula(options["discount_factor"], DYNAMIC)]
    claim.append(
        translate.formula(options["growth"], DYNAMIC)
        if "growth" in options
        else Formula(claim[0].label, (sympy.S.One,))
    )
    for name, formula in zip(CLAIM_OPTIONS, claim):
        dates = [ref.lag for ref in refs(formula.value) if ref.kind == "aggregate"]
        if dates and max(dates) < 1:
            message = f"{name} runs from t to t + 1, but this formula has no lead."
            raise InputError("bad-lag", message, "For a variable M, write M(+1).", formula.label.place)
        if any(isinstance(node, Dot | Total) for node in nodes(formula.value)):
            raise InputError("unsupported", f"{name} cannot hold DOT or SUM.", "Use a variable.", formula.label.place)
    return tuple(claim)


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
        name, place = each.label.text, each.label.place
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
