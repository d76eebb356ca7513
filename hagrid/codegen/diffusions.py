"""Write a block with a diffusion."""

from collections.abc import Sequence

from hagrid.codegen.definitions import Definitions, Totals
from hagrid.model.records import Diffusion, Field
from hagrid.runtime import records


def write_diffusion(block: Diffusion, fields: Sequence[Field], totals: Totals, write: Definitions) -> records.Diffusion:
    return records.Diffusion(
        block.name,
        records.Grid(block.state, block.spacing, write.formula(f"{block.name} grid", block.grid)),
        {name: write.formula(name, formula) for name, formula in block.constants.items()},
        block.growth == 0,
        tuple(_sweep(field, write) for field in fields if field.block == block.name),
        totals,
    )


def _sweep(field: Field, write: Definitions) -> records.Sweep:
    rows, wish = [(field.equation.label, field.equation.residual)], field.name.replace(".node.", " ")
    own = write.jacobian(f"{wish} own slopes", rows, write.gradient, lambda ref: ref.name == field.name)
    return records.Sweep(field.name, write.equations(wish, rows, field.name), own)
