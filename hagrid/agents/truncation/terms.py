"""Arrays that carry their derivatives, so that one statement of the equations gives values and Jacobians."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from hagrid.arrays import Array
from hagrid.runtime.records import Equations

# A number, an array with a row for each point and a column for each date, or a Sloped.
Term: TypeAlias = Any
Key = tuple[str, int]


class Sloped:
    """A column of values, and a sparse row of derivatives for each. A single row stands for all points."""

    # NumPy must leave mixed arithmetic to the methods below.
    __array_ufunc__ = None

    def __init__(self, value: Array, slopes: sparse.csr_array) -> None:
        self.value = value
        self.slopes = slopes

    def chained(self, slope: Any, size: int) -> sparse.csr_array:
        """The derivatives of a function of this term, which has `size` rows and this slope at each."""
        slopes = self.slopes if len(self.value) == size else self.slopes[np.zeros(size, dtype=int)]
        factors = np.repeat(np.broadcast_to(slope, (size, 1)), np.diff(slopes.indptr))
        return sparse.csr_array((slopes.data * factors, slopes.indices, slopes.indptr), slopes.shape)

    def __add__(self, other: Term) -> Sloped:
        return _composed(self.value + plain(other), [(self, 1.0), (other, 1.0)])

    def __sub__(self, other: Term) -> Sloped:
        return _composed(self.value - plain(other), [(self, 1.0), (other, -1.0)])

    def __rsub__(self, other: Term) -> Sloped:
        return _composed(other - self.value, [(self, -1.0)])

    def __mul__(self, other: Term) -> Sloped:
        return _composed(self.value * plain(other), [(self, plain(other)), (other, self.value)])

    def __truediv__(self, other: Term) -> Sloped:
        ratio = self.value / plain(other)
        return _composed(ratio, [(self, 1 / plain(other)), (other, -ratio / plain(other))])

    def __getitem__(self, rows: Array) -> Sloped:
        return Sloped(self.value[rows], self.slopes[rows])

    __radd__, __rmul__ = __add__, __mul__


def plain(term: Term) -> Any:
    return term.value if isinstance(term, Sloped) else term


def _composed(value: Array, arguments: Sequence[tuple[Term, Any]]) -> Sloped:
    first, *others = (x.chained(slope, len(value)) for x, slope in arguments if isinstance(x, Sloped))
    return Sloped(value, sum(others, first))


def summed(matrix: sparse.csr_array, term: Term) -> Term:
    return Sloped(matrix @ term.value, matrix @ term.slopes) if isinstance(term, Sloped) else matrix @ term


def seeded(values: Sequence[Array]) -> list[Sloped]:
    """Each entry of each column becomes an unknown, in order."""
    ends = np.cumsum([len(value) for value in values])
    identity = sparse.eye_array(ends[-1], format="csr")
    return [Sloped(value, identity[end - len(value) : end]) for value, end in zip(values, ends)]


def jacobian(terms: Sequence[Term], columns: int) -> sparse.csr_array:
    blocks = [x.slopes if isinstance(x, Sloped) else sparse.csr_array((len(x), columns)) for x in terms]
    return sparse.csr_array(sparse.vstack([sparse.csr_array((0, columns)), *blocks], format="csr"))


def eliminated(gaps: Sequence[Term], others: Sequence[Term], columns: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The derivatives of the histories' own unknowns, and of `others`, by the remaining unknowns.

    The own unknowns are the first columns, and `gaps` fix them history by history.
    """
    of_gaps, of_others = jacobian(gaps, columns), jacobian(others, columns)
    count = len(gaps)
    size = of_gaps.shape[0] // len(gaps)
    pointwise = sparse.coo_array(of_gaps[:, : count * size])
    blocks = np.zeros((size, count, count))
    np.add.at(blocks, (pointwise.row % size, pointwise.row // size, pointwise.col // size), pointwise.data)
    point, row, column = np.indices(blocks.shape).reshape(3, -1)
    inverse = sparse.csr_array((np.linalg.inv(blocks).ravel(), (row * size + point, column * size + point)))
    own = -(inverse @ of_gaps[:, count * size :])
    return own, of_others[:, count * size :] + of_others[:, : count * size] @ own


class Reader:
    """What kernels read: the steady `values`, and fields and dated aggregates by name and lag."""

    smoothing = 0.0

    def __init__(self, values: Mapping[str, Any], known: Mapping[Key, Term], size: int) -> None:
        self.values = values
        self.known = known
        self._size = size

    def parameter(self, name: str) -> Any:
        return self.values[name]

    steady = parameter

    def field(self, name: str, lag: int = 0) -> Any:
        return plain(self.known[name, lag])

    grid = field

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return plain(self.known[name, lag]) if (name, lag) in self.known else self.values[name]

    def replaced(self, known: Mapping[Key, Term]) -> Reader:
        return Reader(self.values, {**self.known, **known}, self._size)

    def __call__(self, group: Equations) -> list[Term]:
        """Each row of the group, at every point."""
        results = [np.broadcast_to(x, (self._size, (1, *np.shape(x))[-1])) for x in group.values(self)]
        arguments = [self.known.get((ref.name, ref.lag)) for _, ref in group.slopes.entries]
        if not any(isinstance(argument, Sloped) for argument in arguments):
            return results
        moving: list[list[tuple[Term, Any]]] = [[] for _ in results]
        for (row, _), argument, slope in zip(group.slopes.entries, arguments, group.slopes.kernel(self)):
            if isinstance(argument, Sloped):
                moving[row].append((argument, slope))
        return [_composed(value, each) if each else value for value, each in zip(results, moving)]
