"""Read the body of a path: shocks, initial conditions, and new values of parameters."""

from hagrid.errors import InputError
from hagrid.model.algebra import Expr, refs
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.numbers import lag_of
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Formula, Setting
from hagrid.syntax import tree


def read_settings(block: tree.Statement, translate: Translator) -> tuple[Setting, ...]:
    settings: dict[tuple[str, int], Setting] = {}
    for node in block.body:
        with translate.scope.collecting():
            assert isinstance(node, tree.Assignment)
            setting = _read_setting(node, translate)
            if settings.setdefault((setting.name, setting.lag), setting) is not setting:
                message = f"'{setting.name}' is set twice in this path."
                raise InputError("repeated-statement", message, "Join the two in one formula.", node.place)
    return tuple(settings.values())


def _read_setting(node: tree.Assignment, translate: Translator) -> Setting:
    scope = translate.scope
    context = Context("path")
    if isinstance(node.target, tree.Call):
        owners = scope.owners(node.target.name.text)
        if blocks := [owner for owner, symbol in owners.items() if symbol.role == "state"]:
            return _read_distribution(node, node.target, blocks, translate)
    formula = Formula(scope.label(node), tuple(translate(item, context) for item in tree.items(node.value)))
    timed = any(ref.kind == "time" for ref in refs(*formula.values))
    if isinstance(node.target, tree.Call):
        name = node.target.name
        lag = lag_of(node.target)
        scope.require(name, ("var", "varexo"), "An initial condition is for a var or a varexo.")
        if lag >= 0 or timed or isinstance(node.value, tree.List):
            remedy = f"Write {name.text}(-1) = value. For a shock at a later date, multiply by (t == 3)."
            raise InputError("bad-lag", "An initial condition is one number, before date 0.", remedy, node.place)
        return Setting("initial", name.text, lag, formula)
    name = node.target
    remedy = f"A path sets varexo, parameters, and initial conditions such as {name.text}(-1) = ..."
    if scope.require(name, ("varexo", "parameters"), remedy).role == "parameters":
        if timed or isinstance(node.value, tree.List):
            message = f"The parameter '{name.text}' can only take one new, permanent value."
            raise InputError("misplaced-name", message, "Declare it as varexo to give it a path.", node.place)
        return Setting("parameter", name.text, 0, formula)
    if isinstance(node.value, tree.List) and timed:
        raise InputError("misplaced-name", "A list cannot use t.", "Give a list or a formula.", node.place)
    return Setting("list" if isinstance(node.value, tree.List) else "formula", name.text, 0, formula)


def _read_distribution(node: tree.Assignment, target: tree.Call, blocks: list[str], translate: Translator) -> Setting:
    """`a(-1) = formula` moves each agent from its steady holdings, a(-1), to new ones."""
    name = target.name.text
    scope = translate.scope
    if len(blocks) > 1:
        message = f"'{name}' is a state of more than one block."
        raise InputError("duplicate-name", message, "Give the states different names.", target.place)
    value = translate(node.value, Context("path", blocks[0]))
    if lag_of(target) != -1 or not is_known_at_start(value, blocks[0], scope):
        remedy = f"Write {name}(-1) = a formula in {name}(-1), the agent's exogenous states and parameters."
        raise InputError("bad-lag", "An initial distribution is set from the steady one.", remedy, node.place)
    return Setting("distribution", f"{blocks[0]}.{name}", -1, Formula(scope.label(node), (value,)))


def is_known_at_start(value: Expr, block: str, scope: Scope) -> bool:
    """Whether, of all that has a date, it reads only what the block's agents hold before date 0."""
    known = {(name, -1) for name in scope.full_names(block, "state")}
    known |= {(name, 0) for name in scope.full_names(block, "markov")}
    return all((ref.name, ref.lag) in known for ref in refs(value) if ref.kind in ("field", "time"))
