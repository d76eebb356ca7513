"""Read welfare blocks, which compare two paths or two policies."""

from collections.abc import Sequence

from hagrid.errors import InputError, listing, suggestion
from hagrid.model.algebra import Dot, Expect, Total, holds, refs
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.options import Options
from hagrid.model.readers.paths import is_known_at_start
from hagrid.model.readers.policies import read_discount
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Experiment, Formula
from hagrid.runtime.records import Comparison, Label
from hagrid.syntax import tree

_PREFERENCES = ("utility", "discount_factor", "discount_rate")
_OPTIONS = ("path", "policy", "against", "periods", "consumption", "agents", *_PREFERENCES, "by", "quantiles")
_STATES = ("state", "markov", "permanent")
_LONGEST_LAG = 2


def read_comparisons(body: tree.Body, translate: Translator, experiments: Sequence[Experiment]) -> list[Experiment]:
    found = []
    paths = {each.label.text: each for each in experiments if each.kind == "path"}
    # A path that could not be read has its fault already.
    complete = translate.scope.scripted or len(paths) == len(tree.statements(body, "path"))
    for block in tree.statements(body, "welfare") if complete else ():
        with translate.scope.collecting():
            found.append(_read(block, translate, paths))
    return found


def _read(block: tree.Statement, translate: Translator, paths: dict[str, Experiment]) -> Experiment:
    scope = translate.scope
    options = Options(block.options, _OPTIONS, "welfare", block.place)
    if scope.scripted:
        message = "A welfare block cannot stand in a file with Dynare's commands."
        raise InputError("unsupported", message, "Write the experiments as path blocks.", block.place)
    remedy = "Give path = NAME to judge a path, or policy = NAME to judge a switch to that policy."
    if options.one_of("path", "policy", remedy) == "path":
        path, against = (_path(options, key, paths) for key in ("path", "against"))
        policy = paths[path].policy
        commitment = paths[path].commitment
        options.refuse("periods", "A path has its own periods.")
    else:
        path = ""
        policy = options.word("policy", list(scope.policies), "")
        against = options.word("against", list(scope.policies), scope.default_policy)
        commitment = "time0" if scope.policies[policy] else ""
    if against == (path or policy):
        message = f"'{block.name.text}' compares '{against}' with itself."
        raise InputError("bad-option", message, "Name the other one: against = NAME.", block.place)

    consumption = _names(options["consumption"])
    agents = _agents(options, consumption, scope)
    formulas = {key: translate.formula(options[key]) for key in ("periods", "quantiles") if key in options}
    if agents and scope.continuous:
        for key in _PREFERENCES:
            options.refuse(key, f"The preferences of '{agents}' are those of their value statement.")
    else:
        formulas |= _preferences(options, translate, agents)
    by = _names(options["by"]) if "by" in options else []
    if not agents and (by or block.body or "quantiles" in options):
        message = "Groups need agents, but this comparison's consumption is an aggregate."
        raise InputError("bad-option", message, "Remove the groups, or name the agents' consumption.", block.place)
    for name in by:
        _require(name, [each for role in _STATES for each in scope.names(role, agents)], f"a state of '{agents}'")
    if not any(name.text in scope.names("state", agents) for name in by):
        remedy = "Add by = a, with the name of one, or remove quantiles."
        options.refuse("quantiles", "quantiles needs a chosen state to rank the agents by.", remedy)
    conditions = _conditions(block, translate, agents)
    formulas |= {f"group.{name}": formula for name, formula in conditions.items()}
    consumed, grouped = (
        tuple(dict.fromkeys(f"{agents}.{name.text}".removeprefix(".") for name in names)) for names in (consumption, by)
    )
    comparison = Comparison(path, against, agents, consumed, grouped, tuple(conditions))
    label = Label(block.name.text, block.name.place)
    return Experiment(label, "welfare", policy, "nonlinear", commitment, formulas, comparison=comparison)


