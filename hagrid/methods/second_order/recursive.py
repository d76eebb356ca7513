"""Second order without agents: a pruned rule in the states.

Let x hold the first-order states and the shocks. The second derivatives follow the first-order
recursion, with v = V(x, x) + c added to next period's states and to the series.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from hagrid.agents.capabilities import ByWealth
from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError
from hagrid.methods.second_order.bilinear import Bilinear
from hagrid.numerics.stein import solve_stein
from hagrid.runtime.records import SecondOrder
from hagrid.solve.linear.moments import LAGS, Covariances, Recursive
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.linear.state_space import STABLE_RADIUS
from hagrid.solve.paths.path import Path

_LONGEST_LOOK_AHEAD = 100_000
# A root's effect is followed until its power falls to this, which leaves nothing above rounding.
_FORGOTTEN = 1e-12
# A mean has a limit if doubling the horizon moves it by less than these shares of itself and of its series' size.
_SETTLED, _SETTLED_AT_ZERO = 1e-5, 1e-8


class RecursiveExpansion:
    def __init__(self, linear: LinearSolution, derivatives: SecondOrder, impulses: dict[str, Array]) -> None:
        space, economy = linear.state_space, linear.economy
        assert space is not None
        factor = np.reshape(list(impulses.values()), (len(impulses), len(economy.program.exogenous))).T
        self.notices: tuple[Notice, ...] = ()
        self.process = Recursive(space.transition, space.impact @ factor, space.observation, space.direct @ factor)
        self._states = space.states
        self._count = len(space.states)
        self._series = slice(self._count, self._count + len(economy.series))
        self._reach = economy.program.reach
        self._sizes = linear.sizes
        self._form = Bilinear(derivatives.equations, len(economy.labels), linear)
        self._by_forcing, self._by_ahead, self._forward = space.response_to_forcing(len(economy.labels))
        self._motion = np.hstack([space.transition, self.process.impact])

    @cached_property
    def _rule(self) -> Array:
        """V = P F + N V[forward](s(+1), s(+1)), where F is the equations' Hessian in x."""
        count, motion, process = self._count, self._motion, self.process
        loadings = np.zeros((len(self._form.lags), motion.shape[1]))
        for row, column, lag in zip(loadings, self._form.columns, self._form.lags):
            if lag < 0:
                row[self._states.index((column, lag))] = 1.0
            elif lag == 0:
                row[:] = np.r_[process.observation[column], process.direct[column]]
            else:
                row[:] = process.observation[column] @ np.linalg.matrix_power(process.transition, lag - 1) @ motion
        direct = np.tensordot(self._by_forcing, self._form.matrices(loadings), 1)
        ahead = _stein(self._by_ahead[self._forward], process.transition, direct[self._forward, :count, :count])
        return np.asarray(direct + np.tensordot(self._by_ahead, motion.T @ ahead @ motion, 1))

    def _risk_terms(self, shock: int) -> Array:
        """Row j is what this shock's variance in period t + 1 + j adds to v(t), beside what it adds to v(t + 1)."""
        reach = self._reach
        own = self._count + shock
        table = np.pad(self.process.impulses(reach)[..., shock], ((2 * reach, 0), (0, 0)))
        terms = self._form(table, table, 2 * reach - 1 - np.arange(reach)) @ self._by_forcing.T
        terms[0] += self._by_ahead @ self._rule[self._forward, own, own]
        return np.asarray(terms)

    def _lasting(self, terms: Array) -> Array:
        """The constant v = terms + N v[forward]."""
        own = np.eye(len(self._forward)) - self._by_ahead[self._forward]
        return np.asarray(terms + self._by_ahead @ np.linalg.solve(own, terms[self._forward]))

    @cached_property
    def _constant(self) -> Array:
        terms = (self._risk_terms(shock).sum(axis=0) for shock in range(self.process.impact.shape[1]))
        return self._lasting(sum(terms, np.zeros(len(self._by_forcing))))

    def _backwards(self, terms: Array, last: Array) -> Array:
        result = terms.copy()
        for row in result[::-1]:
            row += self._by_ahead @ last[self._forward]
            last = row
        return result

    def _forwards(self, added: Array) -> Array:
        states = _accumulated(self.process.transition, added[:, : self._count])
        return np.asarray(states @ self.process.observation.T + added[:, self._series])

    def _on_states(self, x: Array) -> Array:
        """V(x, x) for each row."""
        parts = np.array_split(x, 1 + x.size * x.shape[1] // 2_000_000)
        flat = self._rule.reshape(len(self._rule), -1).T
        return np.vstack([(part[:, :, None] * part[:, None]).reshape(len(part), -1) @ flat for part in parts])

    def curvature(self, path: Path) -> Array:
        table = path.deviations
        rows = np.arange(len(path.deviations))[path.equations.inside[0]]
        last = np.zeros(self._motion.shape[1])
        last[: self._count] = [table[rows[-1] + 1 + lag, column] for column, lag in self._states]
        terms = self._form(table, table, rows) @ self._by_forcing.T
        return self._forwards(self._backwards(terms, self._on_states(last[None])[0]))

    def _quadratic(self, draws: Array) -> Array:
        states = _accumulated(self.process.transition, draws @ self.process.impact.T)
        return self._on_states(np.hstack([states, draws]))

    def impulse_curvature(self, shock: int, periods: int) -> Array:
        draws = np.zeros((periods, self.process.impact.shape[1]))
        draws[0, shock] = 1.0
        return self._forwards(self._quadratic(draws))

    def risk(self, periods: int) -> Array:
        return self._forwards(np.tile(self._constant, (periods, 1)))

    def added_risk(
        self, shock: int, profile: Callable[[Array], Array], periods: int
    ) -> tuple[Array, dict[str, ByWealth]]:
        radius = np.abs(linalg.eigvals(self._by_ahead[self._forward])).max() if len(self._forward) else 0.0
        unseen = min(np.log(_FORGOTTEN) / np.log(max(radius, 0.5)), _LONGEST_LOOK_AHEAD)
        dates = np.arange(periods + self._reach + int(unseen))
        risks = self._risk_terms(shock)
        terms = profile(dates[:, None] + np.arange(len(risks))) @ risks
        return self._forwards(self._backwards(terms, self._lasting(terms[-1]))[:periods]), {}

    def simulate(self, draws: Array) -> Array:
        return self._forwards(self._quadratic(draws) + self._constant)

    def mean(self) -> Array:
        """The expectation n periods after the steady state, with n doubled until every stable root has died out.

        A stationary series may rest on unit roots, whose drifts then cancel; so a limit is sought, series by series.
        Over n periods the states' mean moves as m <- power m + by_variance : S + drift, and their
        variance as S <- power S power' + variance.
        """
        count, process = self._count, self.process
        of_states = self._rule[:, :count, :count]
        constant = self._constant + np.trace(self._rule[:, count:, count:], axis1=1, axis2=2)
        power = process.transition
        variance = process.impact @ process.impact.T
        by_variance, drift = of_states[:count], constant[:count]
        roots = np.abs(linalg.eigvals(power)) if count else np.zeros(0)
        slowest = roots[roots < 1 / STABLE_RADIUS].max(initial=0.5)
        means = []
        memory = count + np.log(_FORGOTTEN) / np.log(slowest)
        for _ in range(3 + int(np.log2(memory))):
            drift = drift + power @ drift + np.tensordot(by_variance, variance)
            by_variance = np.tensordot(power, by_variance, 1) + power.T @ by_variance @ power
            variance = variance + power @ variance @ power.T
            power = power @ power
            means.append(process.observation @ drift + (np.tensordot(of_states, variance) + constant)[self._series])
        settled = np.abs(means[-1] - means[-2]) <= _SETTLED * np.abs(means[-2]) + _SETTLED_AT_ZERO * self._sizes
        return np.where(settled, means[-2], np.nan)

    def pruned_covariances(self) -> Covariances | None:
        """Those of the pruned solution under normal shocks, or None with a unit root.

        Its two orders are then uncorrelated, and Cov(A : xx', B : xx') = 2 trace(A S B S), with S = Var(x).
        """
        count = self._count
        process = self.process
        first = self.process.covariances()
        transition, observation = process.transition, process.observation
        if count and np.abs(linalg.eigvals(transition)).max() >= 1 / STABLE_RADIUS:
            return None
        onward = np.pad(self._motion, ((0, self._motion.shape[1] - count), (0, 0)))
        of_states = solve_stein(process.impact @ process.impact.T, transition, transition)
        variance = linalg.block_diag(of_states, np.eye(len(onward) - count))
        to_states = self._rule[:count] / 2
        to_series = self._rule[self._series] / 2
        # Covariances with xx': of what is added to the states, of the states, and of the series.
        added = 2 * variance @ to_states @ variance
        states = _stein(transition, onward.T, onward @ added @ onward.T)
        series = np.tensordot(observation, states, 1) + 2 * variance @ to_series @ variance

        def paired(left: Array, right: Array) -> Array:
            return np.tensordot(left, right, ((1, 2), (1, 2)))

        cross = transition @ paired(states, to_states)
        own = solve_stein(cross + cross.T + paired(added, to_states), transition, transition)
        with_states = own @ observation.T + paired(states, to_series)
        matrix = first.matrix + observation @ with_states + paired(to_series, series)
        auto = first.auto.copy()
        for lag in range(LAGS):
            with_states = transition @ with_states + paired(to_states, series)
            series = onward @ series @ onward.T
            auto[lag] += np.sum(observation * with_states.T, axis=1) + np.sum(to_series * series, axis=(1, 2))
        shares = np.nan_to_num(first.by_shock / np.diag(first.matrix))
        return Covariances(matrix, shares * np.diag(matrix), auto, first.unbounded)


def _accumulated(transition: Array, added: Array) -> Array:
    """s(t), for s(t + 1) = transition s(t) + added(t) and s(0) = 0."""
    states = np.zeros_like(added)
    for date in range(1, len(added)):
        states[date] = transition @ states[date - 1] + added[date - 1]
    return states


def _stein(outer: Array, inner: Array, right: Array) -> Array:
    """The stack of matrices X[i] = right[i] + sum over j of outer[i, j] inner' X[j] inner."""
    solution = solve_stein(right, outer, inner.T, inner.T)
    if np.isfinite(solution).all():
        return solution
    message = "The second-order terms grow without bound: a stable and an unstable root are both all but 1."
    raise SolveError("no-stable-solution", message, "Write the model in stationary variables.")
