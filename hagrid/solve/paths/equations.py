"""The equations of all dates at once, with the aggregates' paths as the unknowns."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hagrid.agents.interface import Draft, Fields, Memory, Transition
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.numerics.anderson import Anderson
from hagrid.numerics.dense import row_scale
from hagrid.numerics.least_squares import shortest_solver
from hagrid.numerics.newton import Outcome, Tangent
from hagrid.panels import Panel
from hagrid.runtime.points import Point, Span
from hagrid.solve.economy import Economy
from hagrid.solve.failures import worst_equations
from hagrid.solve.linear.krylov import Products, krylov_solve
from hagrid.solve.linear.solution import LinearSolution

# A step with an approximate Jacobian gains nothing from being solved better than this.
_INEXACT_ACCURACY = 1e-6


@dataclass(frozen=True)
class PathEquations:
    """A path problem. Everything is a deviation from the regime's steady state, where the path ends.

    `given` has a column for each series and a row for each date, with `margin` more rows at both
    ends. It holds the initial conditions and the varexo. `initial` holds each block's fields before
    date 0. After the last date the unknowns are at their steady state, or with `exact_end`
    they follow the first-order solution. `share` is how much of the regime's imbalance counts.
    """

    linear: LinearSolution
    given: Array
    initial: list[Fields]
    exact_end: bool = False
    smoothing: float = 0.0
    share: float = 1.0

    @property
    def margin(self) -> int:
        return margin(self.linear)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.given) - 2 * self.margin, len(self.linear.economy.variables)

    @property
    def inside(self) -> tuple[slice, slice]:
        return slice(self.margin, -self.margin), slice(self.shape[1])

    def scaled(self, share: float) -> PathEquations:
        """The same problem with only a share of its shocks and initial gaps."""
        initial = [{name: share * gap for name, gap in fields.items()} for fields in self.initial]
        return replace(self, given=share * self.given, initial=initial, share=share * self.share)

    @cached_property
    def anderson(self) -> Anderson:
        return Anderson()

    @cached_property
    def products(self) -> deque[Products]:
        return deque(maxlen=4)

    @cached_property
    def memories(self) -> list[Memory]:
        return [Memory() for _ in self.initial]

    @cached_property
    def _continuation(self) -> sparse.csr_array:
        """Maps flattened series to themselves, with their terminal rows filled in."""
        size, space = self.given.size, self.linear.state_space
        identity = sparse.eye_array(size, format="csr")
        if not (self.exact_end and space and space.states):
            return identity
        end, width = len(self.given) - self.margin, self.given.shape[1]
        blocks, power = [], np.eye(len(space.states))
        for _ in range(self.margin):
            blocks.append(space.observation @ power)
            power = space.transition @ power
        tail = sparse.coo_array(np.vstack(blocks))
        columns = np.array([(end + lag) * width + series for series, lag in space.states])
        return identity + sparse.csr_array((tail.data, (end * width + tail.row, columns[tail.col])), (size, size))

    @cached_property
    def embedding(self) -> sparse.csr_array:
        """Maps the flattened unknowns to the flattened series."""
        return self._continuation[:, np.arange(self.given.size).reshape(self.given.shape)[self.inside].ravel()]

    def deviations(self, x: Array) -> Array:
        flat = self._continuation @ self.given.ravel() + self.embedding @ x
        return np.asarray(flat.reshape(self.given.shape))

    def span(self, deviations: Array) -> Span:
        return Span(
            self.linear.steady.values,
            smoothing=self.smoothing,
            series=self.linear.levels + deviations,
            columns=self.linear.economy.columns,
            start=self.margin,
            stop=len(deviations) - self.margin,
        )

    def without_sums(self, span: Span) -> Array:
        """The residuals by date, before the agents' sums are added."""
        table: Array = span.table(self.linear.economy.residuals(span)) - (1 - self.share) * self.linear.imbalance
        return table

    def __call__(self, x: Array) -> PathTrial:
        return PathTrial(self, self.deviations(x))

    def at_rest(self) -> PathTrial:
        return PathTrial(self.scaled(0.0), np.zeros_like(self.given))

    def failure(self, outcome: Outcome[PathTrial], reached: float) -> SolveError:
        """Why no path was found. Agents that cannot be solved raise their own error."""
        for transition in outcome.trial.transitions:
            transition.inspect()
        tables = (array.reshape(self.shape) for array in (outcome.errors, outcome.trial.residual))
        report, place = worst_equations(next(tables), next(tables), self.linear.economy.labels, dated=True)
        share = min(reached, 0.99)
        message = f"No path was found; the solver reached {share:.0%} of the shocks and initial gaps. {report}"
        remedy = "Try a smaller shock, a longer horizon, or method = linear. There may be no equilibrium this far out."
        for memory in self.memories:
            remedy += f" On the way: {memory.failure.message}" if memory.failure else ""
        return SolveError("no-convergence", message, remedy, place)


