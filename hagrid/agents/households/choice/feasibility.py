"""Grid points at which a household has nothing, or less than nothing, to consume."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hagrid.agents.households.space import Space
from hagrid.arrays import Array

# Stands for an infinite marginal utility: above any finite one, and still safe to square.
HUGE = 1e60
# Consumption within this of 0 is the rounding of a budget on the natural limit.
_ZERO = 1e-12


def classify(carried: Array, positive: Sequence[Any], unsolved: Array | None) -> tuple[Array, Array]:
    """Which points are destitute, and which feasible.

    A destitute point is right on the natural limit. It counts as feasible, with a marginal utility
    that is as good as infinite.
    """
    destitute = np.zeros(carried.shape[1:], dtype=bool)
    feasible: Any = np.isfinite(carried).all(axis=0)
    for x in positive:
        destitute |= (np.abs(x) <= _ZERO) & ~(np.abs(carried) < HUGE).all(axis=0)
        feasible &= x >= -_ZERO
    if unsolved is not None:
        feasible &= ~unsolved.reshape(feasible.shape)
    return destitute, feasible | destitute


def from_neighbours(carried: Array, feasible: Array, space: Space) -> Array:
    """A point that nobody should reach borrows the values of the next richer one, to keep its neighbours defined."""
    points = space.shape[1]
    order = np.arange(points).reshape(space.sizes).T.ravel()
    ranks = np.where(feasible[:, order], np.arange(points), points)
    nearest = np.minimum.accumulate(ranks[:, ::-1], axis=1)[:, ::-1]
    nearest = np.where(nearest < points, nearest, (ranks % points).max(axis=1, keepdims=True))
    return np.take_along_axis(carried, order[nearest][:, np.argsort(order)][None], axis=2)
