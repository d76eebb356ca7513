"""Tridiagonal systems. `bands[..., k, j]` multiplies node j + k - 1 in the equation of node j."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from hagrid.arrays import Array
from hagrid.runtime.records import Ref
from hagrid.solve.windows import shifted


def _end_to_end(bands: Array) -> tuple[Array, Array, Array]:
    """Many systems as one, so that LAPACK takes them in a single call."""
    lower, middle, upper = (bands[..., k, :].copy() for k in range(3))
    lower[..., 0] = upper[..., -1] = 0
    return lower.ravel()[1:], middle.ravel(), upper.ravel()[:-1]


def solve(bands: Array, right: Array) -> Array:
    """Solve for each right-hand side, `right[i]`. A singular system gives NaN."""
    routine = lapack.zgtsv if np.iscomplexobj(bands) else lapack.dgtsv
    *_, solution, failed = routine(*_end_to_end(bands), right.reshape(len(right), -1).T)
    return np.asarray(solution.T.reshape(right.shape) * np.nan if failed else solution.T.reshape(right.shape))


def transposed(bands: Array) -> Array:
    return np.array([np.roll(bands[2], 1), bands[1], np.roll(bands[0], -1)])


def lowest_eigenpair(bands: Array) -> tuple[float, Array, bool]:
    """The least eigenvalue of a matrix with no positive entry off its diagonal, its nonnegative
    eigenvector with sum 1, and whether it is simple.

    Such a matrix has the spectrum of the symmetric one with off-diagonal sqrt(lower upper), which
    bisection finds. Inverse iteration just below the eigenvalue then keeps every entry nonnegative.
    """
    lower, middle, upper = _end_to_end(bands)
    if not np.isfinite(bands).all():
        return np.nan, np.full(len(middle), np.nan), True
    first, second = linalg.eigvalsh_tridiagonal(middle, np.sqrt(np.abs(lower * upper)), select="i", select_range=(0, 1))
    rounding = 16 * np.finfo(float).eps * max(np.abs(middle).max(), 1e-3)
    shifted_bands = bands - np.array([[0.0], [first - max(rounding, 1e-9 * (second - first))], [0.0]])
    vector = np.ones((1, len(middle)))
    for _ in range(3):
        vector = solve(shifted_bands, vector)
        vector /= vector.sum()
    column_sums = middle + np.r_[lower, 0.0] + np.r_[0.0, upper]
    return float(column_sums @ vector[0]), vector[0], bool(second - first > 100 * rounding)


class Recursion:
    """Solves sum over k of A_k(t) x(t + k) = b(t), date by date, with each A_0 tridiagonal.

    All other k have one sign, which sets the direction. `slopes[t, i]` multiplies `refs[i]`.
    """

    def __init__(self, refs: Sequence[Ref], slopes: Array) -> None:
        periods, _, size = slopes.shape
        bands = np.zeros((periods, 3, size))
        for index, ref in enumerate(refs):
            if ref.lag == 0:
                bands[:, ref.offset + 1] = slopes[:, index]
        self._links = [(ref, slopes[:, index].copy()) for index, ref in enumerate(refs) if ref.lag]
        self._dates = range(periods)[:: -1 if any(ref.lag > 0 for ref in refs) else 1]
        # LAPACK's wrapper needs three rows or more, hence the spare one at the end of each system.
        bands = np.concatenate([bands, np.broadcast_to([[0.0], [1.0], [0.0]], (periods, 3, 1))], axis=2)
        bands[:, 2, size - 1], size = 0.0, size + 1
        lower, middle, upper, second, pivots, _ = lapack.dgttrf(*_end_to_end(bands))
        pivots -= np.repeat(np.arange(periods, dtype=pivots.dtype) * size, size)
        self._factors = [
            (lower[i : j - 1], middle[i:j], upper[i : j - 1], second[i : j - 2], pivots[i:j])
            for i, j in ((t * size, (t + 1) * size) for t in range(periods))
        ]

    def solve(self, x: Array, start: int) -> None:
        """x has ghost nodes. From row `start` it holds b, and is overwritten; other rows are given."""
        links = [(start + ref.lag, shifted(x, ref.offset), slope) for ref, slope in self._links]
        inner, with_spare = shifted(x, 0)[start:], x[start:, 1:]
        for t in self._dates:
            row = inner[t]
            for first, neighbours, slope in links:
                row -= slope[t] * neighbours[first + t]
            lapack.dgttrs(*self._factors[t], with_spare[t], overwrite_b=True)
