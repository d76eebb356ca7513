"""Households to first order around their steady state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hagrid.agents.households.choice.differential import Differential
from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.linear_maps import Backward
from hagrid.agents.households.processes import exogenous_slopes
from hagrid.arrays import Array
from hagrid.runtime.records import Ref

if TYPE_CHECKING:
    from hagrid.agents.households.block import StationaryHouseholds

# Slopes in a steady state only steer Newton's method.
LONG_RUN_ACCURACY = 1e-5


class Recursions(ABC):
    """In deviations, with u the inputs, w the expectations, d the distribution at a period's end and y the sums:

    w(t-1) = backward w(t) + news u(t)
    y(t)   = sums_by_expected w(t) + sums_by_input u(t) + outlook d(t-1)
    d(t)   = forward d(t-1) + mass_by_expected w(t) + mass_by_input u(t)

    Only the entries of d in `reached` move by more than rounding. `spread` weights them in norms.
    """

    inputs: list[Ref]
    backward: Backward
    news: Array
    sums_by_expected: Array
    sums_by_input: Array
    outlook: Array
    mass_by_expected: sparse.csr_array
    mass_by_input: Array
    reached: Array
    spread: Array

    @abstractmethod
    def forward(self, change: Array) -> Array: ...

    @abstractmethod
    def look_ahead(self, outlook: Array) -> Array:
        """The transpose of `forward`, on each column."""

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
            result[:, index] += self.sums_by_expected @ expected + self.outlook @ mass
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
        mass, has_inputs = np.zeros(len(self.mass_by_input)) if initial is None else initial, inputs.any()
        expected, pushes = self.expectations(inputs), np.ascontiguousarray(self.mass_by_input.T)
        sums: Array = inputs @ self.sums_by_input.T + (expected @ self.sums_by_expected.T if has_inputs else 0.0)
        for date, (w, u) in enumerate(zip(expected, inputs)):
            sums[date] += self.outlook @ mass
            mass = self.forward(mass)
            if has_inputs:
                mass += self.mass_by_expected @ w + u @ pushes
        return sums


class LinearHouseholds(Recursions):
    """`moves` has the derivatives of the exogenous states, for each input that moves them."""

    def __init__(self, steady: StationaryHouseholds, inputs: Sequence[Ref]) -> None:
        block, policies, transition = steady.block, steady.policies, steady.exogenous.transition
        expected = policies.expected
        record, (count, points), size = block.record, block.space.shape, block.space.size
        self.steady, self.inputs = steady, list(inputs)
        moving = [(index, ref) for index, ref in enumerate(inputs) if ref in block.chain_inputs]
        self.moves = {index: exogenous_slopes(record.processes, steady.section, ref) for index, ref in moving}
        of_values = [self.moves[index].values if index in self.moves else {} for index in range(len(inputs))]
        self.differential = differential = Differential(block.choice, policies, inputs, of_values)

        matrix, by_input = differential.split_all(differential.of_group(record.carried))
        self.backward = Backward(matrix, transition, block.space.shape)
        self.news = (transition @ by_input.reshape(len(expected), count, points * len(inputs))).reshape(by_input.shape)

        mass = steady.mass.ravel()
        parts = [differential.split(x) for _, group in record.totals for x in differential.of_group(group)]
        self.sums_by_expected = np.reshape([mass @ matrix for matrix, _ in parts], (len(parts), expected.size))
        self.sums_by_input = np.reshape([mass @ columns for _, columns in parts], (len(parts), len(inputs)))
        self.outlook = (transition @ steady.summands.reshape(-1, count, points)).reshape(-1, size)

        self.mass_by_expected = sparse.csr_array((size, expected.size))
        self.mass_by_input = np.zeros((size, len(inputs)))
        for state, name in enumerate(block.choice.states):
            shift = steady.forward.by_chosen_state(mass, state)
            matrix, columns = differential.split(differential.of[name])
            self.mass_by_expected += shift @ matrix
            self.mass_by_input += shift @ columns

        self._type_shifts = np.zeros((size, len(inputs)))
        for index, move in self.moves.items():
            redrawn = (move.transition.T @ steady.end_mass.reshape(count, points)).ravel()
            self.news[:, index] += (move.transition @ policies.carried).ravel()
            self.sums_by_input[:, index] += steady.summands @ redrawn
            self.mass_by_input[:, index] += steady.forward.scatter @ redrawn
            self._type_shifts[:, index] = steady.end_mass * np.repeat(move.weights / steady.exogenous.weights, points)
        self.reached, self.spread = steady.forward.reached(mass), np.sqrt(steady.end_mass)

    def forward(self, change: Array) -> Array:
        return self.steady.forward(change)

    def look_ahead(self, outlook: Array) -> Array:
        return self.steady.forward.expectation(outlook)

    def lasting_expectations(self, news: Array, accuracy: float = LONG_RUN_ACCURACY) -> Array:
        if not news.any():
            return news
        sizes, solver = (
            expectation_sizes(self.steady.policies.expected).ravel(),
            self.steady.expectations_solver,
        )
        return solver.solve(self.backward, news, accuracy, sizes)

    def lasting_mass(self, pushed: Array, move: Array, accuracy: float = LONG_RUN_ACCURACY) -> Array:
        within_types = self.steady.forward.lasting_change(pushed, self.steady.end_mass, accuracy)
        return np.asarray(within_types + np.nan_to_num(self._type_shifts) @ move)


def selection(inputs: Sequence[Ref], names: Sequence[str]) -> Array:
    """Maps a change of each name, at all dates, to the change of each input."""
    return np.array([[ref.name == name for name in names] for ref in inputs], dtype=float).reshape(
        len(inputs), len(names)
    )
