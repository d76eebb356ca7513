"""The linear part of the solution, for given slopes of the entropies, and its derivatives.

The states z are the lagged values s, the shocks and the noises. The jumps x are all the variables,
entropies included, and x = rule z. With y = (x, z), the equations are  now y + ahead E x(+1) = 0,
and s(+1) picks entries of y.
"""

from functools import cached_property
from itertools import count

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.numerics.dense import equilibrate
from hagrid.runtime.records import Program, Ref, RiskForm


class Positions:
    """Where everything is. The columns of a table of slopes are x, z and x(+1)."""

    def __init__(self, form: RiskForm, program: Program) -> None:
        self.form, self.exogenous = form, program.exogenous
        self.jumps = form.system.variables[: len(form.system.variables) - len(form.noises)]
        n, terms = len(self.jumps), len(form.entropies)
        lagged = {(ref.name, lag) for _, ref in form.entries for lag in range(ref.lag, 0)}
        order = dict(zip((*form.system.variables, *program.exogenous), count()))
        lags = sorted(lagged, key=lambda slot: (order[slot[0]], -slot[1]))
        dated = [*lags, *((name, 0) for name in (*program.exogenous, *dict(form.noises)))]
        self.states = [Ref("aggregate", name, lag) for name, lag in dated]
        slots = [*((name, 0) for name in self.jumps), *dated, *((name, 1) for name in self.jumps)]
        self.column = dict(zip(slots, count()))

        self.lags = slice(len(lags))
        self.shocks = slice(len(lags), len(lags) + len(program.exogenous))
        self.noises = slice(self.shocks.stop, len(dated))
        self.now, self.ahead = slice(n + len(dated)), slice(n + len(dated), len(slots))
        self.picks = np.array([self.column[name, lag + 1] for name, lag in lags], dtype=int)

        self.entropies, self.payoffs = slice(n - terms, n), slice(n, n + terms)
        self.sources = slice(n + terms, n + terms + len(form.noises))
        self.exposures = np.array([self.column[name, 0] for name in form.exposures], dtype=int)
        # A shock's lead has mean 0. It goes to a spare column, which nothing reads.
        self.rows = np.array([row for row, _ in form.entries], dtype=int)
        self.columns = np.array([self.column.get((ref.name, ref.lag), len(slots)) for _, ref in form.entries], int)
        self.shape = self.sources.stop + 2 * len(form.claims), len(slots) + 1

    def table(self, coefficients: Array, risk_slopes: Array) -> Array:
        table = np.zeros(self.shape)
        table[self.rows, self.columns] = coefficients[: len(self.rows)]
        table[self.entropies, self.entropies] = np.eye(len(risk_slopes))
        table[self.entropies, self.exposures] = -risk_slopes
        return table


class LinearRule:
    """The solution with the smallest roots. Whether those are just the stable ones is asked only of the final answer.

    `basis` has a row for each column of the table, and `responses` for each row, in terms of z.
    Raises LinAlgError where there is no such solution.
    """

    def __init__(self, layout: Positions, table: Array) -> None:
        if not np.isfinite(table).all():
            raise np.linalg.LinAlgError("a slope is not finite")
        self.layout, self.table = layout, table
        n = len(layout.jumps)
        picks = layout.picks
        now = table[:n, layout.now]
        self._ahead = table[:n, layout.ahead]
        picked = np.eye(now.shape[1])[picks]
        whole = now + self._ahead @ _smallest_roots(now, self._ahead, picked) @ picked
        self._rows, self._columns = equilibrate(np.abs(whole[:, :n]), np.ones(n))
        self._inverse = np.linalg.inv(whole[:, :n] * self._rows[:, None] * self._columns)
        self._inverse *= self._columns[:, None] * self._rows
        self.rule = -self._inverse @ whole[:, n:]
        current = np.vstack([self.rule, np.eye(len(layout.states))])
        self.transition = current[picks]
        self.basis = np.vstack([current, self.rule[:, layout.lags] @ self.transition, np.zeros(len(layout.states))])
        self.responses = table @ self.basis

    @cached_property
    def _sylvester(self) -> tuple[Array, Array, Array, Array, list[Array]]:
        forward = np.flatnonzero(np.abs(self._ahead).any(axis=0))
        feedback = self._inverse @ self._ahead[:, forward]
        triangle, vectors = self.transition[:, self.layout.lags], np.zeros((0, 0))
        if len(triangle):
            triangle, vectors = linalg.schur(triangle, "complex")
        inverses = [np.linalg.inv(np.eye(len(forward)) + root * feedback[forward]) for root in np.diag(triangle)]
        return forward, feedback, triangle, vectors, inverses

    def derivative(self, direct: Array) -> Array:
        """How `responses` moves when a change in the table moves it by `direct`, and the rule keeps the equations.

        The first axis lists the changes. With M the slopes by x once expectations follow the rule, and T
        the transition, the rule's change D solves  M D + ahead D_s T = -direct: a Sylvester equation,
        which is solved column by column in T's Schur basis.
        """
        layout, n = self.layout, len(self.layout.jumps)
        forward, feedback, triangle, vectors, inverses = self._sylvester
        change = -self._inverse @ direct[:, :n]
        columns = np.moveaxis(change[:, forward, layout.lags] @ vectors, 2, 0).copy()
        for j, inverse in enumerate(inverses):
            earlier = np.tensordot(triangle[:j, j], columns[:j], 1)
            columns[j] = (columns[j] - earlier @ feedback[forward].T) @ inverse.T
        change -= feedback @ ((np.moveaxis(columns, 0, 2) @ vectors.conj().T).real @ self.transition)
        moved = np.zeros_like(direct)
        moved[:, n:] = direct[:, n:] + self.table[n:, :n] @ change
        return moved


def _smallest_roots(now: Array, ahead: Array, picked: Array) -> Array:
    """x as a function of s, by the QZ decomposition of the pencil in (s, x)."""
    n, states = len(now), len(picked)
    if not states:
        return np.zeros((n, 0))
    order = np.r_[n : n + states, :n]
    left = np.vstack([picked[:, order], -now[:, order]])
    right = linalg.block_diag(np.eye(states), ahead)
    rows, columns = equilibrate(np.abs(left) + np.abs(right), np.ones(len(left)))

    def is_small(alpha: Array, beta: Array) -> Array:
        return np.argsort(np.argsort(np.arctan2(np.abs(alpha), np.abs(beta)))) < states

    try:
        *_, vectors = linalg.ordqz(*(x * rows[:, None] * columns for x in (left, right)), sort=is_small)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    space = vectors[:, :states] * columns[:, None]
    return np.asarray(np.linalg.solve(space[:states].T, space[states:].T).T)
