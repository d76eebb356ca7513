"""Turn the equations of clouds into fields, which the planner pass knows how to differentiate."""

from dataclasses import replace

import sympy

from hagrid.matching import match
from hagrid.model.algebra import atom, mass, refs, rewriter
from hagrid.model.records import Cloud, Field, Model
from hagrid.runtime.records import NOISE_SCALE


def gather_clouds(model: Model) -> Model:
    """Afterwards a Total over a cloud is a mean, and the scale of the noise is a series like a varexo.

    So a multiplier on an individual equation is per unit of mass, and does not depend on the weights.
    """
    if not model.clouds:
        return model
    model = replace(model, fields=tuple(field for cloud in model.clouds for field in _fields(cloud)))
    changes = {mass(cloud.name, lag): sympy.S.One for cloud in model.clouds for lag in (-1, 0, 1)}
    changes[atom("parameter", NOISE_SCALE)] = atom("aggregate", NOISE_SCALE)
    return model.rewritten(rewriter(lambda node, _: changes.get(node)))


def _fields(cloud: Cloud) -> list[Field]:
    """Each equation is filed under an unknown that it can be solved for."""
    names = cloud.unknowns
    uses = [[names.index(x.name) for x in sorted(refs(*each.parts)) if x.name in names] for each in cloud.equations]
    paired = sorted(zip(match([sorted(set(row)) for row in uses], len(names)), range(len(names))))
    return [Field(cloud.name, names[index], cloud.equations[row]) for index, row in paired]
