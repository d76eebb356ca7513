"""Collect every declared name first, so that the order of blocks does not matter."""

from hagrid.errors import InputError
from hagrid.model.readers.experiments import KINDS
from hagrid.model.readers.options import Options
from hagrid.model.readers.scope import Scope, Symbol, policy_owner
from hagrid.syntax import tree

_MOST_SERIES = 5000


def declare_names(body: tree.Body, scope: Scope) -> None:
    for node in body:
        if isinstance(node, tree.Declaration):
            with scope.collecting():
                scope.declare(node.name, Symbol(node.keyword, node.place))
                _check_labels(node)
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
                    _check_labels(node)
                elif isinstance(node, tree.Statement) and node.names:
                    scope.declare(node.name, Symbol(node.keyword, node.name.place, owner))
    for keywords in (["agents"], ["policy"], [*KINDS, "welfare"]):
        _check_distinct(tree.statements(body, *keywords), scope)
    if (count := len(scope.names("var")) + len(scope.names("varexo"))) > _MOST_SERIES:
        message = f"The model has {count:,} variables and shocks; the limit is {_MOST_SERIES:,}."
        raise InputError("too-large", message, "Put what differs across agents in an agents block.")


def _check_labels(declaration: tree.Declaration) -> None:
    """What looks like a setting must not pass for a description."""
    for label in declaration.labels:
        if not isinstance(label.value, tree.Text):
            message = f"'{label.name.text}' after '{declaration.name.text}' would have no effect."
            remedy = "Only descriptions in quotes stand here: (long_name = 'Output'). A bound belongs to an equation."
            raise InputError("bad-option", message, remedy, label.place)


def _check_distinct(blocks: list[tree.Statement], scope: Scope) -> None:
    """Case is ignored, because results are filed under these names and some disks ignore it."""
    first: dict[str, tree.Statement] = {}
    for block in blocks:
        earlier = first.setdefault(block.name.text.casefold(), block)
        if earlier is not block:
            message = f"The {earlier.keyword} on line {earlier.place.line} is already named '{earlier.name.text}'."
            scope.report(InputError("duplicate-name", message, "Rename one of the two.", block.name.place))
