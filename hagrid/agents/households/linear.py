"""Households to first order around their steady state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hagrid.agents.households.choice.differential import Differential
from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.fake_news import FakeNews
from hagrid.agents.households.linear_maps import Backward
from hagrid.agents.households.processes import exogenous_slopes
from hagrid.agents.households.recursions import Recursions
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array
from hagrid.runtime.records import Ref

# Slopes in a steady state only steer Newton's method.
LONG_RUN_ACCURACY = 1e-5


class LinearHouseholds(Recursions):
    """`moves` has the derivatives of the exogenous states, for each input that moves them."""

    def __init__(self, steady: SteadyHouseholds, inputs: Sequence[Ref]) -> None:
        block, policies, transition = steady.block, steady.policies, steady.exogenous.transition
        expected = policies.expected
        record = block.record
        count, points = block.space.shape
        size = block.space.size
        self.steady = steady
        self.inputs = list(inputs)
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
        self.sums_by_mass = (transition @ steady.summands.reshape(-1, count, points)).reshape(-1, size)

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
        self.reached = steady.forward.reached(mass)
        self.spread = np.sqrt(steady.end_mass)

    def forward(self, change: Array) -> Array:
        return self.steady.forward(change)

    def expectation(self, vectors: Array) -> Array:
        return self.steady.forward.expectation(vectors)

    def lasting_expectations(self, news: Array, accuracy: float = LONG_RUN_ACCURACY) -> Array:
        if not news.any():
            return news
        sizes = expectation_sizes(self.steady.policies.expected).ravel()
        solver = self.steady.expectations_solver
        return solver.solve(self.backward, news, accuracy, sizes)

    def lasting_mass(self, pushed: Array, move: Array, accuracy: float = LONG_RUN_ACCURACY) -> Array:
        within_types = self.steady.forward.lasting_change(pushed, self.steady.end_mass, accuracy)
        return np.asarray(within_types + np.nan_to_num(self._type_shifts) @ move)


class Linearisation:
    """The first order of a steady state by its moving inputs. Each part is costly, and is made when first needed."""

    def __init__(self, steady: SteadyHouseholds) -> None:
        self.steady = steady

    @cached_property
    def recursions(self) -> LinearHouseholds:
        return LinearHouseholds(self.steady, self.steady.block.moving_inputs)

    @cached_property
    def fake_news(self) -> FakeNews:
        return FakeNews(self.recursions, with_tails=True)
