"""One period of the households' problem: from expectations to choices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, InputError, SolveError
from hagrid.runtime.records import Households, Pointwise
from hagrid.solve.agents.households.cell import Cell, flat
from hagrid.solve.agents.households.pointwise import EXACT, ROUGH, Effort, Local, Solved, solve_points, solve_small
from hagrid.solve.agents.households.space import Expectations, Space

# Where no better start is known: the shares of their old states that households keep, and their other variables.
_SHARES_KEPT, _LEVELS = (0.9, 0.0, 1.0), (1.0, 0.3, 0.01)
_ZERO, _HUGE = 1e-12, 1e60
Guess = dict[tuple[str, int], Array]


class Step(NamedTuple):
    """`cell` holds the choices. `carried` is what the period before takes the expectation of.

    `held` marks states on a bound or an end of their grid. At `infeasible` points no choice is
    defined. `endogenous` is the cell at the endogenous grid, if that method was used.
    """

    cell: Cell
    carried: Array
    held: Array
    infeasible: Array | None
    endogenous: Cell | None


class Stepper:
    """Raises SolveError, naming the point and the equation, if a period cannot be solved."""

    def __init__(self, record: Households, space: Space) -> None:
        self.record, self.space = record, space
        self.states = [grid.state for grid in record.grids]
        self.old_states = {(name, -1): points for name, points in zip(self.states, space.points)}
        # +1 if an equation's left side gains on its right as its state rises, as a bound requires.
        self.orientation = np.ones(len(self.states))
        # The fields that Newton's method solves for, and so would like a guess of.
        self.hints = [(name, 0) for name in (record.given if record.inverse else record.joint).unknowns]
        later = [record.carried, *(group for _, group in record.totals)]
        uses = [ref for row, ref in record.equations.slopes.entries if row >= len(self.states)]
        uses += [ref for group in later for _, ref in group.slopes.entries]
        self.reads_expectations = any(ref.name in record.expectations for ref in uses)

    def where(self, cell: Cell, point: int | np.intp) -> str:
        keys = [*((process.name, 0) for process in self.record.processes), *self.old_states]
        parts = (
            f"{name.partition('.')[2]}{'(-1)' * -lag} = {flat(cell.fields[name, lag], self.space.shape)[point]:.6g}"
            for name, lag in keys
        )
        return ", ".join(parts) or "its only point"

    def failure(self, cell: Cell, point: int | np.intp, row: int, what: str) -> SolveError:
        label = self.record.equations.labels[row]
        message = f"The problem of '{self.record.name}' {what}, in {label}, at {self.where(cell, point)}."
        remedy = "Check that income is positive there, that the problem is concave, and the guesses of prices."
        return SolveError("household-failed", message, remedy, label.place)

    def limits(self, cell: Cell) -> tuple[list[Any], list[Any]]:
        """Each state's floor and ceiling, kept within its grid."""
        values, has, nodes = self.record.limits.values(cell), self.record.has_limit, self.space.nodes
        ends = [(x[0], x[-1]) for x in nodes]
        sides = [
            np.minimum(np.maximum(value, ends[side // 2][0]), ends[side // 2][1])
            if has[side]
            else ends[side // 2][side % 2]
            for side, value in enumerate(values)
        ]
        return sides[::2], sides[1::2]

    def expectations(self, cell: Cell, expected: Array) -> Expectations:
        return Expectations(expected, self.record.curvatures(cell))

    def solve(self, cell: Cell, expected: Array, guess: Guess | None, effort: Effort = EXACT) -> Step:
        """`expected` has, for each expectation, its value at each node of the chosen states."""
        if self.record.inverse:
            return self._on_endogenous_grid(cell, expected, guess, effort)
        shape, expectations = self.space.shape, self.expectations(cell, expected)
        lower, upper = (
            np.array([flat(x, shape) for x in side]).reshape(-1, self.space.size) for side in self.limits(cell)
        )
        solved = self._newton(self.record.joint, cell, guess, lower, upper, expectations, effort)
        cell = cell.replaced({(name, 0): x.reshape(shape) for name, x in zip(self.record.joint.unknowns, solved.x)})
        if self.reads_expectations:
            cell = self.with_expected(cell, expectations)
        return self._finish(cell, solved.held.reshape(-1, *shape), solved.infeasible, None)

    def _on_endogenous_grid(self, cell: Cell, expected: Array, guess: Guess | None, effort: Effort) -> Step:
        """Carroll's method: invert the equations at each chosen node, and interpolate back."""
        assert self.record.inverse is not None
        (state,), (nodes,), shape = self.states, self.space.nodes, self.space.shape
        known = {(name, 0): each for name, each in zip(self.record.expectations, expected)}
        known[state, 0] = self.space.points[0]
        old, *variables = self.record.inverse(cell.replaced(known))
        old = flat(old, shape).reshape(shape)
        # With no use for the future, no wealth is enough to choose a node, and the limit always binds.
        old = np.where(old == np.inf, _HUGE * (1 + self.space.counts[0]), old) if old.max() == np.inf else old
        rising = old[:, 1:] > old[:, :-1]
        if not rising.all():
            row, node = np.unravel_index(np.argmin(rising), rising.shape)
            what = "is not concave" if np.isfinite(old[row, node : node + 2]).all() else "is undefined"
            raise self.failure(cell, row * shape[1] + node, 0, what)
        known |= {(state, -1): old} | {(name, 0): each for name, each in zip(self.record.variables, variables)}
        (lower,), (upper,) = self.limits(cell)
        chosen = np.minimum(np.maximum([np.interp(nodes, row, nodes) for row in old], lower), upper)
        step = self.given(cell.replaced({(state, 0): chosen}), expected, guess, effort)
        return step._replace(held=((chosen <= lower) | (chosen >= upper))[None], endogenous=cell.replaced(known))

    def given(self, cell: Cell, expected: Array, guess: Guess | None, effort: Effort = EXACT) -> Step:
        """The other variables, at states that are already chosen."""
        if self.reads_expectations:
            cell = self.with_expected(cell, self.expectations(cell, expected))
        infeasible, none = None, np.empty((0, self.space.size))
        if self.record.given.unknowns:
            solved = self._newton(self.record.given, cell, guess, none, none, None, effort)
            names, infeasible = self.record.given.unknowns, solved.infeasible
            cell = cell.replaced({(name, 0): x.reshape(self.space.shape) for name, x in zip(names, solved.x)})
        return self._finish(cell, none, infeasible, None)

    def with_expected(self, cell: Cell, expectations: Expectations) -> Cell:
        levels, _ = expectations.at(self.space.locate([cell.field(name) for name in self.states]))
        return cell.replaced(
            {(name, 0): x.reshape(self.space.shape) for name, x in zip(self.record.expectations, levels)}
        )

    def _finish(self, cell: Cell, held: Array, infeasible: Array | None, endogenous: Cell | None) -> Step:
        record, shape = self.record, self.space.shape
        cell = cell.replaced({(name, 0): x for name, x in zip(record.variables, record.explicit(cell))})
        carried = np.empty((len(record.expectations), *shape))
        for row, value in zip(carried, record.carried.values(cell)):
            row[:] = value
        positive = record.positive(cell)
        if (
            all(x.min() >= 0 for x in positive)
            and np.isfinite(carried.sum())
            and (infeasible is None or not infeasible.any())
        ):
            return Step(cell, carried, held, None, endogenous)
        return self._mended(Step(cell, carried, held, infeasible, endogenous), positive)

    def _mended(self, step: Step, positive: Sequence[Any]) -> Step:
        """Deal with the points at which the solution is not defined."""
        (cell, carried, held, infeasible, endogenous), record, shape = step, self.record, self.space.shape
        # Right on the natural limit there is nothing to consume, and marginal utility is as good as infinite.
        destitute = np.zeros(shape, dtype=bool)
        for x in positive:
            destitute |= (np.abs(x) <= _ZERO) & ~(np.abs(carried) < _HUGE).all(axis=0)
        carried[:, destitute] = _HUGE
        for name in record.variables:
            cell.fields[name, 0] = np.where(destitute, np.nan_to_num(cell.field(name), posinf=0.0), cell.field(name))
        feasible: Any = np.isfinite(carried).all(axis=0) & (True if infeasible is None else ~infeasible.reshape(shape))
        for x in positive:
            feasible &= x >= -_ZERO
        feasible |= destitute
        if feasible.all():
            return Step(cell, carried, held, None, endogenous)
        if not feasible.any(axis=1).all():
            raise self.failure(cell, np.argmin(feasible.any(axis=1)) * shape[1], -1, "has no feasible choice")
        # A point that nobody should reach borrows the values of the next richer one, to keep its neighbours defined.
        order = np.arange(shape[1]).reshape(self.space.sizes).T.ravel()
        ranks = np.where(feasible[:, order], np.arange(shape[1]), shape[1])
        nearest = np.minimum.accumulate(ranks[:, ::-1], axis=1)[:, ::-1]
        nearest = np.where(nearest < shape[1], nearest, (ranks % shape[1]).max(axis=1, keepdims=True))
        source = order[nearest][:, np.argsort(order)]
        return Step(cell, np.take_along_axis(carried, source[None], axis=2), held, ~feasible, endogenous)

    def _newton(
        self,
        system: Pointwise,
        cell: Cell,
        guess: Guess | None,
        lower: Array,
        upper: Array,
        expectations: Expectations | None,
        effort: Effort,
    ) -> Solved:
        shape = self.space.shape
        if not system.unknowns:
            return Solved(lower, lower > 0, np.zeros(self.space.size, dtype=bool), np.arange(0))
        starts: list[Callable[[], Array]] = [
            partial(self._rough_start, system, lower, shares, level)
            for level in (_LEVELS if len(system.unknowns) > len(lower) else _LEVELS[:1])
            for shares in product(_SHARES_KEPT, repeat=len(lower))
        ]
        if guess:
            starts.insert(0, lambda: np.array([flat(guess[name, 0], shape) for name in system.unknowns]))
        solved = solve_points(
            partial(self._local, system, cell.flattened(shape), expectations),
            starts,
            lower,
            upper,
            effort,
        )
        if len(solved.unsolved) and effort is not ROUGH:
            raise self.failure(cell, solved.unsolved[0], system.rows[0], "was not solved")
        return solved

    def _rough_start(self, system: Pointwise, lower: Array, shares: Sequence[float], level: float) -> Array:
        kept = [
            low + share * (flat(x, self.space.shape) - low) for low, share, x in zip(lower, shares, self.space.points)
        ]
        return np.array([*kept, *[np.full(self.space.size, level)] * (len(system.unknowns) - len(lower))])

    def _local(self, system: Pointwise, cell: Cell, expectations: Expectations | None, x: Array, points: Any) -> Local:
        cell = cell.at_points(points)
        cell.fields.update({(name, 0): each for name, each in zip(system.unknowns, x)})
        size, names, slopes = len(x), self.record.expectations, list[list[Array]]()
        if expectations:
            lottery = self.space.locate(list(x[: len(self.states)]), self.space.row_starts[points])
            levels, slopes = expectations.at(lottery)
            cell.fields.update({(name, 0): each for name, each in zip(names, levels)})
        values = iter(system.kernel(cell))
        residual, jacobian = np.empty_like(x), np.empty((size, *x.shape))
        for row in residual:
            row[:] = next(values)
        for row in jacobian:
            for entry in row:
                entry[:] = next(values)
            for index, by_expected in zip(range(len(names)), values):
                for entry, slope in zip(
                    row, slopes[index] if slopes and not (isinstance(by_expected, int) and by_expected == 0) else ()
                ):
                    entry += by_expected * slope
        defined: Any = np.isfinite(residual[0])
        for positive in values:
            defined &= positive >= 0
        if expectations:
            for state in np.flatnonzero(self.orientation < 0):
                residual[state], jacobian[state] = -residual[state], -jacobian[state]
        return Local(residual, jacobian, defined)

    def first(self, cell: Cell) -> Step:
        """A last period, from which to iterate backwards: households keep most of what they have."""
        (lower, _), shape = self.limits(cell), self.space.shape
        kept = {
            (name, 0): flat(low + _SHARES_KEPT[0] * np.maximum(old - low, 0), shape).reshape(shape)
            for name, low, old in zip(self.states, lower, self.space.points)
        }
        return self.given(cell.replaced(kept), np.ones((len(self.record.expectations), *shape)), None)

    def orient(self, step: Step, expected: Array) -> HagridError | None:
        """Find which way each state's equation slopes. With a bound, only one way makes sense."""
        system, shape = self.record.joint, self.space.shape
        self.orientation[:] = 1.0
        if not self.states:
            return None
        x = np.array([flat(step.cell.field(name), shape) for name in system.unknowns])
        # The first expectations' own slopes mean little, so they count only where the equations have none.
        level = np.broadcast_to(np.median(expected, axis=2, keepdims=True), expected.shape)
        cell = step.cell.flattened(shape)
        views = [self._local(system, cell, self.expectations(cell, w), x, slice(None)) for w in (level, expected)]
        for state, name in enumerate(self.states):
            responses = [
                solve_small(y.jacobian, np.eye(len(x))[state][:, None] + 0 * x)[state][y.defined] for y in views
            ]
            response = responses[0] if np.isfinite(responses[0]).sum() > len(responses[0]) / 2 else responses[1]
            self.orientation[state] = -1.0 if np.sum(response < 0) > np.sum(response > 0) else 1.0
            if self.orientation[state] < 0 and any(self.record.has_limit[2 * state : 2 * state + 2]):
                label, short = self.record.equations.labels[state], name.partition(".")[2]
                message = (
                    f"The bound of {label} has the wrong sign. On a lower bound the left side must be the larger, "
                    f"but here it is the smaller for a household that would like a lower {short}."
                )
                remedy = "Swap the two sides: put the marginal cost of raising the state on the left."
                return InputError("bound-sign", message, remedy, label.place)
        return None
