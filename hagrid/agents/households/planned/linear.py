"""Households under a planner, to first order around their steady state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from hagrid.agents.households.linear import LONG_RUN_ACCURACY, LinearHouseholds
from hagrid.agents.households.linear_maps import Backward
from hagrid.agents.households.planned.period import drawn, weighted
from hagrid.agents.households.planned.steady import SteadyPlan
from hagrid.agents.households.processes import COMPLEX_STEP, exogenous_curvature
from hagrid.agents.households.recursions import Recursions
from hagrid.arrays import Array
from hagrid.runtime.records import Ref

Matrix: TypeAlias = sparse.csr_array


def _times(values: Array, matrix: Matrix) -> Matrix:
    """Each row times its value."""
    data = matrix.data * np.repeat(values, np.diff(matrix.indptr))
    return Matrix((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


class LinearPlanned(Recursions):
    """V joins the expectations, and the promises join the distribution; the recursions keep their form.

    Each array of one period is differentiated into a sparse matrix, whose columns are W and V, then the mass
    and the promises after the draw, then the inputs.
    """

    def __init__(self, steady: SteadyPlan, inputs: Sequence[Ref]) -> None:
        self.steady = steady
        self.inputs = list(inputs)
        self.private = private = LinearHouseholds(steady.private, inputs)
        period = steady.period
        shape = steady.block.private.space.shape
        self._size = len(steady.value)
        self._stack = stack = steady.before.size
        self._differential = private.differential
        self._differential.section = period.section
        self._coefficients = self._differential.of_group(steady.block.adjoint.coefficients)
        self._states = [self._lifted(self._differential.of[name]) for name in steady.block.private.choice.states]
        # Only a calibration moves the discount factor.
        self._patience = self._coefficients[-1, len(self._coefficients[-1]) - len(inputs) :].mean(axis=1)

        worth = self._worth()
        carried = [self._lifted(x) for x in self._differential.of_group(steady.block.record.carried)]
        of_roots, conditions = self._prices(worth, carried)
        ahead = sparse.vstack([*carried, worth], format="csr")
        self.backward = Backward(ahead[:, :stack], steady.transition, shape)
        self._promising = sparse.vstack([self._promises(m, x) for m, x in enumerate(of_roots)] or [worth[:0]], "csr")

        redrawn = np.zeros((stack, len(inputs)))
        of_value = (steady.transition @ worth[:, 2 * stack :].toarray().reshape(shape[0], -1)).reshape(self._size, -1)
        for index, move in private.moves.items():
            redrawn[:, index] = drawn(steady.before, move.transition, period.discount).ravel()
            of_value[:, index] += (move.transition @ steady.worth.reshape(shape)).ravel()
        redrawn[self._size :] -= np.outer(steady.drawn()[1:], self._patience / period.discount)
        self.news = np.vstack([private.news, of_value])

        self._renewal = self._promising[:, stack : 2 * stack]
        unvalued = sparse.hstack([private.mass_by_expected, Matrix((self._size, self._size))])
        self.mass_by_expected = sparse.vstack([unvalued, self._promising[:, :stack]], format="csr")
        promised = self._promising[:, 2 * stack :].toarray() + self._renewal @ redrawn
        self.mass_by_input = np.vstack([private.mass_by_input, promised])

        by_drawn = conditions[:, stack : 2 * stack]
        by_redraw = np.zeros((len(conditions), stack))
        for j, redraw in period.redraws.items():
            by_redraw[j] = (redraw.transition @ period.outcomes(steady.worth)).ravel()
        self.sums_by_mass = np.vstack([self._padded(private.sums_by_mass), by_redraw + self._undrawn(by_drawn.T).T])
        self.sums_by_expected = np.vstack([self._padded(private.sums_by_expected), conditions[:, :stack]])
        self.sums_by_input = np.vstack([private.sums_by_input, conditions[:, 2 * stack :] + by_drawn @ redrawn])
        self.reached = np.concatenate([private.reached + start for start in range(0, stack, self._size)])
        self.spread = self._padded(private.spread[None])[0]

    def _padded(self, rows: Array) -> Array:
        return np.pad(rows, ((0, 0), (0, self._stack - rows.shape[1])))

    def _placed(self, matrix: Any, first: int) -> Matrix:
        matrix = Matrix(matrix)
        shape = matrix.shape[0], 2 * self._stack + len(self.inputs)
        return Matrix((matrix.data, matrix.indices + first, matrix.indptr), shape)

    def _lifted(self, change: Array) -> Matrix:
        """From the form in which `Differential` gives the households' own derivatives."""
        matrix, columns = self._differential.split(change)
        return self._placed(matrix, 0) + self._dense(columns)

    def _dense(self, columns: Array) -> Matrix:
        """From a column for each input."""
        rows, count = columns.shape
        indices = np.tile(np.arange(count, dtype=np.int32) + 2 * self._stack, rows)
        starts = np.arange(rows + 1, dtype=np.int32) * count
        return Matrix((columns.ravel(), indices, starts), (rows, 2 * self._stack + count))

    def _moved(self, slopes: Sequence[Array]) -> Any:
        """The change of something that has these slopes in the chosen states."""
        return sum((_times(x, state) for x, state in zip(slopes, self._states)), self._placed((self._size, 0), 0))

    def _by_patience(self, values: Array) -> Matrix:
        return self._dense(np.outer(values, self._patience))

    def _worth(self) -> Matrix:
        steady, period = self.steady, self.steady.period
        level, slopes = period.lottery.interpolate(steady.value)
        later = self._placed(steady.private.forward.weights, self._stack - self._size) + self._moved(slopes)
        return self._lifted(self._coefficients[-2]) + period.discount * later + self._by_patience(level)

    def _locals(self) -> dict[tuple[Any, ...], Matrix]:
        """The derivative of each array that `Pricing` reads."""
        steady = self.steady
        period = self.steady.period
        differential = self._differential
        size = self._size
        record = steady.block.record
        identity = sparse.eye_array(size)
        found: dict[tuple[Any, ...], Matrix] = {("mass",): self._placed(identity, self._stack)}
        found |= {("coefficient", k): self._lifted(self._coefficients[k]) for k in steady.block.pricing.rows}
        for m, (name, power) in enumerate(zip(record.expectations, period.expectations.powers)):
            found["promise", m] = self._placed(identity, self._stack + (m + 1) * size)
            if power != 1:
                found["gain", m] = self._lifted(differential.of[name] * (power - 1) * period.levels[m] ** (-1 / power))
        residuals = differential.of_group(record.equations)
        limits = differential.of_group(record.limits)
        for s, slope in enumerate(steady.slopes_of_states):
            for m, root in enumerate(period.expectations.roots):
                through_nodes = self._placed(slope.matrix @ sparse.diags_array(period.root_slopes[m]), m * size)
                found["root", m, s] = through_nodes + self._moved(slope.at(root, slope.steady)[1])
            level, curvatures = slope.at(steady.value, slope.steady)
            moved = self._placed(slope.matrix, self._stack - size) + self._moved(curvatures)
            found["value", s] = period.discount * moved + self._by_patience(level)
            found["residual", s] = self._lifted(residuals[s])
            for side, sign in enumerate((1, -1)):
                limit = self._lifted(limits[2 * s + side] * steady.freedom.limited[s][side])
                found["room", s, side] = sign * (self._states[s] - limit)
        return found

    def _prices(self, worth: Matrix, carried: list[Matrix]) -> tuple[list[Matrix], Array]:
        """The derivatives of the expectations' prices at each point, and of the aggregates' conditions."""
        steady, period, block = self.steady, self.steady.period, self.steady.block
        local = weighted(steady.local, steady.drawn())
        of_roots = [self._placed((self._size, 0), 0) for _ in carried]
        conditions = np.zeros((len(block.chosen), worth.shape[1]))
        for key, change in self._locals().items():
            prices = block.pricing(local | {key: local[key] + 1j * COMPLEX_STEP}, steady.freedom)
            roots = prices.roots.imag / COMPLEX_STEP
            named = period.through_values(prices.named.imag / COMPLEX_STEP)
            of_roots = [total + _times(x, change) if x.any() else total for total, x in zip(of_roots, roots)]
            conditions += named @ change
        for j, redraw in period.redraws.items():
            weights = drawn(steady.before, redraw.transition, period.discount)
            conditions[j] += sum(x @ change for x, change in zip(weights, [worth, *carried]))
            conditions[j, 2 * self._stack :] += self._redraw_by_input(block.chosen[j])
            kept = np.sum(weights[1:].ravel() * period.policies.carried.ravel())
            conditions[j, 2 * self._stack :] -= kept * self._patience / period.discount
        return of_roots, conditions

    def _redraw_by_input(self, chosen: Ref) -> Array:
        """How each input changes the effect of a chosen aggregate on the exogenous states, priced."""
        steady, period, block = self.steady, self.steady.period, self.steady.block
        shape = block.private.space.shape
        result = np.zeros(len(self.inputs))
        by_process = steady.prices.named[len(block.chosen) :].reshape(-1, *shape)
        rows = {x.row: k for k, (x, ref) in enumerate(block.adjoint.entries) if x.role == "argument" and ref == chosen}
        for index in self.private.moves:
            bends = {row: self._coefficients[k, index - len(self.inputs), 0] for row, k in rows.items()}
            move = exogenous_curvature(block.record.processes, period.section, chosen, self.inputs[index], bends)
            result[index] = np.sum(
                steady.before.reshape(-1, *shape) * (move.transition @ period.outcomes(steady.worth))
            )
            result[index] += sum(np.sum(x * y) for x, y in zip(by_process, move.values.values()))
        return result

    def _promises(self, m: int, of_root: Matrix) -> Matrix:
        steady, period = self.steady, self.steady.period
        scattered = steady.private.forward.scatter @ of_root
        for s, state in enumerate(self._states):
            scattered += (
                period.lottery.matrix([steady.prices.roots[m] * x for x in period.lottery.weights(s)]).T @ state
            )
        change = _times(period.root_slopes[m], scattered)
        if (power := period.expectations.powers[m]) != 1:
            bend = steady.before[m + 1] * (1 / power - 1) / period.expectations.values[m]
            change += self._placed(sparse.diags_array(bend), m * self._size)
        return change

    def _undrawn(self, columns: Array) -> Array:
        """The transpose of `drawn`."""
        transition = self.steady.transition
        moved: Array = (transition @ columns.reshape(len(self.steady.before), len(transition), -1)).reshape(
            columns.shape
        )
        moved[self._size :] /= self.steady.period.discount
        return moved

    def forward(self, change: Array) -> Array:
        after = drawn(change.reshape(self.steady.before.shape), self.steady.transition, self.steady.period.discount)
        return np.concatenate([self.steady.private.forward.scatter @ after[0], self._renewal @ after.ravel()])

    def expectation(self, vectors: Array) -> Array:
        return self._undrawn(self._transposed @ vectors)

    @cached_property
    def _transposed(self) -> Matrix:
        """The transpose of what follows the draw in `forward`."""
        scatter = sparse.hstack([self.steady.private.forward.scatter, Matrix((self._size, self._stack - self._size))])
        matrix = Matrix(sparse.vstack([scatter, self._renewal]).T)
        matrix.eliminate_zeros()
        return matrix

    def lasting_expectations(self, news: Array, accuracy: float = LONG_RUN_ACCURACY) -> Array:
        own = self._stack - self._size
        expected = np.concatenate([self.private.lasting_expectations(news[:own], accuracy), np.zeros(self._size)])
        expected[own:] = self.steady.lasting_value((news + self.backward(expected))[own:], accuracy)
        return expected

    def lasting_mass(self, pushed: Array, move: Array, accuracy: float = LONG_RUN_ACCURACY) -> Array:
        change = np.zeros(self._stack)
        change[: self._size] = self.private.lasting_mass(pushed[: self._size], move, accuracy)
        new = (pushed + self.forward(change))[self._size :]
        change[self._size :] = self.steady.lasting_promises(new, accuracy)
        return change
