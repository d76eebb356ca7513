"""Read policy blocks: rules, Ramsey planners, and truncations."""

from hagrid.errors import InputError
from hagrid.model.readers.equations import read_equation, read_limits
from hagrid.model.readers.expressions import CONSTANT, Context, Translator
from hagrid.model.readers.options import Options, exactly_one
from hagrid.model.readers.scope import policy_owner
from hagrid.model.records import Equation, Formula, Planner, Policy, Truncation
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def read_policy(block: tree.Statement, translate: Translator) -> Policy:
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
    truncation = _read_truncation(block, translate)
    if not planned:
        return Policy(label, tuple(equations), truncation=truncation)
    ramsey = exactly_one(block, "ramsey", "ramsey(instruments = (i), discount_factor = beta);")
    objective = exactly_one(block, "objective", "objective log(C); It takes no '=', and is maximised.")
    options = Options(ramsey.options, ["instruments", "discount_rate", "discount_factor"], "ramsey", ramsey.place)
    planner = Planner(
        read_instruments(options["instruments"], translate),
        read_discount(options, translate, CONSTANT),
        translate(objective.formula, context),
        tuple(limits),
    )
    return Policy(label, tuple(equations), planner, truncation=truncation)


def _read_truncation(block: tree.Statement, translate: Translator) -> Truncation | None:
    options = Options(block.options, ["truncation", "history_weights", "constrained_mass"], "policy", block.name.place)
    if not block.options:
        return None
    length = translate.formula(options["truncation"])
    mass = translate.formula(options["constrained_mass"]) if "constrained_mass" in options else None
    return Truncation(length, options.word("history_weights", ("fitted", "equal"), "fitted") == "fitted", mass)


def read_instruments(node: tree.Node, translate: Translator) -> tuple[str, ...]:
    names: list[str] = []
    for item in tree.items(node):
        if not isinstance(item, tree.Name) or item.text in names:
            remedy = "List each once: instruments = (i, tau). A bound is a statement of its own: i >= 0;"
            raise InputError("bad-option", "An instrument is the name of a variable.", remedy, item.place)
        translate.scope.require(item, ("var",), "Declare an instrument with var.")
        names.append(item.text)
    return tuple(names)


def read_discount(options: Options, translate: Translator, context: Context) -> Formula:
    """The discount factor for one period."""
    key = options.one_of("discount_factor", "discount_rate", "Use the rate in continuous time, else the factor.")
    given = translate.formula(options[key], context)
    scope = translate.scope
    if key == "discount_factor":
        return given
    if not scope.continuous:
        remedy = "Give discount_factor: a rate could mean 1 - rho or 1/(1 + rho)."
        raise InputError("needs-continuous-time", "discount_rate is used in discrete time.", remedy, given.label.place)
    return Formula(given.label, (1 - given.value * scope.period,))
