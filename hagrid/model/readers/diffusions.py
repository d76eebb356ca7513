"""Read an agents block that has a diffusion."""

import sympy

from hagrid.errors import InputError
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.grids import read_grid
from hagrid.model.readers.options import Options, at_most_one, exactly_one
from hagrid.model.records import Diffusion
from hagrid.runtime.records import Label
from hagrid.syntax import tree


def read_diffusion(block: tree.Statement, translate: Translator) -> Diffusion:
    context = Context("dynamic", block.name.text)
    diffusion = exactly_one(block, "diffusion", "diffusion z = linear_grid(lo, hi, n), drift = ..., volatility = ...;")
    growth = at_most_one(block, "growth")
    if not translate.scope.continuous:
        remedy = "Add 'time continuous(step = dt);'."
        raise InputError("needs-continuous-time", "A diffusion is used in discrete time.", remedy, diffusion.place)
    options = Options(diffusion.options, ["drift", "volatility"], "A diffusion", diffusion.place)
    return Diffusion(
        Label(block.name.text, block.name.place),
        diffusion.name.text,
        *read_grid(diffusion.formula, translate),
        drift=translate(options["drift"], context),
        volatility=translate(options["volatility"], context),
        growth=translate(growth.formula, context) if growth else sympy.S.Zero,
    )
