"""Read an agents block that has a diffusion."""

import sympy

from hagrid.errors import InputError
from hagrid.model.expressions import Context, Translator
from hagrid.model.options import Options
from hagrid.model.readers.grids import read_grid
from hagrid.model.records import Diffusion
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def read_diffusion(block: tree.Statement, translate: Translator) -> Diffusion:
    context = Context("dynamic", block.name.text)
    for node in block.body:
        if isinstance(node, tree.Local):
            with translate.scope.collecting():
                translate(node.name, context)
        elif isinstance(node, tree.Statement | tree.Declaration) and node.keyword not in ("diffusion", "growth"):
            message = f"'{node.keyword}' cannot stand in a block with a diffusion."
            raise InputError("unsupported", message, "Such a block holds a diffusion, locals and growth.", node.place)
    diffusion, growth = _at_most_one(block, "diffusion"), _at_most_one(block, "growth")
    if diffusion is None or diffusion.value is None:
        remedy = "Add: diffusion z = linear_grid(lo, hi, n), drift = ..., volatility = ...;"
        raise InputError("missing-statement", f"'{block.name.text}' has no state.", remedy, block.name.place)
    if not translate.scope.continuous:
        remedy = "Add 'time continuous(step = dt);'."
        raise InputError("needs-continuous-time", "A diffusion is used in discrete time.", remedy, diffusion.place)
    options = Options(diffusion.options, ["drift", "volatility"], "A diffusion", diffusion.place)
    return Diffusion(
        Label(block.name.text, block.name.place),
        diffusion.name.text,
        *read_grid(diffusion.value, translate),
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
