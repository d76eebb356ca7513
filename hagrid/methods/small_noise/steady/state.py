"""A steady state at zero noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import EquationBlock, EquationBlocks, Window
from hagrid.methods.small_noise.steady.slopes import static_slopes
from hagrid.runtime.points import Values
from hagrid.runtime.records import NOISE_SCALE

# Slopes that sum to less than this share of the equation's terms cancel, but for rounding.
_CANCELLED = 1e-9


class ZeroNoiseSteadyState(NamedTuple):
    """For each block, `points` has a row for each point and a column for each field, and `masses` sum to 1."""

    values: Values
    points: list[Array]
    masses: list[Array]

    @staticmethod
    def of(blocks: Sequence[EquationBlock], values: Values, clouds: list[tuple[Array, Array]]) -> ZeroNoiseSteadyState:
        """`clouds` has the points and masses of each. The other blocks get their one point."""
        others = len(blocks) - len(clouds)
        points = [each for each, _ in clouds] + [np.zeros((1, 0))] * others
        masses = [each for _, each in clouds] + [np.ones(1)] * others
        return ZeroNoiseSteadyState(values | {NOISE_SCALE: np.float64(0)}, points, masses)


def is_multiplier(name: str) -> bool:
    """By the names that the planner pass gives: M.3 on an aggregate equation, and households.2.mu on an agent's."""
    return (name.startswith("M.") and name[2:].isdigit()) or (name.count(".") == 2 and name.endswith(".mu"))


def random_walks(blocks: EquationBlocks, values: Values) -> list[str]:
    """The aggregates that are alone in an equation which any constant value meets."""
    summed = {row for block in blocks.clouds for row in block.rows}
    found = []
    for block in blocks[len(blocks.clouds) :]:
        read = [
            {ref.name for each, ref in block.equations.slopes.entries if each == row} for row in range(len(block.rows))
        ]
        static = static_slopes(block.equations, Window(values), blocks.variables, 1)
        for row, names, slope, size in zip(block.rows, read, static.slopes()[0], static.scale[0]):
            own = [name for name in blocks.variables if name in names]
            if row not in summed and len(own) == 1 and np.abs(slope).max() < _CANCELLED * size:
                found += own
    return found
