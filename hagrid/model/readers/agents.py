"""Read agents blocks."""

import sympy

from hagrid.errors import InputError, listing, suggestion
from hagrid.model.expressions import CONSTANT, Context, Translator
from hagrid.model.options import Options
from hagrid.model.records import Agents, Formula
from hagrid.runtime.records import Label
from hagrid.syntax import tree

# Each spacing's option, with its default.
_SPACINGS: dict[str, dict[str, float]] = {
    "linear_grid": {},
    "log_grid": {"shift": 0.25},
    "power_grid": {"power": 2.0},
    "grid": {},
}


def read_agents(block: tree.Statement, translate: Translator) -> Agents:
    context = Context("dynamic", block.name.text)
    for node in block.body:
        if isinstance(node, tree.Local):
            with translate.scope.collecting():
                translate(node.name, context)
        elif isinstance(node, tree.Statement | tree.Declaration) and node.keyword not in ("diffusion", "growth"):
            message = f"'{node.keyword}' is not supported in an agents block."
            raise InputError("unsupported", message, "A block holds a diffusion, locals and growth.", node.place)
    diffusion, growth = _at_most_one(block, "diffusion"), _at_most_one(block, "growth")
    if diffusion is None or diffusion.value is None:
        remedy = "Add: diffusion z = linear_grid(lo, hi, n), drift = ..., volatility = ...;"
        raise InputError("missing-statement", f"'{block.name.text}' has no state.", remedy, block.name.place)
    if not translate.scope.continuous:
        remedy = "Add 'time continuous(step = dt);'."
        raise InputError("needs-continuous-time", "A diffusion is used in discrete time.", remedy, diffusion.place)
    options = Options(diffusion.options, ["drift", "volatility"], "A diffusion", diffusion.place)
    return Agents(
        Label(block.name.text, block.name.place),
        diffusion.name.text,
        *_read_grid(diffusion.value, translate),
        drift=translate(options["drift"], context),
        volatility=translate(options["volatility"], context),
        growth=translate(growth.value, context) if growth and growth.value else sympy.S.Zero,
    )


def _at_most_one(block: tree.Statement, keyword: str) -> tree.Statement | None:
    found = tree.statements(block.body, keyword)
    if len(found) > 1:
        message = f"An agents block takes one '{keyword}'."
        raise InputError("repeated-statement", message, "Keep one, or start another block.", found[1].place)
    return found[0] if found else None


def _read_grid(node: tree.Node, translate: Translator) -> tuple[str, Formula]:
    spacing = node.name.text.lower() if isinstance(node, tree.Call) else ""
    if not isinstance(node, tree.Call) or spacing not in _SPACINGS:
        remedy = suggestion(spacing, _SPACINGS, f"Use one of {listing(_SPACINGS)}.")
        raise InputError("bad-grid", "This is not a grid.", remedy, node.place)
    defaults = _SPACINGS[spacing]
    options = Options(node.options, list(defaults), spacing, node.place)
    match spacing, node.arguments:
        case "grid", (tree.List(items=items),):
            arguments = items
        case "grid", _:
            raise InputError("bad-grid", "grid takes a list of nodes.", "Write grid([0, 1, 3]).", node.place)
        case _, (_, _, _):
            given = (options[key] if key in options else tree.Number(node.place, x) for key, x in defaults.items())
            arguments = (*node.arguments, *given)
        case _:
            remedy = f"Write {spacing}({', '.join(['lo', 'hi', 'n', *(f'{key} = ...' for key in defaults)])})."
            raise InputError("bad-grid", f"{spacing} takes its two ends and a size.", remedy, node.place)
    values = tuple(translate(argument, CONSTANT) for argument in arguments)
    return spacing, Formula(translate.scope.label(node), values)
