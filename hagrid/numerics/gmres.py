"""GMRES. SciPy's orthogonalises in a Python loop, which costs more here than the products do."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from hagrid.arrays import Array
from hagrid.numerics.tolerances import ROUNDING

# One Gram-Schmidt pass loses orthogonality as rounding over the squared residual. Below this it takes two.
_SECOND_PASS = 1e-4


def gmres(apply: Callable[[Array], Array], right: Array, accuracy: float, most: int) -> tuple[Array, bool]:
    """The x in the Krylov space of `right` that minimises |right - apply(x)|, and whether that
    is below accuracy |right| within `most` products.

    Arnoldi's process gives apply(V[:k]) = H V[:k+1]. If z H = 0 and z[0] = 1, the least residual is
    |right|/|z|, so the small problem is solved only once, at the end.
    """
    size = math.sqrt(right @ right)
    if not 0 < size < np.inf:
        return right * 0.0, size == 0
    basis, hessenberg, null = np.empty((most + 1, len(right))), np.zeros((most, most + 1)), np.ones(most + 1)
    basis[0], used, left = right / size, 0, 1.0
    for k in range(most):
        vector, known = apply(basis[k]), basis[: k + 1]
        column = known @ vector
        vector = vector - column @ known
        if left < _SECOND_PASS or vector @ vector < _SECOND_PASS * (column @ column):
            again = known @ vector
            vector -= again @ known
            column += again
        length, unexplained = math.sqrt(vector @ vector), float(null[: k + 1] @ column)
        # Only a singular map brings nothing new. Its rounding would pass for convergence.
        if not ROUNDING * np.abs(column).max() < (new := math.hypot(length, left * unexplained)) < np.inf:
            break
        hessenberg[k, : k + 1], hessenberg[k, k + 1] = column, length
        used, left = k + 1, left * length / new
        if left <= accuracy:
            break
        null[k + 1] = -unexplained / length
        np.divide(vector, length, out=basis[k + 1])
    if not used or not np.isfinite(new):
        return right * np.nan, False
    rotation, triangle = np.linalg.qr(hessenberg[:used, : used + 1].T)
    return solve_triangular(triangle, size * rotation[0], check_finite=False) @ basis[:used], left <= accuracy
