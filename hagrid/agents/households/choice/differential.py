"""The exact derivatives of one period's solution, from the equations' symbolic slopes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hagrid.agents.households.choice.period import Choice, Policies
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.tolerances import ON_LIMIT
from hagrid.arrays import Array
from hagrid.numerics.pointwise import solve_small
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.records import Equations, Ref


def solve_regular(matrix: Array, right: Array) -> Array:
    """At a degenerate point, such as zero hours at a zero wage, what is left undetermined does not move."""
    solution = solve_small(matrix, right)
    points = np.flatnonzero(~np.isfinite(solution.sum(axis=(0, 1))))
    if points.size:
        matrices, rights = (
            np.moveaxis(np.nan_to_num(x[..., points], posinf=0.0, neginf=0.0), -1, 0) for x in (matrix, right)
        )
        scale = np.abs(matrices).max(axis=2, keepdims=True) + TINY
        least_norm = np.linalg.pinv(matrices / scale) @ np.where(scale > TINY, rights / scale, 0.0)
        solution[..., points] = np.moveaxis(least_norm, 0, -1)
    return solution


class Differential:
    """How everything at a point moves with the expectations and with the inputs.

    A point reads expectations only at the corners of the cell that it chooses. So a derivative is
    an array with a row for each expectation and corner, then one for each input, and a column for
    each point. `of_exogenous[i]` holds the derivatives of the exogenous values by input i. Without
    `by_expectations` there are only the inputs' rows.
    """

    def __init__(
        self,
        choice: Choice,
        policies: Policies,
        inputs: Sequence[Ref] = (),
        of_exogenous: Sequence[dict[tuple[str, int], Array]] = (),
        by_expectations: bool = True,
    ) -> None:
        record, space = choice.record, choice.space
        self._record = record
        self._space = space
        self._states = choice.states
        self._inputs = {ref: index - len(inputs) for index, ref in enumerate(inputs)}
        self._of_exogenous = of_exogenous
        self._corners = len(space.offsets) if by_expectations else 0
        self._stencil = len(record.expectations) * self._corners
        self._rows = self._stencil + len(inputs)
        self.lottery = space.locate(choice.chosen(policies.section))

        expectations = choice.expectations(policies.section, policies.expected)
        levels, slopes = expectations.at(self.lottery)
        self.section = policies.section.replaced(
            {(x, 0): each.reshape(space.shape) for x, each in zip(record.expectations, levels)}
        )
        direct = {}
        for index, name in enumerate(record.expectations):
            direct[name] = np.zeros((self._rows, space.size))
            corners = slice(index * self._corners, (index + 1) * self._corners)
            if by_expectations:
                direct[name][corners] = expectations.by_corner(self.lottery, index, levels[index])

        unknowns = [(name, 0) for name in (*choice.states, *record.variables)]
        through = [*unknowns, *((name, 0) for name in record.expectations)]
        right, by_field = self._expand(record.equations, self.section, direct, through, self._rows)
        matrix = by_field[:, : len(unknowns)]
        for index, by_state in enumerate(slopes):
            for state, slope in enumerate(by_state):
                matrix[:, state] += by_field[:, len(unknowns) + index] * slope
        # A state on a bound follows the bound, and one from the endogenous grid follows that.
        for state, (fixed, change) in enumerate(self._fixed_states(choice, policies)):
            matrix[state] = np.where(fixed, np.eye(len(unknowns))[state][:, None], matrix[state])
            right[state] = np.where(fixed, -change, right[state])
        solution = solve_regular(matrix, -right) if unknowns else right
        if policies.infeasible is not None:
            solution[:, :, policies.infeasible.ravel()] = 0.0
        self.of = {name: change for (name, _), change in zip(unknowns, solution)}
        for name, by_state in zip(record.expectations, slopes):
            self.of[name] = direct[name] + sum(slope * self.of[x] for x, slope in zip(choice.states, by_state))

    def _expand(
        self,
        group: Equations,
        section: CrossSection,
        known: dict[str, Array],
        unknowns: Sequence[tuple[str, int]],
        rows: int,
    ) -> tuple[Array, Array]:
        """The chain rule through the known fields and the inputs, and the slopes by the unknown fields."""
        shape, size = self._space.shape, self._space.size
        total = np.zeros((len(group.labels), rows, size))
        by_unknown = np.zeros((len(group.labels), len(unknowns), size))
        for jacobian in (group.slopes, group.steady_slopes) if self._inputs else (group.slopes,):
            for (row, ref), value in zip(jacobian.entries, jacobian.kernel(section)):
                key = ref.name, ref.lag
                slope = flat(value, shape)
                if not np.isfinite(slope.sum()):
                    slope = np.nan_to_num(slope, posinf=0.0, neginf=0.0)
                if ref in self._inputs:
                    total[row, self._inputs[ref]] += slope
                if key in unknowns:
                    by_unknown[row, unknowns.index(key)] = slope
                if ref.name in known and ref.lag == 0:
                    total[row] += slope * known[ref.name]
                for index, changes in zip(self._inputs.values(), self._of_exogenous):
                    if key in changes:
                        total[row, index] += slope * flat(changes[key], shape)
        return total, by_unknown

    def _fixed_states(self, choice: Choice, policies: Policies) -> list[tuple[Array, Array]]:
        record = self._record
        shape = self._space.shape
        result = []
        limits, _ = self._expand(record.limits, self.section, {}, [], self._rows)
        values = record.limits.values(self.section)
        for state, name in enumerate(choice.states):
            held = policies.held[state].ravel()
            change = np.zeros((self._rows, self._space.size))
            for side in (2 * state, 2 * state + 1):
                on_limit = np.abs(flat(self.section.field(name) - values[side], shape)) <= ON_LIMIT
                change += limits[side] * (held & on_limit & record.has_limit[side])
            if policies.endogenous:
                result.append((np.ones_like(held), np.where(held, change, self._through_inverse(policies.endogenous))))
            else:
                result.append((held, change))
        return result

    def _through_inverse(self, section: CrossSection) -> Array:
        """The choice is linear between the old states m at which two nodes are chosen, so
        d choice = -slope (weights . dm).
        """
        record = self._record
        count = len(self._record.expectations)
        (state,) = self._states
        rows = count + len(self._inputs)
        direct = {name: np.eye(rows)[index][:, None] for index, name in enumerate(record.expectations)}
        unknowns = [(state, -1), *((name, 0) for name in record.variables)]
        right, matrix = self._expand(record.equations, section, direct, unknowns, rows)
        of_old = solve_regular(matrix, -right)[0]
        low, high = self.lottery.at_corners(section.field(state, -1).ravel())
        slope = self._space.gaps[0][self.lottery.cells[0]] / (high - low)
        parts = [-slope * weight * of_old[:, self.lottery.base + c] for c, weight in enumerate(self.lottery.weights())]
        by_corner = np.stack([part[:count] for part in parts], axis=1).reshape(2 * count, -1)
        return np.concatenate([by_corner[: self._stencil], parts[0][count:] + parts[1][count:]])

    def of_group(self, group: Equations) -> Array:
        return self._expand(group, self.section, self.of, [], self._rows)[0]

    def split(self, change: Array) -> tuple[sparse.csr_array, Array]:
        """A derivative as a sparse matrix on the stacked expectations, and a dense one on the inputs."""
        return self.lottery.matrix(change[: self._stencil]), change[self._stencil :].T

    def split_all(self, changes: Array) -> tuple[sparse.csr_array, Array]:
        """Several, one under another."""
        if not len(changes):
            return sparse.csr_array((0, 0)), np.zeros((0, len(self._inputs)))
        matrices, columns = zip(*map(self.split, changes))
        return sparse.vstack(matrices, format="csr") if len(changes) > 1 else matrices[0], np.vstack(columns)
