"""Stein's equation, of which the discrete Lyapunov equation and a discounted sum are cases."""

import math

import numpy as np

from hagrid.arrays import Array

# Enough for the slowest root that counts as stable.
_MOST_DOUBLINGS = 40
# The terms that are left are this share of the sum, which is below rounding whatever the states' units.
_NEGLIGIBLE = 1e-30


def solve_stein(constant: Array, *matrices: Array) -> Array:
    """X = constant + A X B' for two matrices, and the like for more: each acts on one of the last axes.

    The series is summed by doubling the number of its terms. That mixes no states, so their units cost no
    accuracy. If it does not converge, the result is NaN.
    """
    total, axes = constant, range(-len(matrices), 0)
    for _ in range(_MOST_DOUBLINGS):
        if math.prod(np.abs(matrix).max(initial=0.0) for matrix in matrices) < _NEGLIGIBLE:
            return total
        terms = total
        for axis, matrix in zip(axes, matrices):
            terms = (terms.swapaxes(axis, -1) @ matrix.T).swapaxes(axis, -1)
        total, matrices = total + terms, tuple(matrix @ matrix for matrix in matrices)
    return np.full_like(constant, np.nan)
