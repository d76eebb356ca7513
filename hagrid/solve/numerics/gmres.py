"""GMRES. SciPy's orthogonalises in a Python loop, which costs more here than the products do."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from hagrid.arrays import Array


def gmres(apply: Callable[[Array], Array], right: Array, accuracy: float, most: int) -> tuple[Array, bool]:
    """The x in the Krylov space of `right` that minimises |right - apply(x)|, and whether that
    is below accuracy |right| within `most` products.

    Gram-Schmidt is applied twice, as matrix products. Rotations keep the small problem triangular.
    """
    size = float(np.linalg.norm(right))
    if not 0 < size < np.inf:
        return right * 0.0, size == 0
    basis = np.empty((most + 1, len(right)))
    basis[0] = right / size
    triangle, rotations = np.zeros((most, most)), np.eye(most + 1)
    for k in range(most):
        vector, known = apply(basis[k]), basis[: k + 1]
        column = known @ vector
        vector = vector - column @ known
        again = known @ vector
        vector -= again @ known
        length = np.sqrt(vector @ vector)
        column = rotations[: k + 1, : k + 1] @ (column + again)
        radius = np.hypot(column[k], length)
        if not 0 < radius < np.inf:
            return right * np.nan, False
        rotations[k : k + 2] = np.array([[column[k], length], [-length, column[k]]]) / radius @ rotations[k : k + 2]
        triangle[:k, k], triangle[k, k] = column[:k], radius
        if abs(rotations[k + 1, 0]) <= accuracy:
            break
        basis[k + 1] = vector / length
    weights = solve_triangular(triangle[: k + 1, : k + 1], size * rotations[: k + 1, 0], check_finite=False)
    return weights @ basis[: k + 1], bool(abs(rotations[k + 1, 0]) <= accuracy)
