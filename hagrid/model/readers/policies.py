"""Read policy blocks: rules, and Ramsey planners."""

import sympy

from hagrid.errors import InputError
from hagrid.model.expressions import Context, Translator
from hagrid.model.options import Options
from hagrid.model.readers.equations import label_of, read_equation
from hagrid.model.readers.truncation import read_truncation
from hagrid.model.records import Equation, Formula, Planner, Policy
from hagrid.model.scope import policy_owner
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def read_policy(block: tree.Statement, translate: Translator, step: Formula | None) -> Policy:
    context = Context("dynamic", policy_owner(block.name.text))
    label = Label(block.name.text, block.name.place)
    planned = bool(tree.statements(block.body, "ramsey", "objective"))
    equations: list[Equation] = []
    limits: list[Equation] = []
    for node in block.body:
        with translate.scope.collecting():
            if isinstance(node, tree.Local):
                translate(node.name, context)
            elif isinstance(node, tree.Equation) and planned and not (node.right and translate.scope.clouds):
                limits += read_limits(node, translate, context)
            elif isinstance(node, tree.Equation):
                equations.append(read_equation(node, translate, context))
    truncation = read_truncation(block, translate)
    if not planned:
        return Policy(label, tuple(equations), truncation=truncation)
    ramsey = _the_one(block, "ramsey", "ramsey(instruments = (i), discount_factor = beta);")
    objective = _the_one(block, "objective", "objective log(C); The planner maximises it.")
    assert objective.value is not None
    options = Options(ramsey.options, ["instruments", "discount_rate", "discount_factor"], "ramsey", ramsey.place)
    planner = Planner(
        read_instruments(options["instruments"], translate),
        _read_discount(ramsey, options, translate, step),
        translate(objective.value, context),
        tuple(limits),
    )
    return Policy(label, tuple(equations), planner, truncation=truncation)


def _the_one(block: tree.Statement, keyword: str, example: str) -> tree.Statement:
    found = tree.statements(block.body, keyword)
    if not found:
        message = f"The planner '{block.name.text}' has no '{keyword}' statement."
        raise InputError("missing-statement", message, f"Add one, such as: {example}", block.name.place)
    if len(found) > 1:
        raise InputError("repeated-statement", f"A policy takes one '{keyword}'.", "Keep one.", found[1].place)
    return found[0]


def read_limits(node: tree.Equation, translate: Translator, context: Context) -> list[Equation]:
    """Each inequality, as gap >= 0."""
    if node.right or node.bound or not isinstance(node.left, tree.Comparison):
        remedy = "Move it to the model block. A limit on the planner is an inequality: i >= 0;"
        raise InputError("misplaced-equation", "A planner's block takes no equation.", remedy, node.place)

    return [Equation(label_of(node, translate), gap, sympy.S.Zero) for gap in translate.gaps(node.left, context)]


def read_instruments(node: tree.Node, translate: Translator) -> tuple[str, ...]:
    names: list[str] = []
    for item in node.items if isinstance(node, tree.List) else (node,):
        if not isinstance(item, tree.Name) or item.text in names:
            remedy = "List each once: instruments = (i, tau). A bound is a statement of its own: i >= 0;"
            raise InputError("bad-option", "An instrument is the name of a variable.", remedy, item.place)
        translate.scope.require(item, ("var",), "Declare an instrument with var.")
        names.append(item.text)
    return tuple(names)


def _read_discount(ramsey: tree.Statement, options: Options, translate: Translator, step: Formula | None) -> Formula:
    """The discount factor for one period."""
    if ("discount_rate" in options) == ("discount_factor" in options):
        message = "A planner needs exactly one of discount_factor and discount_rate."
        raise InputError("bad-option", message, "Use the rate in continuous time, else the factor.", ramsey.place)
    if "discount_factor" in options:
        return translate.formula(options["discount_factor"])
    rate = translate.formula(options["discount_rate"])
    if not translate.scope.continuous:
        remedy = "Give discount_factor: a rate could mean 1 - rho or 1/(1 + rho)."
        raise InputError("needs-continuous-time", "discount_rate is used in discrete time.", remedy, rate.label.place)
    return Formula(rate.label, (1 - rate.value * (step.value if step else 1),))
