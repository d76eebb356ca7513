"""Households to first order around their steady state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hagrid.arrays import Array
from hagrid.runtime.records import Ref
from hagrid.solve.agents.households.differential import Differential
from hagrid.solve.agents.households.processes import exogenous_slopes
from hagrid.solve.agents.households.stationary import Backward, expectation_sizes

if TYPE_CHECKING:
    from hagrid.solve.agents.households.block import HouseholdsAtRest

# Slopes in a steady state only steer Newton's method.
_LONG_RUN_ACCURACY = 1e-5


class LinearHouseholds:
    """In deviations, with u the inputs, w the expectations, d the distribution at a period's end and y the sums:

    w(t-1) = backward w(t) + news u(t)
    y(t)   = sums_by_expected w(t) + sums_by_input u(t) + outlook d(t-1)
    d(t)   = forward d(t-1) + mass_by_expected w(t) + mass_by_input u(t)
    """

    def __init__(self, rest: HouseholdsAtRest, inputs: Sequence[Ref]) -> None:
        block, (expected, step), transition = rest.block, rest.policies, rest.exogenous.transition
        record, (count, points), size = block.record, block.space.shape, block.space.size
        self.rest, self.inputs, self.forward = rest, list(inputs), rest.forward
        moves = [exogenous_slopes(record.processes, rest.cell, x) if x in block.chain_inputs else None for x in inputs]
        of_values = [move.values if move else {} for move in moves]
        self.differential = differential = Differential(block.stepper, step, expected, inputs, of_values)

        matrix, by_input = differential.split_all(differential.of_group(record.carried))
        self.backward = Backward(matrix, transition, block.space.shape)
        self.news = (transition @ by_input.reshape(len(expected), count, points * len(inputs))).reshape(by_input.shape)

        mass = rest.mass.ravel()
        parts = [differential.split(x) for _, group in record.totals for x in differential.of_group(group)]
        self.sums_by_expected = np.reshape([mass @ matrix for matrix, _ in parts], (len(parts), expected.size))
        self.sums_by_input = np.reshape([mass @ columns for _, columns in parts], (len(parts), len(inputs)))
        self.outlook = (transition @ rest.summands.reshape(-1, count, points)).reshape(-1, size)

        self.mass_by_expected = sparse.csr_array((size, expected.size))
        self.mass_by_input = np.zeros((size, len(inputs)))
        for state, name in enumerate(block.stepper.states):
            shift = differential.lottery.matrix([mass * x for x in differential.lottery.weights(state)]).T
            matrix, columns = differential.split(differential.of[name])
            self.mass_by_expected += shift @ matrix
            self.mass_by_input += shift @ columns

        self._type_shifts = np.zeros((size, len(inputs)))
        for index, move in enumerate(moves):
            if move:
                redrawn = (move.transition.T @ rest.end_mass.reshape(count, points)).ravel()
                self.news[:, index] += (move.transition @ step.carried).ravel()
                self.sums_by_input[:, index] += rest.summands @ redrawn
                self.mass_by_input[:, index] += self.forward.scatter @ redrawn
                self._type_shifts[:, index] = rest.end_mass * np.repeat(move.weights / rest.exogenous.weights, points)

    def long_run(self, moves: Array) -> Array:
        """The change of each sum, for each column of `moves`: a lasting change of the inputs."""
        rest, result = self.rest, self.sums_by_input @ moves
        sizes = expectation_sizes(rest.policies.expected).ravel()
        shares = np.nan_to_num(rest.end_mass / self.forward.of_type(rest.end_mass))
        for index in np.flatnonzero(moves.any(axis=0)):
            news, expected = self.news @ moves[:, index], np.zeros(len(sizes))
            if news.any():
                inverter = rest.block.backward_inverter
                expected = inverter.solve(self.backward, self.backward.staying, news, _LONG_RUN_ACCURACY, sizes)
            pushed = self.mass_by_expected @ expected + self.mass_by_input @ moves[:, index]
            mass = self.forward.solve(pushed, shares, _LONG_RUN_ACCURACY)
            mass += np.nan_to_num(self._type_shifts) @ moves[:, index]
            result[:, index] += self.sums_by_expected @ expected + self.outlook @ mass
        return np.asarray(result)

    def expectations(self, inputs: Array) -> Array:
        """w at each date, for inputs with a row for each date."""
        expected = np.zeros((len(inputs), len(self.news)))
        for date in range(len(inputs) - 1, 0, -1) if len(self.news) else ():
            expected[date - 1] = self.backward(expected[date]) + self.news @ inputs[date]
        return expected

    def sweep(self, inputs: Array, initial: Array | None) -> Array:
        """y at each date, by the recursions themselves."""
        expected = self.expectations(inputs)
        sums: Array = expected @ self.sums_by_expected.T + inputs @ self.sums_by_input.T
        mass = np.zeros(self.rest.block.space.size) if initial is None else initial
        for date, (w, u) in enumerate(zip(expected, inputs)):
            sums[date] += self.outlook @ mass
            mass = self.forward(mass) + self.mass_by_expected @ w + self.mass_by_input @ u
        return sums
