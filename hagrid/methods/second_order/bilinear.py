"""The second derivatives of aggregate expressions, as a form in two first-order paths."""

import numpy as np
from scipy import sparse

from hagrid.arrays import Array
from hagrid.runtime.points import Point
from hagrid.runtime.records import Hessian
from hagrid.solve.linear.solution import LinearSolution


class Bilinear:
    """B(p, q) = p' H q for each of `rows` expressions, with H its Hessian by dated series in the steady state."""

    def __init__(self, hessian: Hessian, rows: int, linear: LinearSolution) -> None:
        values = np.array(hessian.kernel(Point(linear.steady.values)), dtype=float)
        refs = sorted({ref for _, *pair in hessian.entries for ref in pair})
        position = {ref: index for index, ref in enumerate(refs)}
        self.lags = np.array([ref.lag for ref in refs], dtype=int)
        self.columns = np.array([linear.economy.columns[ref.name] for ref in refs], dtype=int)
        table = [(row, position[a], position[b]) for row, a, b in hessian.entries]
        self._rows, self._first, self._second = np.array(table, dtype=int).reshape(-1, 3).T
        halved = np.where(self._first == self._second, values / 2, values)
        self._weights = sparse.csr_array((halved, (self._rows, np.arange(len(values)))), (rows, len(values)))

    def __call__(self, first: Array, second: Array, rows: Array) -> Array:
        """Its value at these rows of two tables of deviations."""
        p, q = (table[rows + self.lags[:, None], self.columns[:, None]] for table in (first, second))
        return np.asarray(self._weights @ (p[self._first] * q[self._second] + p[self._second] * q[self._first])).T

    def matrices(self, loadings: Array) -> Array:
        """A symmetric matrix for each expression, if each dated series is its row of `loadings` times a vector."""
        weights = self._weights
        result = np.zeros((weights.shape[0], loadings.shape[1], loadings.shape[1]))
        for matrix, start, stop in zip(result, weights.indptr, weights.indptr[1:]):
            used = weights.indices[start:stop]
            half = loadings[self._first[used]].T * weights.data[start:stop] @ loadings[self._second[used]]
            matrix[:] = half + half.T
        return result

    def total(self, responses: Array) -> Array:
        """Its sum over all dates and shocks, for responses by date, series and shock: its mean at first order."""
        reach = int(np.abs(self.lags).max(initial=0))
        padded = np.pad(responses, ((2 * reach, 0), (0, 0), (0, 0)))
        rows = np.arange(reach, len(padded) - reach)
        return np.asarray(sum(self(table, table, rows).sum(axis=0) for table in np.moveaxis(padded, 2, 0)))
