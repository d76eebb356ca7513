"""Banded systems. With w bands on each side, `bands[..., k, j]` multiplies node j + k - w in the equation of node j."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from hagrid.arrays import Array
from hagrid.runtime.points import overlap
from hagrid.runtime.records import Ref

# The rounding of an eigenvalue is measured against the largest rate, or against this if nothing moves faster.
_LEAST_RATE = 1e-3
# With a shift of this share of the gap to the next eigenvalue, each inverse iteration gains nine digits.
_SHIFT = 1e-9


def width_of(refs: Sequence[Ref]) -> int:
    return max(1, *(abs(ref.offset) for ref in refs))


def _end_to_end(bands: Array) -> tuple[Array, Array, Array]:
    """Many tridiagonal systems as one, so that LAPACK takes them in a single call."""
    lower, middle, upper = (bands[..., k, :].copy() for k in range(3))
    lower[..., 0] = upper[..., -1] = 0
    return lower.ravel()[1:], middle.ravel(), upper.ravel()[:-1]


def _by_columns(bands: Array) -> Array:
    """LAPACK's layout, transposed: a row for each column of the matrix, with room for pivoting."""
    width = bands.shape[-2] // 2
    size = bands.shape[-1]
    columns = np.zeros((*bands.shape[:-2], size, 3 * width + 1), bands.dtype)
    for offset, diagonal in _diagonals(bands).items():
        nodes, neighbours = overlap(size, offset)
        columns[..., neighbours, 2 * width - offset] = diagonal[..., nodes]
    return columns


def _diagonals(bands: Array) -> dict[int, Array]:
    return {k - bands.shape[-2] // 2: bands[..., k, :] for k in range(bands.shape[-2])}


def solve(bands: Array, right: Array) -> Array:
    """Solve for each right-hand side, `right[i]`. A singular system gives NaN."""
    width = bands.shape[-2] // 2
    flat = right.reshape(len(right), -1).T
    is_complex = np.iscomplexobj(bands)
    if width == 1:
        *_, solution, failed = (lapack.zgtsv if is_complex else lapack.dgtsv)(*_end_to_end(bands), flat)
    else:
        columns = _by_columns(bands)
        routine = lapack.zgbsv if is_complex else lapack.dgbsv
        *_, solution, failed = routine(width, width, columns.reshape(len(flat), -1).T, flat, overwrite_ab=True)
    return np.asarray(solution.T.reshape(right.shape) * np.nan if failed else solution.T.reshape(right.shape))


def transposed(bands: Array) -> Array:
    result = np.zeros_like(bands)
    for offset, diagonal in _diagonals(bands).items():
        nodes, neighbours = overlap(len(diagonal), offset)
        result[len(bands) // 2 - offset, neighbours] = diagonal[nodes]
    return result


def plus_diagonal(bands: Array, diagonal: Array | float) -> Array:
    result = bands.copy()
    result[len(bands) // 2] += diagonal
    return result


def inverse_iteration(bands: Array, shift: float, parts: int = 1) -> Array:
    """The eigenvector whose eigenvalue is just above `shift`, with sum 1 on each of equal, unlinked parts."""
    vector = np.ones((1, bands.shape[1]))
    moved = plus_diagonal(bands, -shift)
    for _ in range(3):
        by_part = solve(moved, vector).reshape(parts, -1)
        vector = (by_part / by_part.sum(axis=1, keepdims=True)).reshape(1, -1)
    return vector.ravel()


def lowest_eigenpair(bands: Array) -> tuple[float, Array, bool]:
    """The least eigenvalue of a tridiagonal matrix with no positive entry off its diagonal, its nonnegative
    eigenvector with sum 1, and whether it is simple.

    Such a matrix has the spectrum of the symmetric one with off-diagonal sqrt(lower upper), which
    bisection finds. Inverse iteration just below the eigenvalue then keeps every entry nonnegative.
    """
    lower, middle, upper = _end_to_end(bands)
    if not np.isfinite(bands).all():
        return np.nan, np.full(len(middle), np.nan), True
    first, second = linalg.eigvalsh_tridiagonal(middle, np.sqrt(np.abs(lower * upper)), select="i", select_range=(0, 1))
    rounding = 16 * np.finfo(float).eps * max(np.abs(middle).max(), _LEAST_RATE)
    vector = inverse_iteration(bands, first - max(rounding, _SHIFT * (second - first)))
    column_sums = middle + np.r_[lower, 0.0] + np.r_[0.0, upper]
    return float(column_sums @ vector), vector, bool(second - first > 100 * rounding)


def closed_classes(bands: Array) -> int:
    """In a forward equation's matrix, the number of sets of nodes that mass can never leave."""
    from scipy.sparse import coo_array, csgraph

    size = bands.shape[1]
    band, ends = np.nonzero(bands)
    starts = ends + band - len(bands) // 2
    inside = (starts >= 0) & (starts < size)
    starts, ends = starts[inside], ends[inside]
    moves = coo_array((np.ones(len(starts)), (starts.astype(np.int32), ends.astype(np.int32))), (size, size))
    count, classes = csgraph.connected_components(moves, connection="strong")
    return int(count) - len(np.unique(classes[starts][classes[starts] != classes[ends]]))
