"""One period of the households' problem: from expectations to choices."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hagrid.agents.households.choice.conditions import SHARES_KEPT, Conditions, Guess
from hagrid.agents.households.choice.expectations import Expectations
from hagrid.agents.households.choice.feasibility import HUGE, classify, from_neighbours
from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.space import Space
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.pointwise import EXACT, ROUGH, Effort, Solved
from hagrid.runtime.records import Households, Pointwise, short_name


class Policies(NamedTuple):
    """One period's choices, which `section` holds. `expected` are the expectations behind them, at each node of
    the chosen states, and `carried` is what the period before takes the expectation of.

    `held` marks states on a bound or an end of their grid. At `infeasible` points no choice is
    defined. `endogenous` is the cross-section at the endogenous grid, if that method was used.
    """

    section: CrossSection
    expected: Array
    carried: Array
    held: Array
    infeasible: Array | None
    endogenous: CrossSection | None


class Choice:
    """Solves the first-order conditions. If it cannot, it raises SolveError, naming the point and the equation."""

    def __init__(self, record: Households, space: Space) -> None:
        self.record = record
        self.space = space
        self.states = [grid.state for grid in record.grids]
        self.old_states = {(name, -1): points for name, points in zip(self.states, space.points)}
        self.conditions = Conditions(record, space)
        self._plain_limits: list[Any] | None = None
        # The fields that Newton's method solves for, and so would like a guess of.
        self.guessed = [(name, 0) for name in (record.given if record.inverse else record.joint).unknowns]
        later = [record.carried, *(group for _, group in record.totals)]
        uses = [ref for row, ref in record.equations.reads if row >= len(self.states)]
        uses += [ref for group in later for _, ref in group.reads]
        self.reads_expectations = any(ref.name in record.expectations for ref in uses)

    def where(self, section: CrossSection, point: int | np.intp) -> str:
        keys = [*((process.name, 0) for process in self.record.processes), *self.old_states]
        parts = []
        for name, lag in keys:
            value = flat(section.fields[name, lag], self.space.shape)[point]
            parts.append(f"{short_name(name)}{'(-1)' if lag else ''} = {value:.6g}")
        return ", ".join(parts) or "its only point"

    def failure(self, section: CrossSection, point: int | np.intp, row: int, what: str) -> SolveError:
        label = self.record.equations.labels[row]
        message = f"The problem of '{self.record.name}' {what}, in {label}, at {self.where(section, point)}."
        remedy = "Check that income is positive there, that the problem is concave, and the guesses of prices."
        return SolveError("household-failed", message, remedy, label.place)

    def limits(self, section: CrossSection) -> tuple[list[Any], list[Any]]:
        """Each state's floor and ceiling, kept within its grid."""
        values = self.record.limits.values(section)
        has = self.record.has_limit
        nodes = self.space.nodes
        ends = [(x[0], x[-1]) for x in nodes]
        sides = [
            np.minimum(np.maximum(value, ends[side // 2][0]), ends[side // 2][1])
            if has[side]
            else ends[side // 2][side % 2]
            for side, value in enumerate(values)
        ]
        return sides[::2], sides[1::2]

    def bounds(self, section: CrossSection) -> Array:
        """The limits at every point, not to be written to. Axes: floor or ceiling, state, point."""
        limits = [limit for side in self.limits(section) for limit in side]
        plain = None if any(isinstance(limit, np.ndarray) for limit in limits) else limits
        if plain is None or plain != self._plain_limits:
            self._plain_limits = plain
            self._bounds = np.reshape([flat(x, self.space.shape) for x in limits], (2, -1, self.space.size))
        return self._bounds

    def expectations(self, section: CrossSection, expected: Array) -> Expectations:
        return Expectations(expected, self.record.curvatures(section))

    def solve(
        self, section: CrossSection, expected: Array, orientation: Array, guess: Guess | None, effort: Effort = EXACT
    ) -> Policies:
        """`expected` has, for each expectation, its value at each node of the chosen states.

        `orientation` says which way each state's equation slopes: see `Conditions.orientation`.
        """
        if self.record.inverse:
            return self._on_endogenous_grid(section, expected, guess, effort)
        shape = self.space.shape
        bounds = self.bounds(section)
        expectations = self.expectations(section, expected)
        solved = self.conditions.solve(self.record.joint, section, guess, bounds, expectations, orientation, effort)
        section = self._require_solved(solved, self.record.joint, section, effort)
        if self.reads_expectations:
            section = self.with_expected(section, expectations)
        return self._finish(section, expected, solved.held.reshape(-1, *shape), solved.infeasible)

    def _on_endogenous_grid(
        self, section: CrossSection, expected: Array, guess: Guess | None, effort: Effort
    ) -> Policies:
        """Carroll's method: invert the equations at each chosen node, and interpolate back."""
        assert self.record.inverse is not None
        (state,) = self.states
        (nodes,) = self.space.nodes
        shape = self.space.shape
        known = {(name, 0): each for name, each in zip(self.record.expectations, expected)}
        known[state, 0] = self.space.points[0]
        old, *variables = self.record.inverse(section.replaced(known))
        old = flat(old, shape).reshape(shape)
        # With no use for the future, no wealth is enough to choose a node, and the limit always binds.
        old = np.where(old == np.inf, HUGE * (1 + self.space.counts[0]), old) if old.max() == np.inf else old
        rising = old[:, 1:] > old[:, :-1]
        if not rising.all():
            row, node = np.unravel_index(np.argmin(rising), rising.shape)
            what = "is not concave" if np.isfinite(old[row, node : node + 2]).all() else "is undefined"
            raise self.failure(section, row * shape[1] + node, 0, what)
        known |= {(state, -1): old} | {(name, 0): each for name, each in zip(self.record.variables, variables)}
        (lower,), (upper,) = self.limits(section)
        chosen = np.minimum(np.maximum([np.interp(nodes, row, nodes) for row in old], lower), upper)
        policies = self.given(section.replaced({(state, 0): chosen}), expected, guess, effort)
        return policies._replace(held=((chosen <= lower) | (chosen >= upper))[None], endogenous=section.replaced(known))

    def given(self, section: CrossSection, expected: Array, guess: Guess | None, effort: Effort = EXACT) -> Policies:
        """The other variables, at states that are already chosen."""
        if self.reads_expectations:
            section = self.with_expected(section, self.expectations(section, expected))
        system = self.record.given
        infeasible = None
        unbounded = np.empty((2, 0, self.space.size))
        if system.unknowns:
            solved = self.conditions.solve(system, section, guess, unbounded, None, np.ones(0), effort)
            section = self._require_solved(solved, system, section, effort)
            infeasible = solved.infeasible
        return self._finish(section, expected, unbounded[0], infeasible)

    def chosen(self, section: CrossSection) -> list[Array]:
        """The states that are chosen at each point, which is all that the motion of mass needs to know."""
        return [section.field(name) for name in self.states]

    def with_expected(self, section: CrossSection, expectations: Expectations) -> CrossSection:
        levels, _ = expectations.at(self.space.locate(self.chosen(section)))
        return section.replaced(
            {(name, 0): x.reshape(self.space.shape) for name, x in zip(self.record.expectations, levels)}
        )

    def _finish(self, section: CrossSection, expected: Array, held: Array, infeasible: Array | None) -> Policies:
        record, shape = self.record, self.space.shape
        section = section.replaced({(name, 0): x for name, x in zip(record.variables, record.explicit(section))})
        carried = np.empty((len(record.expectations), *shape))
        for row, value in zip(carried, record.carried.values(section)):
            row[:] = value
        positive = record.positive(section)
        solved = infeasible is None or not infeasible.any()
        if solved and all(x.min() >= 0 for x in positive) and np.isfinite(carried.sum()):
            return Policies(section, expected, carried, held, None, None)
        destitute, feasible = classify(carried, positive, infeasible)
        carried[:, destitute] = HUGE
        for name in record.variables:
            section.fields[name, 0] = np.where(
                destitute, np.nan_to_num(section.field(name), posinf=0.0), section.field(name)
            )
        if not feasible.any(axis=1).all():
            raise self.failure(section, np.argmin(feasible.any(axis=1)) * shape[1], -1, "has no feasible choice")
        carried = from_neighbours(carried, feasible, self.space)
        return Policies(section, expected, carried, held, None if feasible.all() else ~feasible, None)

    def _require_solved(self, solved: Solved, system: Pointwise, section: CrossSection, effort: Effort) -> CrossSection:
        """The cross-section with the system's unknowns in it."""
        if len(solved.unsolved) and effort is not ROUGH:
            raise self.failure(section, solved.unsolved[0], system.rows[0], "was not solved")
        return section.replaced({(name, 0): x.reshape(self.space.shape) for name, x in zip(system.unknowns, solved.x)})

    def last_period(self, section: CrossSection) -> Policies:
        """A period from which to iterate backwards: households keep most of what they have."""
        lower, _ = self.limits(section)
        shape = self.space.shape
        kept = {
            (name, 0): flat(low + SHARES_KEPT[0] * np.maximum(old - low, 0), shape).reshape(shape)
            for name, low, old in zip(self.states, lower, self.space.points)
        }
        return self.given(section.replaced(kept), np.ones((len(self.record.expectations), *shape)), None)
