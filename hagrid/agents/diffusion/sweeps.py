"""Solve a sweep node by node, in a steady state or at some dates of a path."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.pointwise import EXACT, Local, solve_points, solve_small
from hagrid.runtime.points import Point
from hagrid.runtime.records import Kernel, Sweep

_OTHER_STARTS = (1.0, 0.3, 3.0, 0.03, 30.0, 1e3, 0.0)


def is_pointwise(sweep: Sweep) -> bool:
    return not any(ref.lag or ref.offset for _, ref in sweep.own.entries)


def own_matrix(sweep: Sweep, slopes: Sequence[Any], shape: tuple[int, ...]) -> Array:
    """A pointwise sweep's own slopes, by row and field, and then over this shape."""
    size = len(sweep.fields)
    matrix = np.zeros((size, size, *shape))
    for (row, ref), slope in zip(sweep.own.entries, slopes):
        matrix[row, sweep.fields.index(ref.name)] = slope
    return matrix


def solve_pointwise(sweep: Sweep, at: Point) -> None:
    """Writes the sweep's fields, with NaN wherever they have no solution."""
    fields = [at.field(name) for name in sweep.fields]
    shape = fields[0].shape
    if sweep.search:
        solution = list(_search(sweep, sweep.search, at, shape))
    else:
        for field in fields:
            field[...] = 0.0
        residuals, slopes = sweep.equation.values(at), sweep.own.kernel(at)
        if len(fields) == 1:
            solution = [residuals[0] * (-1 / np.asarray(slopes[0]))]
        else:
            solution = list(-solve_small(own_matrix(sweep, slopes, shape), _stacked(residuals, shape)))
    for field, value in zip(fields, solution):
        field[...] = value


def within(domain: Sequence[Any], shape: tuple[int, ...]) -> Array:
    inside = np.ones(shape, dtype=bool)
    for value in domain:
        inside &= (value >= 0) & (value < np.inf)
    return inside


def _stacked(values: Sequence[Any], shape: tuple[int, ...]) -> Array:
    stacked = np.empty((len(values), *shape))
    for row, value in zip(stacked, values):
        row[...] = value
    return stacked


def _search(sweep: Sweep, search: Kernel, at: Point, shape: tuple[int, ...]) -> Array:
    size = len(sweep.fields)
    start = _stacked(search(at)[:size], shape).reshape(size, -1)
    # Marginal utility can be tiny, and Newton's method measures its steps against 1.
    typical = np.nan_to_num(np.abs(start)).mean(axis=1, keepdims=True)
    units = np.where((typical > 0) & (typical < 1), typical, 1.0)

    def evaluate(x: Array, points: Array | slice) -> Local:
        index = None if isinstance(points, slice) else np.unravel_index(points, shape)
        extent = shape if index is None else index[0].shape
        some = _SomeNodes(at, index, dict(zip(sweep.fields, (x * units).reshape(size, *extent))))
        jacobian = own_matrix(sweep, sweep.own.kernel(some), extent).reshape(size, size, -1)
        residual = _stacked(sweep.equation.values(some), extent).reshape(size, -1)
        return Local(residual, jacobian * units, within(search(some)[size:], extent).ravel())

    def flat(level: float) -> Callable[[], Array]:
        return lambda: np.full_like(start, level)

    unbounded = np.empty((0, start.shape[1]))
    solved = solve_points(evaluate, [lambda: start / units, *map(flat, _OTHER_STARTS)], unbounded, unbounded, EXACT)
    solved.x[:, solved.infeasible] = solved.x[:, solved.unsolved] = np.nan
    return np.reshape(solved.x * units, (size, *shape))


class _SomeNodes:
    """What a kernel reads at the points that Newton's method is still at work on. With no `index`, that is all."""

    def __init__(self, at: Point, index: tuple[Array, ...] | None, unknowns: dict[str, Array]) -> None:
        self._at = at
        self._index = index
        self._unknowns = unknowns
        self.parameter = at.parameter
        self.steady = at.steady
        self.smoothing = at.smoothing

    def aggregate(self, name: str, lag: int = 0) -> Any:
        value = self._at.aggregate(name, lag)
        return value[self._index[0], 0] if self._index and np.ndim(value) else value

    def grid(self, name: str) -> Any:
        return self._at.grid(name)[self._index[-1] if self._index else ...]

    def field(self, name: str) -> Any:
        return self._unknowns[name] if name in self._unknowns else self._at.field(name)[self._index or ...]
