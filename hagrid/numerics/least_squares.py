"""Damped least squares: one sparse step, and the Levenberg-Marquardt search that is made of such steps.

SciPy's searches do not serve. Its Levenberg-Marquardt takes no bounds. Its trust-region search keeps strictly inside
them, so a fit could not end on one and say so; and it does not tell what a full step would still gain, which is how
a stall is told from a minimum. Importing `scipy.optimize` also costs more than many a fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hagrid.arrays import Array

Solver = Callable[[Array], Array]

# It makes a singular system regular, and moves what is determined by no more than its square.
_TINY_DAMPING = 1e-8
# The normal equations square the conditioning, so they need this much damping, relative to the matrix.
_LEAST_DAMPING = 1e-7
# A search ends at steps this short, relative to the unknowns, or at gains this small a share of the cost.
_SHORTEST_STEP, _LEAST_GAIN = 1e-12, 1e-11
# It also ends if even a step this short does not behave linearly: there is a jump or an edge.
_LEAST_RADIUS = 1e-6


def shortest_solver(matrix: sparse.csc_array) -> Solver:
    """For a singular system: what it leaves free stays at zero."""
    return _by_lu(matrix, _TINY_DAMPING)


def damped_solver(matrix: sparse.csc_array, damping: float) -> Solver:
    """For any b, the x that minimises |A x - b|^2 + damping^2 |x|^2. By CHOLMOD, if scikit-sparse is installed."""
    return _by_cholesky(matrix, damping) or _by_lu(matrix, damping)


def _by_cholesky(matrix: sparse.csc_array, damping: float) -> Solver | None:
    """Solves (A'A + d^2 I) x = A'b, and wins back the digits that this loses by one step of refinement."""
    try:
        from sksparse.cholmod import CholmodError, cholesky_AAt
    except ImportError:
        return None
    transposed = sparse.csc_matrix(matrix.T)
    try:
        factor = cholesky_AAt(transposed, beta=damping**2)
    except CholmodError:
        return None

    def solve(right: Array) -> Array:
        x = factor(transposed @ right)
        return np.asarray(x + factor(transposed @ (right - matrix @ x) - damping**2 * x))

    return solve


def _by_lu(matrix: sparse.csc_array, damping: float) -> Solver:
    """The augmented system [[d I, A], [A', -d I]] keeps the conditioning of A."""
    from scipy.sparse.linalg import splu

    rows, columns = matrix.shape
    blocks = [[damping * sparse.eye_array(rows), matrix], [matrix.T, -damping * sparse.eye_array(columns)]]
    factors = splu(sparse.block_array(blocks, format="csc"))
    return lambda right: np.asarray(factors.solve(np.r_[right, np.zeros(columns)])[rows:])


class Box(NamedTuple):
    """Where the unknowns may lie. Steps are measured against |x|, or against `floor` if that is larger."""

    lower: Array
    upper: Array
    floor: Array

    def sizes(self, x: Array) -> Array:
        return np.maximum(np.abs(x), self.floor)


class Minimum(NamedTuple):
    """`promised` is the share of the cost that a full step would still remove, if the residuals were linear."""

    x: Array
    residual: Array
    promised: float


def minimise(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    x: Array,
    box: Box,
    tolerance: float,
    steps: int,
) -> Minimum:
    """Minimise |F(x)|^2 within the box, or stop once |F| is below the tolerance. F may be NaN away from the start.

    Each step minimises |F + J s|^2 + d^2 |s|^2 over the unknowns that no bound holds back, with the least damping
    d that keeps it inside a trust region. The region shrinks where the cost falls by less than a quarter of that.
    """
    residual, radius, promised = residuals(x), 1.0, 1.0
    for _ in range(steps):
        cost, sizes = float(residual @ residual), box.sizes(x)
        if cost <= tolerance**2:
            return Minimum(x, residual, 0.0)
        slopes = jacobian(x) * sizes
        uphill = slopes.T @ residual
        free = ~(((x <= box.lower) & (uphill > 0)) | ((x >= box.upper) & (uphill < 0)))
        matrix = sparse.csc_array(slopes * free)
        if not matrix.nnz:
            return Minimum(x, residual, 0.0)
        damping = _LEAST_DAMPING * float(np.linalg.norm(matrix.data))
        step = damped_solver(matrix, damping)(-residual)
        promised = 1 - float(np.sum((residual + matrix @ step) ** 2)) / cost
        while True:
            is_cut = np.abs(step).max() > radius
            while np.abs(step).max() > radius:
                damping *= 2
                step = damped_solver(matrix, damping)(-residual)
            length = float(np.abs(step).max())
            if not (length > _SHORTEST_STEP and 1 - np.sum((residual + matrix @ step) ** 2) / cost > _LEAST_GAIN):
                return Minimum(x, residual, promised)
            candidate = np.clip(x + sizes * step, box.lower, box.upper)
            expected = cost - np.sum((residual + slopes @ ((candidate - x) / sizes)) ** 2)
            found = residuals(candidate) if expected > 0 else np.full_like(residual, np.nan)
            gain = cost - found @ found
            radius = min(radius * (1 + 2 * is_cut), 4.0) if gain > abs(expected) / 4 else length / 3
            if gain > 0:
                x, residual = candidate, found
            if radius < _LEAST_RADIUS:
                return Minimum(x, residual, promised)
            if gain > 0:
                break
    return Minimum(x, residual, promised)
