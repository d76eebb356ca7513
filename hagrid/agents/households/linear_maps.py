"""Linear maps over one period, each a sparse matrix on the grid and a draw from the exogenous chain."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from hagrid.arrays import Array


class LinearMap(ABC):
    """It acts on one or more arrays of this `shape`, flattened and stacked."""

    def __init__(self, matrix: sparse.csr_array, transition: Array, shape: tuple[int, int]) -> None:
        self.matrix = matrix
        self.transition = transition
        self.shape = shape

    @abstractmethod
    def __call__(self, x: Array) -> Array: ...

    @abstractmethod
    def with_chain(self, transition: Array) -> sparse.csr_array:
        """The whole map as one matrix, with this chain in place of its own."""

    def _drawing(self, transition: Array) -> sparse.csr_array:
        """The chain, at every point of every array. It is a Kronecker product, which SciPy forms slowly."""
        states, points = self.shape
        size = self.matrix.shape[0]
        rows, columns = np.nonzero(transition)
        starts = np.arange(size, dtype=np.int32).reshape(-1, states, points)
        chances = np.broadcast_to(transition[rows, columns, None], (len(starts), len(rows), points))
        return sparse.csr_array((chances.ravel(), (starts[:, rows].ravel(), starts[:, columns].ravel())), (size, size))


class Backward(LinearMap):
    """The matrix, and then the expectation over the draw: how values pass to the period before."""

    def __call__(self, x: Array) -> Array:
        """`x` is flat, or has a column for each of several."""
        if not x.size:
            return x
        states, points = self.shape
        moved = (self.matrix @ x).reshape(-1, states, points * (x.size // len(x)))
        return np.asarray(self.transition @ moved).reshape(x.shape)

    def with_chain(self, transition: Array) -> sparse.csr_array:
        return self._drawing(transition) @ self.matrix


class Forward(LinearMap):
    """The draw, and then the matrix: how mass passes to the period after."""

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.matrix @ (self.transition.T @ x.reshape(-1, *self.shape)).ravel())

    def with_chain(self, transition: Array) -> sparse.csr_array:
        return self.matrix @ self._drawing(transition.T)
