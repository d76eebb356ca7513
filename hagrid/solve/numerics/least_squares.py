"""Solve a sparse system that is singular."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hagrid.arrays import Array

_DAMPING = 1e-8


def shortest_solver(matrix: sparse.csc_array) -> Callable[[Array], Array]:
    """Minimises |A x - b|^2 + d^2 |x|^2 for a tiny d, so that what A leaves free stays at zero.

    The augmented system keeps the conditioning of A, which the normal equations would square.
    """
    rows, columns = matrix.shape
    blocks = [[_DAMPING * sparse.eye_array(rows), matrix], [matrix.T, -_DAMPING * sparse.eye_array(columns)]]
    factors = splu(sparse.block_array(blocks, format="csc"))
    return lambda right: np.asarray(factors.solve(np.r_[right, np.zeros(columns)])[rows:])
