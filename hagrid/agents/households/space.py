"""The grid of endogenous states, and interpolation on it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from scipy import sparse

from hagrid.arrays import Array


class Space:
    """`shape` is (exogenous states, points). A flat index runs over both."""

    def __init__(self, nodes: Sequence[Array], exogenous: int) -> None:
        self.nodes = list(nodes)
        self.sizes = [len(each) for each in nodes]
        self.shape = exogenous, prod(self.sizes)
        self.size = prod(self.shape)
        self.points = [mesh.reshape(1, -1) for mesh in np.meshgrid(*nodes, indexing="ij")]
        self.strides = [prod(self.sizes[state + 1 :]) for state in range(len(nodes))]
        self.corners = list(product((0, 1), repeat=len(nodes)))
        self.offsets = [int(np.dot(corner, self.strides)) for corner in self.corners]
        self.row_starts = np.repeat(np.arange(exogenous) * self.shape[1], self.shape[1])
        self.counts = [np.arange(size, dtype=float) for size in self.sizes]
        self.gaps = [np.diff(each) for each in nodes]
        self.inverse_gaps = [1 / each for each in self.gaps]

    def locate(self, choices: Sequence[Array], row_starts: Array | None = None) -> Lottery:
        return Lottery(self, choices, self.row_starts if row_starts is None else row_starts)


class Lottery:
    """Chosen states as weights on the corners of their cells, all flat.

    The same weights interpolate values and split mass, which keeps the mean of each state. Beyond
    an end of the grid everything goes to that end, so no weight is negative.
    """

    def __init__(self, space: Space, choices: Sequence[Array], row_starts: Array) -> None:
        self.space = space
        self.base = row_starts
        self.cells = []
        self.shares = []
        for state, chosen in enumerate(choices):
            position = np.interp(np.ravel(chosen), space.nodes[state], space.counts[state])
            below = np.floor(position)
            below[~(below < space.sizes[state] - 1)] = space.sizes[state] - 2
            cell = below.astype(np.intp)
            self.cells.append(cell)
            self.shares.append(np.subtract(position, below, out=position))
            self.base = self.base + (cell if space.strides[state] == 1 else cell * space.strides[state])

    def weights(self, moved: int | None = None) -> list[Array]:
        """A weight for each corner, or its derivative by one state."""
        weights: list[Array] = [np.ones(1)]
        for state, share in enumerate(self.shares):
            upper = self._steepness[state] if state == moved else share
            sides = [-upper if state == moved else 1 - upper, upper]
            weights = [weight * side for weight in weights for side in sides] if state else sides
        return weights if self.shares else [np.ones(len(self.base))]

    def at_corners(self, values: Array) -> list[Array]:
        return [values[offset:].take(self.base) for offset in self.space.offsets]

    @cached_property
    def _steepness(self) -> list[Array]:
        return [each.take(cells) for each, cells in zip(self.space.inverse_gaps, self.cells)]

    def interpolate(self, values: Array) -> tuple[Array, list[Array]]:
        """The multilinear interpolant of flat values, and its slope in each state."""
        level = self.at_corners(values)
        rises: list[list[Array]] = []
        for share in reversed(self.shares):
            rises = [[_between(low, high, share) for low, high in zip(each[::2], each[1::2])] for each in rises]
            rises.insert(0, [np.subtract(high, low, out=high) for low, high in zip(level[::2], level[1::2])])
            level = [np.add(low, share * rise, out=low) for low, rise in zip(level[::2], rises[0])]
        return level[0], [each[0] * steepness for each, steepness in zip(rises, self._steepness)]

    def matrix(self, coefficients: Array | Sequence[Array]) -> sparse.csr_array:
        """Row i holds coefficients[k C + c][i] at corner c of point i's cell, in the k-th of stacked arrays."""
        data = np.asarray(coefficients).T
        corners = len(self.space.offsets)
        arrays = data.shape[1] // corners
        offsets = np.add.outer(np.arange(arrays) * self.space.size, self.space.offsets).ravel()
        indices = (self.base[:, None] + offsets).astype(np.int32)
        starts = np.arange(len(data) + 1, dtype=np.int32) * data.shape[1]
        return sparse.csr_array((data.ravel(), indices.ravel(), starts), (len(data), arrays * self.space.size))


def _between(low: Array, high: Array, share: Array) -> Array:
    """Overwrites `high`."""
    high -= low
    high *= share
    high += low
    return high
