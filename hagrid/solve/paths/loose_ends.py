"""Unknowns that a finite horizon leaves without an equation."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from hagrid.arrays import Array
from hagrid.solve.steady.linearisation import Linearisation

# A scaled slope below this is a product with a multiplier that is zero but for rounding.
_NEGLIGIBLE = 1e-9


def tie_loose_ends(matrix: sparse.csr_array, linearisation: Linearisation, scale: Array) -> sparse.csr_array:
    """What to add to a path's Jacobian, so that such unknowns stay where they are.

    An instrument that acts only with a lag, as i in 1 + r = (1 + i(-1))/(1 + pi), moves nothing at the last date,
    and its condition there says nothing. Matching the last dates' columns to any rows finds the first, and their
    rows to any columns the second. Each such row then holds one such column. `matrix` leaves out the agents.
    """
    economy, reach = linearisation.economy, linearisation.economy.program.reach
    width = len(economy.variables)
    dates = min(matrix.shape[0] // width, 2 * reach + 1)
    first, last = matrix.shape[0] - dates * width, min(reach, dates) * width
    rows, sizes = np.tile(scale, dates), np.tile(linearisation.sizes[:width], dates)
    pattern = abs(sparse.diags_array(1 / rows) @ matrix[first:, first:] @ sparse.diags_array(sizes)) > _NEGLIGIBLE
    for block in economy.blocks:
        linked = np.zeros((width, width))
        linked[block.rows] = linearisation.magnitude[block.rows, :width]
        pattern = pattern + sparse.kron(np.ones((dates, dates)), sparse.csr_array(linked))
    idle, loose = (len(rows) - last + _unmatched(sparse.csr_array(x)[-last:]) for x in (pattern, pattern.T))
    if len(idle) != len(loose):
        return sparse.csr_array(matrix.shape)
    return sparse.csr_array((rows[idle] / sizes[loose], (first + idle, first + loose)), matrix.shape)


def _unmatched(pattern: sparse.csr_array) -> Array:
    return np.flatnonzero(maximum_bipartite_matching(pattern, perm_type="column") < 0)
