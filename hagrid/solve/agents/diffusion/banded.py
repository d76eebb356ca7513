"""Banded systems. With w bands on each side, `bands[..., k, j]` multiplies node j + k - w in the equation of node j."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hagrid.arrays import Array
from hagrid.runtime.records import Ref
from hagrid.solve.windows import overlap, shifted


def width_of(refs: Sequence[Ref]) -> int:
    return max(1, *(abs(ref.offset) for ref in refs))


def _end_to_end(bands: Array) -> tuple[Array, Array, Array]:
    """Many tridiagonal systems as one, so that LAPACK takes them in a single call."""
    lower, middle, upper = (bands[..., k, :].copy() for k in range(3))
    lower[..., 0] = upper[..., -1] = 0
    return lower.ravel()[1:], middle.ravel(), upper.ravel()[:-1]


def _by_columns(bands: Array) -> Array:
    """LAPACK's layout, transposed: a row for each column of the matrix, with room for pivoting."""
    width, size = bands.shape[-2] // 2, bands.shape[-1]
    columns = np.zeros((*bands.shape[:-2], size, 3 * width + 1), bands.dtype)
    for offset, diagonal in _diagonals(bands).items():
        nodes, neighbours = overlap(size, offset)
        columns[..., neighbours, 2 * width - offset] = diagonal[..., nodes]
    return columns


def _diagonals(bands: Array) -> dict[int, Array]:
    return {k - bands.shape[-2] // 2: bands[..., k, :] for k in range(bands.shape[-2])}


def solve(bands: Array, right: Array) -> Array:
    """Solve for each right-hand side, `right[i]`. A singular system gives NaN."""
    width, flat, is_complex = bands.shape[-2] // 2, right.reshape(len(right), -1).T, np.iscomplexobj(bands)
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
    vector, moved = np.ones((1, bands.shape[1])), plus_diagonal(bands, -shift)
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
    rounding = 16 * np.finfo(float).eps * max(np.abs(middle).max(), 1e-3)
    vector = inverse_iteration(bands, first - max(rounding, 1e-9 * (second - first)))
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


class Recursion:
    """Solves sum over k of A_k(t) x(t + k) = b(t), date by date, with each A_0 banded.

    All other k have one sign, which sets the direction. `slopes[i][t]` multiplies `refs[i]`.
    """

    def __init__(self, refs: Sequence[Ref], slopes: Sequence[Array]) -> None:
        periods, size = slopes[0].shape
        diagonals = {ref.offset: slope for ref, slope in zip(refs, slopes) if ref.lag == 0}
        self._links = [(ref, slope) for ref, slope in zip(refs, slopes) if ref.lag]
        backward = any(ref.lag > 0 for ref in refs)
        self._dates = range(periods)[:: -1 if backward else 1]
        if (width := width_of(refs)) == 1:
            self._solve_date = _tridiagonal_solver(diagonals, periods, size)
        else:
            self._solve_date = _dominant_solver(diagonals, width, backward)

    def solve(self, x: Array, start: int) -> None:
        """x has ghost nodes. From row `start` it holds b, and is overwritten; other rows are given."""
        links = [(start + ref.lag, shifted(x, ref.offset), slope) for ref, slope in self._links]
        inner, with_spare = shifted(x, 0)[start:], x[start:, 1:]
        for t in self._dates:
            row = inner[t]
            for first, neighbours, slope in links:
                row -= slope[t] * neighbours[first + t]
            self._solve_date(t, with_spare[t])


def _dominant_solver(diagonals: dict[int, Array], width: int, backward: bool) -> Callable[[int, Array], None]:
    """A forward equation's diagonal dominates its column, and a backward one's dominates its row.

    So the matrix, or its transpose, is factored with no exchange of rows, and a solve is two triangular ones.
    """
    periods, size = diagonals[0].shape
    height = 3 * width + 1
    # The factors are read in place, from an offset, so one column is spare.
    flat = np.zeros((periods * size + 1) * height)
    columns = flat[:-height].reshape(periods, size, height)
    factors = []
    for t, matrix in enumerate(columns):
        for offset, diagonal in diagonals.items():
            nodes, neighbours = overlap(size, offset)
            matrix[(nodes, 2 * width + offset) if backward else (neighbours, 2 * width - offset)] = diagonal[t, nodes]
        lapack.dgbtrf(matrix.T, width, width, overwrite_ab=True)
        factors.append([flat[t * matrix.size + k * width :][: matrix.size].reshape(size, height).T for k in (1, 2)])

    def solve_date(t: int, x: Array) -> None:
        for lower in (0, 1) if backward else (1, 0):
            blas.dtbsv(width, factors[t][lower], x, lower=lower, diag=lower, trans=backward, overwrite_x=True)

    return solve_date


def _tridiagonal_solver(diagonals: dict[int, Array], periods: int, size: int) -> Callable[[int, Array], None]:
    """LAPACK's wrapper needs three rows or more, hence a spare one at the end of each date's system."""
    bands = np.zeros((periods, 3, size + 1))
    for offset, diagonal in diagonals.items():
        bands[:, offset + 1, :-1] = diagonal
    bands[:, 1, size], bands[:, 2, size - 1], size = 1.0, 0.0, size + 1
    lower, middle, upper, second, pivots, _ = lapack.dgttrf(*_end_to_end(bands))
    pivots -= np.repeat(np.arange(periods, dtype=pivots.dtype) * size, size)
    factors = [
        (lower[i : j - 1], middle[i:j], upper[i : j - 1], second[i : j - 2], pivots[i:j])
        for i, j in ((t * size, (t + 1) * size) for t in range(periods))
    ]
    return lambda t, x: lapack.dgttrs(*factors[t], x, overwrite_b=True)
