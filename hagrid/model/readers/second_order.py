"""Read what belongs to second-order experiments: volatility, portfolios and optimal rules."""

from dataclasses import replace

import sympy

from hagrid.errors import InputError
from hagrid.model.algebra import refs
from hagrid.model.expressions import CONSTANT, DYNAMIC, Context, Translator
from hagrid.model.options import Options
from hagrid.model.records import Experiment, Formula, Setting
from hagrid.runtime.records import Label
from hagrid.syntax import tree

# For each option, the method that it belongs to and the kinds of experiment that take it.
_OPTIONS = {
    "volatility": ("second_order", ("irf",)),
    "risky_return": ("portfolio", ("irf", "moments", "simulate")),
    "short_limit": ("portfolio", ("irf", "moments", "simulate")),
}
_RANGE = "Give each parameter of the rule a range, such as: 1 <= phi_pi <= 3;"


def own_options(kind: str) -> list[str]:
    return [name for name, (_, kinds) in _OPTIONS.items() if kind in kinds]


def with_own_options(
    experiment: Experiment, block: tree.Statement, options: Options, translate: Translator
) -> Experiment:
    if experiment.kind == "optimal_rule":
        return _with_rule(experiment, block, translate)
    found = {}
    for name, (method, _) in _OPTIONS.items():
        if name in options and experiment.method != method:
            message = f"'{name}' has no meaning with method = {experiment.method}."
            raise InputError("bad-option", message, f"Set method = {method}.", options[name].place)
    if "volatility" in options:
        found["volatility"] = translate.formula(options["volatility"], Context("path"))
    if "short_limit" in options:
        found["short_limit"] = translate.formula(options["short_limit"])
    if experiment.method == "portfolio":
        remedy = "Name the var that is the return on households' state: risky_return = r."
        if not isinstance(name_node := options["risky_return"], tree.Name):
            raise InputError("bad-option", "risky_return is the name of a variable.", remedy, name_node.place)
        translate.scope.require(name_node, ("var",), remedy)
        found["risky_return"] = Formula(Label(name_node.text, name_node.place), (sympy.S.Zero,))
    return replace(experiment, options=experiment.options | found)


def _with_rule(experiment: Experiment, block: tree.Statement, translate: Translator) -> Experiment:
    """Each range becomes a setting with two values."""
    name, goals = experiment.label.text, tree.statements(block.body, "objective")
    if len(goals) > 1:
        raise InputError("repeated-statement", f"'{name}' takes one objective.", "Keep one.", goals[1].place)
    if not goals or goals[0].value is None:
        remedy = "Add one, such as: objective SUM(log(c)); Its ergodic mean is maximised."
        raise InputError("missing-statement", f"'{name}' has no objective.", remedy, block.name.place)
    objective = translate.formula(goals[0].value, DYNAMIC)
    if not any(ref.kind in ("aggregate", "field") for ref in refs(objective.value)):
        message = f"The objective of '{name}' depends on no variable."
        raise InputError("bad-objective", message, "Write it in terms of a var.", goals[0].place)
    ranges: dict[str, Setting] = {}
    for line in block.body:
        if isinstance(line, tree.Equation):
            setting = _read_range(line, translate)
            if ranges.setdefault(setting.name, setting) is not setting:
                raise InputError("repeated-statement", f"'{setting.name}' has two ranges.", "Keep one.", line.place)
    if not ranges:
        raise InputError("missing-statement", f"'{name}' names no parameter.", _RANGE, block.name.place)
    return replace(experiment, options={"objective": objective}, settings=tuple(ranges.values()))


def _read_range(line: tree.Equation, translate: Translator) -> Setting:
    match line:
        case tree.Equation(
            left=tree.Comparison(operands=(low, tree.Name() as name, high), operators=("<=" | "<", "<=" | "<")),
            right=None,
            bound=None,
        ):
            translate.scope.require(name, ("parameters",), "An optimal rule chooses parameters.")
            ends = Formula(translate.scope.label(line), (translate(low, CONSTANT), translate(high, CONSTANT)))
            return Setting("parameter", name.text, 0, ends)
    raise InputError("syntax", "This is not the range of a parameter.", _RANGE, line.place)
