"""Solve a sweep node by node, in a steady state or at some dates of a path."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.runtime.records import Kernel, Sweep
from hagrid.solve.agents.households.pointwise import EXACT, Local, solve_points, solve_small
from hagrid.solve.windows import Point, Span

# Kernels run on this many points at a time, so that their temporaries stay in the processor's cache.
_CHUNK = 12_000
_OTHER_STARTS = (1.0, 0.3, 3.0, 0.03, 30.0, 1e3, 0.0)


def in_chunks(span: Span, count: int) -> Iterator[tuple[slice, Span]]:
    length = max(4, _CHUNK // count)
    for first in range(0, span.periods, length):
        last = min(first + length, span.periods)
        yield slice(first, last), span.part(first, last)


def tabulate(kernel: Kernel, span: Span, count: int) -> list[Array]:
    """Each value by date and node. One that does not vary along an axis is not stored along it."""
    tables: list[Array] = []
    for dates, part in in_chunks(span, count):
        values = kernel(part)
        tables = tables or [np.empty((span.periods, x.shape[1])) if np.ndim(x) == 2 else x for x in values]
        for table, value in zip(tables, values):
            if np.ndim(value) == 2:
                table[dates] = value
    return [np.broadcast_to(table, (span.periods, count)) for table in tables]


def is_pointwise(sweep: Sweep) -> bool:
    return not any(ref.lag or ref.offset for _, ref in sweep.own.entries)


def own_matrix(sweep: Sweep, slopes: Sequence[Any]) -> Array:
    """A pointwise sweep's own slopes, by row and field, and then by whatever they vary over."""
    size = len(sweep.fields)
    matrix = np.zeros((size, size, *np.broadcast_shapes(*map(np.shape, slopes))))
    for (row, ref), slope in zip(sweep.own.entries, slopes):
        matrix[row, sweep.fields.index(ref.name)] = slope
    return matrix


def solve_pointwise(sweep: Sweep, at: Point) -> None:
    """Writes the sweep's fields, with NaN wherever they have no solution."""
    fields = [at.field(name) for name in sweep.fields]
    if sweep.search:
        solution = list(_search(sweep, sweep.search, at, fields[0].shape))
    else:
        for field in fields:
            field[...] = 0.0
        residuals, slopes = sweep.equation.values(at), sweep.own.kernel(at)
        if len(fields) == 1:
            solution = [residuals[0] * (-1 / np.asarray(slopes[0]))]
        else:
            solution = list(-solve_small(own_matrix(sweep, slopes), _stacked(residuals, fields[0].shape)))
    for field, value in zip(fields, solution):
        field[...] = value


def within(domain: Sequence[Any], shape: tuple[int, ...]) -> Array:
    inside = np.ones(shape, dtype=bool)
    for value in domain:
        inside &= (value >= 0) & (value < np.inf)
    return inside


def _stacked(values: Sequence[Any], shape: tuple[int, ...]) -> Array:
    return np.array([np.broadcast_to(value, shape) for value in values], dtype=float)


def _search(sweep: Sweep, search: Kernel, at: Point, shape: tuple[int, ...]) -> Array:
    size = len(sweep.fields)
    start = _stacked(search(at)[:size], shape).reshape(size, -1)
    # Marginal utility can be tiny, and Newton's method measures its steps against 1.
    typical = np.nan_to_num(np.abs(start)).mean(axis=1, keepdims=True)
    units = np.where((typical > 0) & (typical < 1), typical, 1.0)

    def evaluate(x: Array, points: Any) -> Local:
        some = _SomeNodes(at, shape, points, dict(zip(sweep.fields, x * units)))
        jacobian = own_matrix(sweep, [np.broadcast_to(slope, x.shape[1:]) for slope in sweep.own.kernel(some)])
        residual = _stacked(sweep.equation.values(some), x.shape[1:])
        return Local(residual, jacobian * units, within(search(some)[size:], x.shape[1:]))

    def flat(level: float) -> Callable[[], Array]:
        return lambda: np.full_like(start, level)

    unbounded = np.empty((0, start.shape[1]))
    solved = solve_points(evaluate, [lambda: start / units, *map(flat, _OTHER_STARTS)], unbounded, unbounded, EXACT)
    solved.x[:, solved.infeasible] = solved.x[:, solved.unsolved] = np.nan
    return np.reshape(solved.x * units, (size, *shape))


class _SomeNodes:
    """What a kernel reads at the points that Newton's method is still at work on."""

    def __init__(self, at: Point, shape: tuple[int, ...], points: Any, unknowns: dict[str, Array]) -> None:
        self._at, self._shape, self._points, self._unknowns = at, shape, points, unknowns
        self.parameter, self.steady, self.smoothing = at.parameter, at.steady, at.smoothing

    def _taken(self, array: Any) -> Any:
        return np.broadcast_to(array, self._shape).ravel()[self._points]

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return self._taken(self._at.aggregate(name, lag))

    def grid(self, name: str) -> Any:
        return self._taken(self._at.grid(name))

    def field(self, name: str) -> Any:
        return self._unknowns[name] if name in self._unknowns else self._taken(self._at.field(name))
