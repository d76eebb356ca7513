"""Tell which kind each agents block is, and check that it holds only what that kind takes."""

from collections.abc import Callable
from typing import NamedTuple

from hagrid.errors import InputError, listing
from hagrid.model.readers.clouds import read_cloud
from hagrid.model.readers.continuous_households import read_problem
from hagrid.model.readers.diffusions import read_diffusion
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.households import read_households
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Cloud, Diffusion, Households
from hagrid.syntax import tree


class _Kind(NamedTuple):
    description: str
    contents: tuple[str, ...]
    read: Callable[[tree.Statement, Translator], Cloud | Diffusion | Households]


_CLOUD = _Kind("a cloud", ("cloud", "shock", "draw", "state", "var", "model"), read_cloud)
_DIFFUSION = _Kind("a block with a diffusion", ("diffusion", "growth"), read_diffusion)
_PROBLEM = _Kind("a block in continuous time", ("markov", "permanent", "state", "var", "value", "model"), read_problem)
_HOUSEHOLDS = _Kind("a block in discrete time", ("markov", "permanent", "state", "var", "model"), read_households)


def read_agents(body: tree.Body, translate: Translator) -> list[Cloud | Diffusion | Households]:
    scope = translate.scope
    found = []
    for block in tree.statements(body, "agents"):
        kind = _kind_of(block.name.text, scope)
        for node in block.body:
            with scope.collecting():
                if isinstance(node, tree.Local):
                    translate(node.name, Context("dynamic", block.name.text))
                elif isinstance(node, tree.Statement | tree.Declaration):
                    _check_belongs(node, kind)
        with scope.collecting():
            found.append(kind.read(block, translate))
    return found


def _kind_of(name: str, scope: Scope) -> _Kind:
    if name in scope.clouds:
        return _CLOUD
    if name in scope.diffusions:
        return _DIFFUSION
    return _PROBLEM if scope.continuous else _HOUSEHOLDS


def _check_belongs(node: tree.Statement | tree.Declaration, kind: _Kind) -> None:
    word = node.keyword
    if kind is _HOUSEHOLDS and word in ("shock", "draw"):
        remedy = "Add cloud(agents = ..., points = ...); On a grid, risk is a markov process."
        raise InputError("unsupported", f"A '{word}' belongs to a cloud of agents.", remedy, node.place)
    if kind is _HOUSEHOLDS and word == "value":
        remedy = "Add 'time continuous(step = dt);', or write the Euler equation in the model block."
        raise InputError("needs-continuous-time", "value is used in discrete time.", remedy, node.place)
    if word not in kind.contents:
        remedy = f"It holds only: {listing(kind.contents)}, and locals."
        if word in ("parameters", "varexo"):
            remedy = "Declare it outside the block; the agents can read it there."
        raise InputError("unsupported", f"'{word}' cannot stand in {kind.description}.", remedy, node.place)
    if word == "var" and node.value and kind is not _CLOUD:
        remedy = "Remove the value. These agents need no guesses, and an equation goes in their model block."
        raise InputError("unsupported", f"'{node.name.text}' takes no value here.", remedy, node.value.place)
