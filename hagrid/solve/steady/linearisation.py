"""An economy's first-order expansion around its steady state."""

from functools import cached_property

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.dense import typical_sizes
from hagrid.runtime.points import Point
from hagrid.solve.steady.state import SteadyState


class Linearisation:
    def __init__(self, steady: SteadyState) -> None:
        self.steady, self.economy = steady, steady.economy

    @cached_property
    def by_lag(self) -> dict[int, Array]:
        """`by_lag[k][i, j]` is the slope of aggregate equation i by series j, k periods ahead, but for sums."""
        economy = self.economy
        shape = len(economy.labels), len(economy.series)
        by_lag = {lag: np.zeros(shape) for lag in {0, *(ref.lag for _, ref in economy.entries)}}
        for (row, ref), slope in zip(economy.entries, economy.slopes(Point(self.steady.values))):
            if not np.isfinite(slope):
                message = f"In the steady state, {economy.labels[row]} has no finite derivative by {ref}."
                remedy = "Look for a root or a logarithm of something that is zero there."
                raise SolveError("no-derivative", message, remedy, economy.labels[row].place)
            by_lag[ref.lag][row, economy.columns[ref.name]] = slope
        return by_lag

    def symbol(self, z: Array) -> Array:
        """For each z, the matrix that maps unknowns moving as z^t to residuals, with agents eliminated.

        Far from both ends the Jacobian of a path is block Toeplitz, and this is its symbol.
        """
        variables = self.economy.variables
        slopes = np.array([matrix[:, : len(variables)] for matrix in self.by_lag.values()])
        result = np.tensordot(z[:, None] ** np.array(list(self.by_lag)), slopes, 1)
        for stationary in self.steady.agents:
            result[:, stationary.block.rows] += stationary.symbol(z, variables)
        return result

    @cached_property
    def magnitude(self) -> Array:
        """How strongly each series enters each equation, at any date."""
        result: Array = np.sum(np.abs(list(self.by_lag.values())), axis=0)
        for stationary in self.steady.agents:
            result[stationary.block.rows] += np.abs(stationary.symbol(np.array([1j]), self.economy.series)[0])
        return result

    @cached_property
    def levels(self) -> Array:
        return np.array([self.steady.values[name] for name in self.economy.series])

    @cached_property
    def sizes(self) -> Array:
        return typical_sizes(self.levels, self.magnitude, self.gross_sums)

    @cached_property
    def gross_sums(self) -> Array:
        result = np.zeros(len(self.economy.labels))
        for stationary in self.steady.agents:
            result[stationary.block.rows] += stationary.gross_sums
        return result