def margin(linear: LinearSolution) -> int:
    """Twice the reach: a planner's welfare includes equations of dates just outside the horizon."""
    return 2 * linear.economy.program.reach


def stacked(economy: Economy, span: Span, slopes: Array) -> sparse.csr_array:
    """The aggregate equations' slopes, given by date, as a matrix from flattened series to flattened residuals."""
    width, equations = len(economy.series), len(economy.labels)
    dates = np.arange(span.periods)[:, None]
    rows = dates * equations + np.array([row for row, _ in economy.entries], dtype=int)
    offsets = np.array([ref.lag * width + economy.columns[ref.name] for _, ref in economy.entries], dtype=int)
    places = rows.ravel(), ((dates + span.start) * width + offsets).ravel()
    shape = span.periods * equations, span.series.size
    return sparse.csr_array((slopes.ravel(), places), shape)


class PathTrial:
    def __init__(self, problem: PathEquations, deviations: Array, draft: Draft | None = None) -> None:
        self.problem, self.deviations = problem, deviations
        linear = problem.linear
        self.span = problem.span(deviations)
        table = problem.without_sums(self.span)
        self.transitions: list[Transition] = []
        for stationary, gaps, memory in zip(linear.steady.agents, problem.initial, problem.memories):
            initial = {name: x + gaps[name] for name, x in stationary.fields.items()}
            memory.draft, memory.has_drafted = draft, False
            self.transitions.append(stationary.solve_transition(self.span, initial, memory))
            table[:, stationary.block.rows] += self.transitions[-1].sums
        self.residual = table.ravel()
        self.is_draft = any(memory.has_drafted for memory in problem.memories)

    @cached_property
    def scale(self) -> Array:
        linearisation = self.problem.linear.linearisation
        return row_scale(
            linearisation.magnitude,
            np.maximum(linearisation.sizes, np.abs(self.deviations).max(axis=0)),
            linearisation.gross_sums,
        )

    @property
    def error(self) -> float:
        """The largest scaled residual."""
        return float(np.abs(self.residual.reshape(self.problem.shape) / self.scale).max())

    def jacobian(self) -> PathJacobian:
        return PathJacobian(self)

    def tangent(self) -> Tangent | None:
        jacobian = self.jacobian()
        if not jacobian.is_finite:
            return None
        solve, scale = jacobian.solver(), np.tile(self.scale, self.span.periods)
        if jacobian.is_exact:
            return Tangent(scale, solve)

        def accelerated(residual: Array, _accuracy: float) -> Array:
            x, sizes = self.deviations[self.problem.inside].ravel(), self.problem.linear.sizes
            step = solve(residual, _INEXACT_ACCURACY)
            peaks = np.abs(x - step).reshape(self.problem.shape).max(axis=0)
            weights = np.tile(1 / np.maximum(peaks, 1e-6 * sizes[: len(peaks)]), self.span.periods)
            return self.problem.anderson.improve(x, step, weights)

        return Tangent(scale, accelerated)


