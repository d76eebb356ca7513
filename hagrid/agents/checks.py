"""Faults in the distribution that a path starts from, whatever the kind of block."""

from collections.abc import Sequence

import numpy as np

from hagrid.agents.tolerances import ON_LIMIT
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.records import Process, Setting

# The top of a grid holds next to nobody, so this much mass may be sent past an end, where it stops.
_MASS_OFF_GRID = 1e-6
# A type's mass is a sum over the grid, and may differ between two steady states by the errors of both.
_SAME_MASS = 1e-9


def check_on_grid(setting: Setting, moved: Array, nodes: Array, mass: Array) -> None:
    """`moved` is the state that the setting gives to each point."""
    is_inside = (moved >= nodes[0] - ON_LIMIT) & (moved <= nodes[-1] + ON_LIMIT)
    if not mass[~is_inside].sum() < _MASS_OFF_GRID:
        message = f"{setting.value.label.text} puts some agents off their grid."
        raise InputError("bad-grid", message, "Widen the grid.", setting.value.label.place)


def check_types_kept(block: str, processes: Sequence[Process], changes: Array) -> None:
    """`changes` are those of the permanent types' masses, between the two ends of a path."""
    if np.abs(changes).max() > _SAME_MASS:
        message = f"A path changes the weights of the permanent types of '{block}', but nobody changes type."
        place = next(x for x in processes if x.kind == "types").arguments.labels[0].place
        raise InputError("bad-process", message, "Use --set to compare the two steady states.", place)
