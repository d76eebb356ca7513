"""A field whose equation links nearby nodes and dates, along a path: a banded system at each date."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from hagrid.agents.diffusion.banded import width_of
from hagrid.agents.diffusion.workspace import Workspace
from hagrid.arrays import Array
from hagrid.runtime.points import Span, overlap, shifted
from hagrid.runtime.records import Sweep

# Overwrites one date's right side with its solution. The array has one spare entry at its end.
_DateSolver = Callable[[Array], object]


class Recursion:
    """Solves sum over k of A_k(t) x(t + k) = b(t), date by date, where A holds a sweep's own slopes.

    Each A_0 is banded. All other k have one sign, which sets the direction. It works on one chunk of
    dates at a time, which must first be factored.
    """

    def __init__(self, sweep: Sweep, periods: int, count: int, workspace: Workspace) -> None:
        self._sweep = sweep
        self._count = count
        self._refs = [ref for _, ref in sweep.own.entries]
        self.is_backward = any(ref.lag > 0 for ref in self._refs)
        width = width_of(self._refs)
        self._factors = (
            _Tridiagonal(periods, count, workspace)
            if width == 1
            else _Dominant(periods, count, width, self.is_backward, workspace)
        )
        self._chunks: dict[int, tuple[list[_DateSolver], list[tuple[int, int, Any]]]] = {}

    def factor(self, dates: slice, part: Span) -> None:
        diagonals = {}
        links = []
        shape = (part.periods, self._count)
        for ref, slope in zip(self._refs, self._sweep.own.kernel(part)):
            if not ref.lag:
                diagonals[ref.offset] = np.broadcast_to(slope, shape)
            else:
                links.append((ref.lag, ref.offset, np.broadcast_to(slope, shape) if np.ndim(slope) else float(slope)))
        self._chunks[dates.start] = self._factors.of(dates, diagonals), links

    def solve(self, dates: slice, x: Array, start: int) -> None:
        """x has ghost nodes. From row `start` it holds b at these dates, and is overwritten; other rows are given."""
        solvers, links = self._chunks[dates.start]
        sources = [(shifted(x, offset)[start + lag :], slope) for lag, offset, slope in links]
        rows = x[start:, 1:]
        size = self._count
        for t in range(len(solvers))[:: -1 if self.is_backward else 1]:
            row = rows[t]
            for source, slope in sources:
                if isinstance(slope, float):
                    blas.daxpy(source[t], row, size, -slope)
                else:
                    row[:size] -= slope[t] * source[t]
            solvers[t](row)

    def correct(self, dates: slice, part: Span) -> None:
        """Solves the sweep's equation at these dates. It is linear in its field, so one Newton step does."""
        self.factor(dates, part)
        edge = max(abs(ref.lag) for ref in self._refs)
        step = np.zeros((part.periods + 2 * edge, self._count + 2))
        inside = step[edge : edge + part.periods, 1:-1]
        inside[:] = self._sweep.equation.values(part)[0]
        self.solve(dates, step, edge)
        part.field(self._sweep.fields[0])[:] -= inside


class _Tridiagonal:
    """A chunk's systems are factored as one. LAPACK's wrapper needs three rows, hence a spare one at each date."""

    def __init__(self, periods: int, count: int, workspace: Workspace) -> None:
        self._bands = workspace.empty(3, periods, count + 1)

    def of(self, dates: slice, diagonals: Mapping[int, Array]) -> list[_DateSolver]:
        bands = self._bands[:, dates]
        size = self._bands.shape[2]
        for offset in (-1, 0, 1):
            bands[offset + 1, :, :-1] = diagonals.get(offset, 0.0)
        bands[0, :, 0] = bands[2, :, -2] = 0.0
        bands[:, :, -1] = [[0.0], [1.0], [0.0]]
        lower, middle, upper = (band.ravel() for band in bands)
        lower, middle, upper, second, pivots, _ = lapack.dgttrf(lower[1:], middle, upper[:-1], True, True, True)
        starts = range(0, len(middle), size)
        pivots -= np.repeat(np.array(starts, pivots.dtype), size)
        return [
            partial(_solve_tridiagonal, lower[i : j - 1], middle[i:j], upper[i : j - 1], second[i : j - 2], pivots[i:j])
            for i, j in ((start, start + size) for start in starts)
        ]


def _solve_tridiagonal(lower: Array, middle: Array, upper: Array, second: Array, pivots: Array, x: Array) -> None:
    lapack.dgttrs(lower, middle, upper, second, pivots, x, "N", True)


class _Dominant:
    """A forward equation's diagonal dominates its column, and a backward one's dominates its row.

    So the matrix, or its transpose, is factored with no exchange of rows, and a solve is two triangular ones.
    """

    def __init__(self, periods: int, count: int, width: int, transposed: bool, workspace: Workspace) -> None:
        self._width = width
        self._transposed = transposed
        height = 3 * width + 1
        # LAPACK's layout. Each triangle is read in place, from an offset, so one column is spare.
        flat = workspace.empty((periods * count + 1) * height)
        self._columns, self._upper, self._lower = (
            flat[k * width :][: len(flat) - height].reshape(periods, count, height) for k in range(3)
        )

    def of(self, dates: slice, diagonals: Mapping[int, Array]) -> list[_DateSolver]:
        columns = self._columns[dates]
        width = self._width
        columns[:] = 0.0
        for offset, diagonal in diagonals.items():
            nodes, neighbours = overlap(columns.shape[1], offset)
            if self._transposed:
                columns[:, nodes, 2 * width + offset] = diagonal[:, nodes]
            else:
                columns[:, neighbours, 2 * width - offset] = diagonal[:, nodes]
        lapack.dgbtrf(columns.reshape(-1, columns.shape[2]).T, width, width, overwrite_ab=True)
        return [partial(self._solve, upper.T, lower.T) for upper, lower in zip(self._upper[dates], self._lower[dates])]

    def _solve(self, upper: Array, lower: Array, x: Array) -> None:
        if self._transposed:
            blas.dtbsv(self._width, upper, x, trans=True, overwrite_x=True)
        blas.dtbsv(self._width, lower, x, lower=True, diag=True, trans=self._transposed, overwrite_x=True)
        if not self._transposed:
            blas.dtbsv(self._width, upper, x, overwrite_x=True)