class PathJacobian:
    """The derivative of all residuals. The aggregate part is a sparse matrix; agents are applied.

    Households offer only their steady-state derivative. The aggregate equations then use theirs
    too, since large terms of the two cancel, and Anderson's method learns the difference. Only an
    equation with a kink keeps its current slopes, so that the step knows which bounds bind.
    """

    def __init__(self, trial: PathTrial) -> None:
        self._problem, self._scale = trial.problem, trial.scale
        economy, span = trial.problem.linear.economy, trial.span
        self._responses = [transition.tangent() for transition in trial.transitions]
        self.is_exact = all(response.is_exact for response in self._responses)
        kinked = {kink.label for kink in economy.system.kinks}
        slopes = economy.slopes(span)
        if not self.is_exact:
            steady = economy.slopes(Point(span.values))
            slopes = [
                x if economy.labels[row] in kinked else y for (row, _), x, y in zip(economy.entries, slopes, steady)
            ]
        self._by_series = stacked(economy, span, span.table(slopes))
        self._by_unknowns = self._by_series @ trial.problem.embedding
        self.is_finite = bool(np.isfinite(self._by_unknowns.data).all())
        linear = trial.problem.linear
        if economy.planner and self.is_finite and span.periods > 1 and not linear.has_fixed_end:
            from hagrid.solve.paths.loose_ends import tie_loose_ends

            self._by_unknowns += tie_loose_ends(self._by_unknowns, linear.linearisation, self._scale)

    def effect(self, change: Array, initial: list[Fields] | None = None) -> tuple[Array, list[Callable[[], Panel]]]:
        """The change of the residuals for a change of any series, and each block's panel after it."""
        table, panels = (self._by_series @ change.ravel()).reshape(self._problem.shape[0], -1), []
        for index, (block, response) in enumerate(zip(self._problem.linear.economy.blocks, self._responses)):
            sums, panel = response.exact(change, initial[index] if initial else None)
            table[:, block.rows] += sums
            panels.append(panel)
        return table, panels

    def _apply(self, x: Array) -> Array:
        change = np.zeros_like(self._problem.given)
        change[self._problem.inside] = x
        table: Array = (self._by_unknowns @ x.ravel()).reshape(len(x), -1)
        for block, respond in zip(self._problem.linear.economy.blocks, self._responses):
            table[:, block.rows] += respond(change)
        return table

    def solver(self) -> Callable[[Array, float], Array]:
        """Without agents, a sparse LU of the stacked system. With them, GMRES."""
        periods = self._problem.shape[0]
        if self._responses:
            precondition = self._problem.linear.preconditioner(periods)
            # Only an exact product is a sweep over the agents, and dear enough to keep.
            earlier = self._problem.products if self.is_exact else None
            return lambda residual, accuracy: krylov_solve(
                self._apply, precondition, residual.reshape(periods, -1), self._scale, accuracy, earlier
            ).ravel()
        from scipy.sparse.linalg import splu

        weights = np.tile(1 / self._scale, periods)
        matrix = sparse.csc_array(sparse.diags_array(weights) @ self._by_unknowns)
        try:
            solve = splu(matrix).solve
        except RuntimeError:
            if not self._problem.linear.has_fixed_end:
                return lambda residual, _: residual * np.nan
            solve = shortest_solver(matrix)
        return lambda residual, _: np.asarray(solve(weights * residual))

    def undetermined(self) -> list[str]:
        """The variables that can move at some date and leave every equation as it is."""
        change = np.random.default_rng(0).uniform(1, 2, self._problem.shape)
        sizes = self._problem.linear.sizes[: change.shape[1]]
        unseen = change - self.solver()(self._by_unknowns @ (change * sizes).ravel(), 0.0).reshape(change.shape) / sizes
        return [name for name, x in zip(self._problem.linear.economy.variables, unseen.T) if np.abs(x).max() > 1e-3]
