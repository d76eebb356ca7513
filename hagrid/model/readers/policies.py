"""Read policy blocks: rules, Ramsey planners, truncations, and each policy's own guesses."""

from hagrid.errors import InputError, listing
from hagrid.model.algebra import atom, refs, substitute
from hagrid.model.readers.equations import read_equation, read_limits
from hagrid.model.readers.expressions import CONSTANT, Context, Translator
from hagrid.model.readers.options import Options, exactly_one
from hagrid.model.readers.scope import policy_owner
from hagrid.model.readers.steady import assignments
from hagrid.model.records import Equation, Formula, Planner, Policy, Truncation
from hagrid.runtime.records import Label
from hagrid.syntax import tree

_ONLY_VARIABLES = (
    "A policy's initval guesses only aggregate variables. All policies share the parameters and the steady values of "
    "varexo, so give those outside the policy."
)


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
    guesses = _read_guesses(block, translate)
    if not planned:
        return Policy(label, tuple(equations), truncation=truncation, guesses=guesses)
    ramsey = exactly_one(block, "ramsey", "ramsey(instruments = (i), discount_factor = beta);")
    objective = exactly_one(block, "objective", "objective log(C); It takes no '=', and is maximised.")
    options = Options(ramsey.options, ["instruments", "discount_rate", "discount_factor"], "ramsey", ramsey.place)
    planner = Planner(
        read_instruments(options["instruments"], translate),
        read_discount(options, translate, CONSTANT),
        translate(objective.formula, context),
        tuple(limits),
    )
    return Policy(label, tuple(equations), planner, truncation=truncation, guesses=guesses)


def _read_guesses(policy: tree.Statement, translate: Translator) -> dict[str, Formula]:
    """Earlier guesses are written out in later ones."""
    scope = translate.scope
    context = Context("static", policy_owner(policy.name.text))
    given = {atom("aggregate", name).ref for name in scope.names("varexo")}
    guesses: dict[str, Formula] = {}
    for block in tree.statements(policy.body, "initval"):
        for name, node in assignments(block, scope):
            with scope.collecting():
                scope.require(name, ("var",), _ONLY_VARIABLES)
                earlier = {atom("aggregate", each): formula.value for each, formula in guesses.items()}
                value = substitute(translate(node.value, context), earlier)
                if missing := sorted(ref.name for ref in refs(value) if ref.kind != "parameter" and ref not in given):
                    message = f"{listing(missing)} has no guess yet under '{policy.name.text}'."
                    raise InputError(
                        "no-value", message, "Guess it on an earlier line of this block.", node.value.place
                    )
                guesses[name.text] = Formula(scope.label(node), (value,))
    return guesses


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