def _path(options: Options, key: str, paths: dict[str, Experiment]) -> str:
    if key not in options:
        return ""
    (name, *others) = _names(options[key])
    _require(name, [] if others else list(paths), "a path")
    if (method := paths[name.text].method) != "nonlinear":
        message = f"'{name.text}' has method = {method}, which leaves out terms that matter for welfare."
        raise InputError("unsupported", message, "Compare nonlinear paths.", name.place)
    return name.text


def _names(node: tree.Node) -> list[tree.Name]:
    items = tree.items(node)
    names = [item for item in items if isinstance(item, tree.Name)]
    if len(names) < len(items):
        raise InputError("bad-option", "Only names can stand here.", "Write x, or (x, y), with no lag.", node.place)
    return names


def _require(name: tree.Name, known: Sequence[str], what: str) -> None:
    if name.text not in known:
        remedy = suggestion(name.text, known, f"Choose from: {listing(known) or 'none in this file'}.")
        raise InputError("bad-option", f"'{name.text}' is not {what}.", remedy, name.place)


def _agents(options: Options, consumption: list[tree.Name], scope: Scope) -> str:
    """The block whose variables are consumed, or "" if they are aggregates."""
    variables = {"": scope.names("var")} | {block: scope.names("choice", block) for block in scope.blocks}
    if "agents" in options:
        owners = [options.word("agents", scope.blocks, "")]
    else:
        _require(consumption[0], [name for names in variables.values() for name in names], "a variable")
        owners = [owner for owner, names in variables.items() if consumption[0].text in names]
    if len(owners) > 1:
        message = f"'{consumption[0].text}' belongs to {listing(owners)}."
        raise InputError("bad-option", message, f"Say whose: agents = {owners[0]}.", consumption[0].place)
    for name in consumption:
        _require(name, variables[owners[0]], f"a var of '{owners[0]}'" if owners[0] else "an aggregate variable")
    return owners[0]


def _preferences(options: Options, translate: Translator, agents: str) -> dict[str, Formula]:
    """Utility and the discount factor, both for one period."""
    context = Context("dynamic", agents)
    discount = read_discount(options, translate, context)
    utility = translate.formula(options["utility"], context)
    for formula in (utility, discount):
        _check_dates(formula, translate.scope, agents)
    return {"utility": Formula(utility.label, (utility.value * translate.scope.period,)), "discount": discount}


def _check_dates(formula: Formula, scope: Scope, agents: str) -> None:
    if holds(formula.value, Total, Expect, Dot):
        message = "Preferences cannot hold SUM, EXPECT or DOT."
        raise InputError("unsupported", message, "Give that part a variable of its own.", formula.label.place)
    states = scope.full_names(agents, "state")
    for ref in refs(formula.value):
        known = -(ref.name in states) <= ref.lag <= 0 if ref.kind == "field" else abs(ref.lag) <= _LONGEST_LAG
        if not known:
            message = f"Preferences cannot use {str(ref).removeprefix(f'{agents}.')}."
            remedy = (
                f"They read an agent's values of today, its old states, and aggregates within {_LONGEST_LAG} periods."
            )
            raise InputError("bad-lag", message, remedy, formula.label.place)


def _conditions(block: tree.Statement, translate: Translator, agents: str) -> dict[str, Formula]:
    """Each line `name = condition;` picks agents by the states that they hold before date 0."""
    scope = translate.scope
    found: dict[str, Formula] = {}
    for node in block.body:
        assert isinstance(node, tree.Assignment)
        if not isinstance(node.target, tree.Name) or node.target.text in found:
            remedy = "Write each as a line with a name of its own: poor = a(-1) < 1;"
            raise InputError("bad-option", "This is not a new group.", remedy, node.place)
        formula = translate.formula(node.value, Context("path", agents))
        found[node.target.text] = formula
        if not is_known_at_start(formula.value, agents, scope):
            remedy = "Use the agent's old states, as in a(-1) < 1, its exogenous states, and parameters."
            raise InputError("bad-lag", "A group is fixed before date 0.", remedy, node.value.place)
    return found
