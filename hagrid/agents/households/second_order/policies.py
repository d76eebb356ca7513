"""Smooth policies: their exact first derivatives at every point, in the old state too.

The solver's policies are piecewise linear, so their second differences are noise. Here the slope in
the state comes from the implicit function theorem, with the slopes of the expectations as functions
of their own. It is as smooth as a policy, and one difference of it gives the second derivative.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hagrid.agents.households.choice.differential import solve_regular
from hagrid.agents.households.choice.expectations import expectation_sizes
from hagrid.agents.households.choice.feasibility import HUGE
from hagrid.agents.households.cross_section import flat
from hagrid.agents.households.fixed_points import FixedPointSolver
from hagrid.agents.households.linear import LinearHouseholds
from hagrid.agents.households.linear_maps import Backward
from hagrid.agents.households.second_order.chains import MovingChains
from hagrid.agents.households.second_order.kinks import Kinks, find_kinks, rounded
from hagrid.agents.tolerances import ON_LIMIT
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.newton import Failed, Tangent, newton
from hagrid.numerics.tolerances import ROUNDING
from hagrid.runtime.records import Equations

# The change of each named, dated value, with a row for each driver.
Changes = dict[tuple[str, int], Array]
# Of the roots' slopes, relative. It is far below the error of differencing them on a grid.
_TOLERANCE = 1e-7
_MOST_STEPS = 20
# Each step's linear system is solved to this, which gains as much as the step can.
_STEP_ACCURACY = 1e-4
# A slope's error is measured against itself plus this share of the expectation over a cell, as the slope may be 0.
_LEAST_SLOPE = 1e-6


@dataclass
class _SlopeTrial:
    residual: Array
    linearised: Tangent

    def tangent(self) -> Tangent:
        return self.linearised


class SmoothPolicies:
    """A point is moved by drivers: the root of each expectation at the chosen state (as in `Expectations`),
    then each input, then the old state, then a push on each equation.

    `slopes` has the derivative of each output by each driver at each point. The outputs are the
    state, what is carried, the summands and the variables, at the slices of those names. It is `exact`
    with the kinks rounded: those of the state's bounds, and those where one of `gaps` is zero.
    """

    def __init__(self, linear: LinearHouseholds, gaps: Equations | None = None) -> None:
        self.steady = steady = linear.steady
        block, policies = steady.block, steady.policies
        expected = policies.expected
        self.record = block.record
        self.space = block.space
        self.chains = MovingChains(steady)
        self.section = linear.differential.section
        self.lottery = linear.differential.lottery
        self.transition = steady.exogenous.transition
        self.kinks = Kinks([], range(0), [])
        self._gaps = gaps
        self._ramps: dict[int, Array] = {}
        self._weights = self.lottery.weights()
        self.totals = [group for _, group in self.record.totals]
        count = len(expected)
        states = len(self.record.grids)
        size = self.space.size
        edges = np.cumsum([0, states, count, len(block.rows), len(self.record.variables)]).tolist()
        self.state, self.carried, self.summands, self.variables = map(slice, edges, edges[1:])
        edges = np.cumsum([0, count, len(block.moving_inputs), states, len(self.record.equations.labels)]).tolist()
        self.by_root, self.by_input, self.by_old, self.by_push = map(slice, edges, edges[1:])
        self.held = policies.held.reshape(states, size)
        self._feasible = np.ones(size, dtype=bool) if policies.infeasible is None else ~policies.infeasible.ravel()
        nodes = self.space.points[0][0] if states else np.zeros(1)
        # The distance between each node's neighbours.
        self.widths = np.diff(np.r_[nodes[0], nodes]) + np.diff(np.r_[nodes, nodes[-1]]) if states else np.ones(1)

        self.powers = np.reshape(block.choice.expectations(policies.section, expected).powers, (count, 1))
        self.expected = expected.reshape(count, size)
        self.roots = self.expected ** (1 / self.powers)
        self.to_root = np.where(self.powers == 1, 1.0, self.roots / (self.powers * self.expected))
        self.chosen_roots = self.read(self.roots)
        self.from_root = self.powers * self.chosen_roots ** (self.powers - 1)
        self._find_root_slopes()

    def read(self, values: Array) -> Array:
        """Functions on the grid, at the state that each point chooses."""
        corners = (values.take(self.lottery.base + offset, axis=-1) for offset in self.space.offsets)
        return np.asarray(sum(weight * corner for weight, corner in zip(self._weights, corners)))

    def difference(self, values: Array) -> Array:
        """The slope in the old state. A jump becomes a spike of the same area, on the nodes at its sides."""
        table = values.reshape(*values.shape[:-1], *self.space.shape)
        rises, result = np.diff(table), np.zeros_like(table)
        skipped = self.kinks.skipped
        for cell in skipped:
            lengths = self.space.gaps[0]
            rises[..., cell] = rises[..., skipped.stop] * lengths[cell] / lengths[skipped.stop]
        result[..., 1:] = rises
        result[..., :-1] += rises
        return np.asarray(result / self.widths).reshape(values.shape)

    def drawn(self, values: Array, transition: Array | None = None) -> Array:
        """The transition matrix, or another, times functions on the grid."""
        table = values.reshape(*values.shape[:-1], *self.space.shape)
        product = (self.transition if transition is None else transition) @ table
        return np.asarray(product).reshape(*product.shape[:-2], self.space.size)

    def at_points(self, value: Any) -> Array:
        """What is undefined at a point, such as the slope of a root at zero hours, does not move it."""
        return np.where(self._feasible, np.nan_to_num(flat(value, self.space.shape), posinf=0.0, neginf=0.0), 0.0)

    def chained(self, group: Equations, changes: Changes, shape: tuple[int, ...]) -> Array:
        """The chain rule for a group's rows. Each change has this shape, before its axis of points."""
        result = np.zeros((len(group.labels), *shape, self.space.size))
        for (row, ref), slope in zip(group.slopes.entries, group.slopes.kernel(self.section)):
            if (change := changes.get((ref.name, ref.lag))) is not None:
                result[row] += self.at_points(slope) * change
        return result

    def with_limits(self, of_equations: Array, of_limits: Array, of_state: Array | float) -> Array:
        """Where the state is held, its equation is: state - limit = 0."""
        limits = self.record.limits.values(self.section)
        for grid, held in zip(self.record.grids, self.held):
            gaps = (np.abs(flat(self.section.field(grid.state) - x, self.space.shape)) for x in limits)
            moved = sum(x * (gap <= ON_LIMIT) for x, gap in zip(of_limits, gaps))
            of_equations[0] = np.where(held, of_state - moved, of_equations[0])
        return of_equations

    def _solve(self, root_slopes: Array) -> None:
        """Sets `changes`, `kinks` and `slopes`, given the slopes of the roots in the state."""
        self.root_slopes = root_slopes.reshape(self.roots.shape)
        record, drivers = self.record, self.by_push.stop
        unknowns = [(name, 0) for name in (*(grid.state for grid in record.grids), *record.variables)]
        # At first the unknowns are drivers too.
        unit = np.eye(drivers + len(unknowns))[..., None]
        basis: Changes = dict(zip(unknowns, unit[drivers:]))
        basis |= {(ref.name, ref.lag): x for ref, x in zip(self.steady.block.moving_inputs, unit[self.by_input])}
        basis |= {(grid.state, -1): x for grid, x in zip(record.grids, unit[self.by_old])}
        basis |= {key: unit[self.by_input, :, 0].T @ x for key, x in self.chains.value_slopes.items()}
        state = unit[drivers:][self.state].sum(axis=0)
        for name, own, factor, slope in zip(record.expectations, unit, self.from_root, self.read(self.root_slopes)):
            basis[name, 0] = factor * (own + slope * state)
        rows = [self.chained(group, basis, (len(unit),)) for group in (record.equations, record.limits)]
        system = self.with_limits(rows[0], rows[1], state) + unit[self.by_push]
        solved = solve_regular(system[:, drivers:], -system[:, :drivers]) if unknowns else system
        solved = solved * self._feasible
        self.changes = {key: x[:drivers] + np.sum(x[drivers:, None] * solved, axis=0) for key, x in basis.items()}
        groups = (self.chained(group, self.changes, (drivers,)) for group in (record.carried, *self.totals))
        self.exact: Array = np.concatenate([solved[self.state], *groups, solved[self.state.stop :]])
        gaps = []
        if self._gaps:
            values = map(self.at_points, self._gaps.values(self.section))
            gaps = list(zip(values, self.chained(self._gaps, self.changes, (drivers,))))
        if record.grids:
            found = find_kinks(self.steady, gaps, solved[0], self.by_old.start)
            # The first ramps are kept, or Newton's method could cycle between two.
            ramps = [x._replace(ramp=self._ramps.setdefault(x.low, x.ramp)) for x in found.ramps]
            self.kinks = found._replace(ramps=ramps)
        self.slopes = rounded(self.exact, self.kinks.ramps)
        # Each output's slope in the old state.
        self.in_state = self.slopes[:, self.by_old].sum(axis=1)

    def by_expected(self, by_roots: Array) -> sparse.csr_array:
        """Slopes by the roots at the chosen state (axes: output, root, point), as a matrix on the expectations."""
        reads = [self.steady.forward.weights @ sparse.diags_array(x) for x in self.to_root]
        blocks = [[sparse.diags_array(x) @ read for x, read in zip(row, reads)] for row in by_roots]
        if not reads:
            return sparse.csr_array((len(by_roots) * self.space.size, 0))
        return sparse.block_array(blocks, format="csr")

    def backward(self, factor: Array | float = 1.0) -> Backward:
        """The derivative of one period's expectations by the next period's, with each point's weighted."""
        matrix = self.by_expected(self.slopes[self.carried, self.by_root] * factor)
        return Backward(matrix, self.transition, self.space.shape)

    def _find_root_slopes(self) -> None:
        """The slopes of the expectations are the expectations of the slopes."""
        start = self.difference(self.roots).ravel()
        outcome = newton(
            partial(self._try, FixedPointSolver()), start, bold=True, steps=_MOST_STEPS, tolerance=_TOLERANCE
        )
        if isinstance(outcome, Failed) or not outcome.error <= _TOLERANCE:
            message = f"The policies of '{self.record.name}' have no slope in the state that could be found."
            remedy = "Use a finer grid, or method = linear."
            raise SolveError("no-derivative", message, remedy, self.record.equations.labels[0].place)
        if not np.array_equal(outcome.x, self.root_slopes.ravel()):
            self._solve(outcome.x)

    def _try(self, solver: FixedPointSolver, root_slopes: Array) -> _SlopeTrial:
        self._solve(root_slopes)
        # On the natural limit marginal utility is infinite, and only its root has a slope.
        finite = np.abs(self.expected) < np.sqrt(HUGE)
        target = self.drawn(self.in_state[self.carried])
        factor = self.in_state[0]
        per_cell = expectation_sizes(self.expected[:, None])[:, 0] / np.tile(self.widths, self.space.shape[0])
        sizes = np.abs(target) + _LEAST_SLOPE * per_cell

        def solve(residual: Array, _accuracy: float) -> Array:
            step = solver.solve(self.backward(factor), residual, _STEP_ACCURACY, sizes.ravel())
            return np.ravel(self.to_root * step.reshape(sizes.shape) * finite)

        # Points that nobody reaches take the step too, but are not judged.
        scale = np.where(self.steady.end_mass > ROUNDING, sizes, np.inf)
        return _SlopeTrial(np.ravel((self.root_slopes / self.to_root - target) * finite), Tangent(scale.ravel(), solve))
