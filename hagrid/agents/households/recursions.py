"""A block to first order, as two linear recursions. Its Jacobians need nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from hagrid.agents.households.linear_maps import Backward
from hagrid.arrays import Array
from hagrid.runtime.records import Ref


class Recursions(ABC):
    """In deviations, with u the inputs, w the expectations, d the distribution at a period's end and y the sums:

    w(t-1) = backward w(t) + news u(t)
    y(t)   = sums_by_expected w(t) + sums_by_input u(t) + sums_by_mass d(t-1)
    d(t)   = forward d(t-1) + mass_by_expected w(t) + mass_by_input u(t)

    Only the entries of d in `reached` move by more than rounding. `spread` weights them in norms.
    """

    inputs: list[Ref]
    backward: Backward
    news: Array
    sums_by_expected: Array
    sums_by_input: Array
    sums_by_mass: Array
    mass_by_expected: sparse.csr_array
    mass_by_input: Array
    reached: Array
    spread: Array

    @abstractmethod
    def forward(self, change: Array) -> Array: ...

    @abstractmethod
    def expectation(self, vectors: Array) -> Array:
        """The transpose of `forward`: each column's expectation, one period earlier."""

    @abstractmethod
    def lasting_expectations(self, news: Array) -> Array:
        """w = backward w + news."""

    @abstractmethod
    def lasting_mass(self, pushed: Array, move: Array) -> Array:
        """d = forward d + pushed, when the inputs have changed by `move`."""

    def long_run(self, moves: Array) -> Array:
        """The change of each sum, for each column of `moves`: a lasting change of the inputs."""
        result = self.sums_by_input @ moves
        for index in np.flatnonzero(moves.any(axis=0)):
            expected = self.lasting_expectations(self.news @ moves[:, index])
            pushed = self.mass_by_expected @ expected + self.mass_by_input @ moves[:, index]
            mass = self.lasting_mass(pushed, moves[:, index])
            result[:, index] += self.sums_by_expected @ expected + self.sums_by_mass @ mass
        return np.asarray(result)

    def expectations(self, inputs: Array) -> Array:
        """w at each date, for inputs with a row for each date."""
        expected = np.zeros((len(inputs), len(self.news)))
        for date in range(max(np.flatnonzero(inputs.any(axis=1)), default=0), 0, -1):
            expected[date - 1] = self._step_back(expected[date], inputs[date])
        return expected

    def expectations_before(self, inputs: Array) -> Array:
        """w at the date before these inputs."""
        return reduce(self._step_back, inputs[::-1], np.zeros(len(self.news)))

    def _step_back(self, expected: Array, inputs: Array) -> Array:
        return np.asarray(self.backward(expected) + inputs @ self._news_by_input)

    @cached_property
    def _news_by_input(self) -> Array:
        """BLAS is several times faster on a few long rows than on many short ones."""
        return np.ascontiguousarray(self.news.T)

    def sweep(self, inputs: Array, initial: Array | None) -> Array:
        """y at each date, by the recursions themselves."""
        mass = np.zeros(len(self.mass_by_input)) if initial is None else initial
        has_inputs = inputs.any()
        expected = self.expectations(inputs)
        pushes = np.ascontiguousarray(self.mass_by_input.T)
        sums: Array = inputs @ self.sums_by_input.T + (expected @ self.sums_by_expected.T if has_inputs else 0.0)
        for date, (w, u) in enumerate(zip(expected, inputs)):
            sums[date] += self.sums_by_mass @ mass
            mass = self.forward(mass)
            if has_inputs:
                mass += self.mass_by_expected @ w + u @ pushes
        return sums


def selection(inputs: Sequence[Ref], names: Sequence[str]) -> Array:
    """Maps a change of each name, at all dates, to the change of each input."""
    is_named = [[ref.name == name for name in names] for ref in inputs]
    return np.array(is_named, dtype=float).reshape(len(inputs), len(names))
