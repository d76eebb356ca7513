"""Unknowns that a finite horizon leaves without an equation."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from hagrid.arrays import Array
from hagrid.solve.dynamics.linearisation import Linearisation

_NEGLIGIBLE = 1e-9


def tie_loose_ends(matrix: sparse.csr_array, linear: Linearisation, scale: Array) -> sparse.csr_array:
    """What to add to a path's Jacobian, so that such unknowns stay where they are.

    An instrument that acts only with a lag, as i in 1 + r = (1 + i(-1))/(1 + pi), moves nothing at the last date,
    and its condition there says nothing. A matching of rows to columns finds both, and each such row then holds
    one such column. `matrix` leaves out the agents, who link their rows to what they read at all dates.
    """
    economy = linear.economy
    width = len(economy.variables)
    periods = matrix.shape[0] // width
    rows, sizes = np.tile(scale, periods), np.tile(linear.sizes[:width], periods)
    pattern = abs(sparse.diags_array(1 / rows) @ matrix @ sparse.diags_array(sizes)) > _NEGLIGIBLE
    nearby = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(periods, periods))
    for block in economy.blocks:
        linked = np.zeros((width, width))
        linked[block.rows] = linear.magnitude[block.rows, :width]
        pattern = pattern + sparse.kron(nearby, sparse.csr_array(linked))
    columns = maximum_bipartite_matching(sparse.csr_array(pattern), perm_type="column")
    idle, loose = np.flatnonzero(columns < 0), np.setdiff1d(np.arange(len(sizes)), columns)
    return sparse.csr_array((rows[idle] / sizes[loose], (idle, loose)), matrix.shape)
