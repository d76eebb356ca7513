"""Collect every declared name first, so that the order of blocks does not matter."""

from hagrid.errors import InputError
from hagrid.model.expressions import Translator
from hagrid.model.options import Options
from hagrid.model.records import Formula
from hagrid.model.scope import Scope, Symbol, policy_owner
from hagrid.syntax import tree


def declare_names(body: tuple[tree.Node, ...], scope: Scope) -> None:
    for node in body:
        if isinstance(node, tree.Declaration):
            with scope.collecting():
                scope.declare(node.name, Symbol(node.keyword, node.place))
    for block in tree.statements(body, "model", "agents", "policy"):
        owner = ""
        if block.keyword == "agents":
            owner = block.name.text
            scope.blocks.append(owner)
            if tree.statements(block.body, "diffusion"):
                scope.diffusions.append(owner)
            if tree.statements(block.body, "cloud"):
                scope.clouds.append(owner)
        elif block.keyword == "policy":
            owner = policy_owner(block.name.text)
        for node in (*block.body, *(line for inner in tree.statements(block.body, "model") for line in inner.body)):
            with scope.collecting():
                if isinstance(node, tree.Local):
                    scope.declare(node.name, Symbol("local", node.place, owner, node.value))
                elif isinstance(node, tree.Declaration):
                    scope.declare(node.name, Symbol("choice", node.name.place, owner))
                    Options(node.options, [], "An agent's variable", node.place)
                elif isinstance(node, tree.Statement) and node.names:
                    scope.declare(node.name, Symbol(node.keyword, node.name.place, owner))
    for keywords in (
        ("agents",),
        ("policy",),
        ("path", "welfare", "irf", "moments", "simulate", "strips", "optimal_rule"),
    ):
        _check_distinct(tree.statements(body, *keywords), scope)


def _check_distinct(blocks: list[tree.Statement], scope: Scope) -> None:
    """Case is ignored, because results are filed under these names and some disks ignore it."""
    first: dict[str, tree.Statement] = {}
    for block in blocks:
        earlier = first.setdefault(block.name.text.casefold(), block)
        if earlier is not block:
            message = f"The {earlier.keyword} on line {earlier.place.line} is already named '{earlier.name.text}'."
            scope.report(InputError("duplicate-name", message, "Rename one of the two.", block.name.place))


def read_step(body: tuple[tree.Node, ...], translate: Translator) -> Formula | None:
    """The length of a period, in continuous time."""
    found = tree.statements(body, "time")
    if not found:
        return None
    statement, *others = found
    word = statement.name.text.lower()
    translate.scope.continuous = word != "discrete"
    if others:
        raise InputError("repeated-statement", "Time is declared twice.", "Keep one.", others[0].place)
    if word not in ("continuous", "discrete"):
        remedy = "Write 'time continuous(step = dt);' or 'time discrete;'."
        raise InputError("bad-option", f"Time cannot be '{word}'.", remedy, statement.name.place)
    options = Options(statement.options, ["step"] if word == "continuous" else [], f"{word} time", statement.place)
    return translate.formula(options["step"]) if word == "continuous" else None
