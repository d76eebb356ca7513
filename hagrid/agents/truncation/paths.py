"""The histories along a path of the aggregates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hagrid import progress
from hagrid.agents.interface import Fields, WarmStart, input_table
from hagrid.agents.truncation.linear import LinearHistories
from hagrid.agents.truncation.panels import build_panel
from hagrid.agents.truncation.period import Outcome, Period, Unknowns
from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice, SolveError
from hagrid.numerics.anderson import Anderson
from hagrid.numerics.newton import Failed, Tangent, newton
from hagrid.numerics.newton import Outcome as NewtonOutcome
from hagrid.numerics.pointwise import EXACT, Local, solve_points
from hagrid.numerics.tolerances import TINY
from hagrid.panels import Panel
from hagrid.runtime.points import Span

# Errors add up over the periods that wealth remembers, so the histories are solved better than the aggregates.
_TOLERANCE = 1e-13
_MOST_SEARCHES = 4
# Starts for the choices keep these shares of their last distance from the steady state.
_SHARES_KEPT = (1.0, 0.5, 0.2, 0.0)
# A choice is measured against itself, plus this share of the largest of its kind, plus a floor if all of those are 0.
_LEAST_SHARE, _LEAST_CHOICE = 1e-3, 1e-12
# No kind of a pool's unknown is measured against less than this share of the largest.
_LEAST_SCALE = 1e-6


def _flat(terms: list[Array], dates: int) -> Array:
    return np.vstack([np.zeros((0, dates)), *(np.broadcast_to(x, (len(x), dates)) for x in terms)])


class TruncatedTransition:
    """A problem with conditions at both ends. The unknowns are what pools pass on and look ahead to.

    It starts from the first-order solution, and takes steps with the steady state's Jacobian, which
    Anderson's method improves. After the horizon, the pools follow their saddle path.
    """

    def __init__(self, linear: LinearHistories, span: Span, initial: Fields, warm_start: WarmStart) -> None:
        self.linear = linear
        self.steady = steady = linear.steady
        self.span = span
        level = steady.unknowns
        self.failure: HagridError | None = None
        self.is_draft = False
        self.sums = np.tile(steady.sums, (span.periods, 1))
        self.levels = input_table(steady.block.moving_inputs, span, span.series).T
        inputs = self.levels - np.array([steady.values[ref.name] for ref in steady.block.moving_inputs])[:, None]
        self.first = steady.as_brought({name: initial[name] - x for name, x in steady.fields.items()})
        lengths = span.periods, span.periods + 1, span.periods
        self.unknowns = Unknowns(*(np.broadcast_to(x, (*x.shape[:2], length)) for x, length in zip(level, lengths)))
        # How the expectations of the period before the path change, for which a planner may have promised.
        self._surprise = np.zeros(level.ahead.shape[:2])
        try:
            self.draws = steady.draws.along(span)
            if inputs.any() or self.first.any():
                self._solve(inputs, warm_start)
        except HagridError as error:
            self.failure = error
            self.sums = self.sums * np.nan
        self.fields = self.unknowns._asdict() | {"surprise": self._surprise}

    def _solve(self, inputs: Array, warm_start: WarmStart) -> None:
        steady = self.steady
        count = len(self.steady.constants.names)
        brought, ahead = self.linear.sweep(inputs, self.first)
        pools = np.vstack([brought[:, 1:], ahead])
        choices = self.linear.unknowns(inputs, brought, ahead).own[:count]
        # What is not linear changes little from one trial of the aggregates to the next.
        x = (pools + warm_start.get("pools", 0.0)).ravel()
        self.choices: Array = choices + warm_start.get("choices", 0.0)
        outcome = self._root(x)
        if isinstance(outcome, Failed):
            message = f"No path was found for the histories of '{steady.block.name}'."
            remedy = "Try a smaller shock, or method = linear."
            raise SolveError("household-failed", message, remedy, steady.block.truncation.length.label.place)
        trial = outcome.trial
        self.unknowns = trial.unknowns._replace(own=np.array(trial.outcome.own))
        self._surprise = trial.expected[:, 0].reshape(self._surprise.shape)
        warm_start.update(pools=outcome.x.reshape(pools.shape) - pools, choices=self.unknowns.own[:count] - choices)
        self.sums = steady.sums + (_flat(trial.outcome.sums(), self.span.periods) - _flat(steady.outcome.sums(), 1)).T

    def _root(self, x: Array) -> NewtonOutcome[_Trial]:
        """Newton's driver takes a slow step near the root for rounding, and stops. After a large shock it is rather
        Anderson's history that has gone stale, so the search goes on without that, and gains several digits more.
        """
        with progress.listening(None):
            for _ in range(_MOST_SEARCHES):
                self.anderson = Anderson()
                outcome = newton(lambda x: _Trial(self, x), x, steps=60, tolerance=_TOLERANCE)
                if isinstance(outcome, Failed) or outcome.error < 10 * _TOLERANCE:
                    break
                x = outcome.x
        return outcome

    def jacobian(self) -> TruncatedJacobian:
        return TruncatedJacobian(self)

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return []

    def panel(self) -> Panel:
        return build_panel(self.steady, self.unknowns, self.draws[0].chances)


class _Trial:
    """The gaps between what pools are taken to pass on and expect, and what they then do."""

    def __init__(self, transition: TruncatedTransition, x: Array) -> None:
        steady, dates = transition.steady, transition.span.periods
        self._transition = transition
        self._x = x
        level = steady.unknowns
        passed, ahead = np.vsplit(x.reshape(-1, dates), [level.brought.size])
        brought = np.column_stack([transition.first.ravel(), passed]).reshape(*level.brought.shape[:2], dates + 1)
        looking = level.ahead + ahead.reshape(*level.ahead.shape[:2], dates)
        self.unknowns = Unknowns(transition.choices, level.brought + brought, looking)
        inputs = {(ref.name, ref.lag): row for ref, row in zip(steady.block.moving_inputs, transition.levels)}
        known = list(self.unknowns.brought[..., :-1]), list(looking)
        period = Period(steady.block.record, steady.constants, steady.values, inputs, transition.draws, *known)
        self.residual = x * np.nan
        if outcome := self._chosen(period):
            self.outcome = outcome
            self.expected = _flat(outcome.expected, dates) - _flat(steady.outcome.expected, 1)
            expected = np.column_stack([self.expected[:, 1:], transition.linear.saddle.rule @ passed[:, -1]])
            passing = _flat(outcome.passed, dates) - _flat(steady.outcome.passed, 1)
            self.residual = x - np.vstack([passing, expected]).ravel()

    def _chosen(self, period: Period) -> Outcome | None:
        """Every history's choices: from the last ones, or where those are undefined, from nearer the steady state."""
        transition, record = self._transition, self._transition.steady.block.record
        last = transition.choices
        count, _, dates = transition.choices.shape
        steady_level = transition.steady.unknowns.own[:count]
        sizes = np.abs(steady_level) + _LEAST_SHARE * np.abs(steady_level).max(axis=1, keepdims=True) + _LEAST_CHOICE
        choices = last.reshape(count, -1).copy()
        units = np.broadcast_to(sizes, last.shape).reshape(count, -1)

        def evaluate(x: Array, points: Array | slice) -> Local:
            choices[:, points] = x * units[:, points]
            reader = period.reader(list(choices.reshape(last.shape)))
            gaps = np.array([np.broadcast_to(gap, last.shape[1:]) for gap in period.gaps(reader)])
            defined = np.isfinite(gaps).all(axis=0)
            for positive in record.positive(reader):
                defined &= ~(positive < 0)
            slopes = period.gap_slopes(reader, dates).reshape(count, count, -1)[..., points] * units[:, points]
            return Local(gaps.reshape(count, -1)[:, points], slopes, defined.ravel()[points])

        def start(share: float) -> Callable[[], Array]:
            return lambda: (steady_level + share * (last - steady_level)).reshape(count, -1) / units

        unbounded = np.empty((0, choices.shape[1]))
        solved = solve_points(evaluate, list(map(start, _SHARES_KEPT)), unbounded, unbounded, EXACT)
        if solved.infeasible.any() or len(solved.unsolved):
            return None
        transition.choices = (solved.x * units).reshape(last.shape)
        own = list(transition.choices)
        return period.outcome(own, period.gap_slopes(period.reader(own), dates) if record.adjoint else None)

    def tangent(self) -> Tangent:
        transition, level = self._transition, self._transition.steady.unknowns
        dates = transition.span.periods
        sizes = []
        for steady_level, path in zip((*level.brought, *level.ahead), (*self.unknowns.brought, *self.unknowns.ahead)):
            peak = np.maximum(np.abs(steady_level[:, 0]), np.abs(path).max(axis=1))
            sizes.append(peak + 0.1 * peak.max() + TINY)
        # Where the planner would save as households do, its promises are zero, and their size is mere rounding.
        scale = np.repeat(np.concatenate(sizes), dates)
        scale = np.maximum(scale, _LEAST_SCALE * scale.max())

        def solve(residual: Array, _accuracy: float) -> Array:
            saddle = transition.linear.saddle
            p, q = np.vsplit(residual.reshape(-1, dates), [level.brought.size])
            # The last column of q is the gap in the terminal condition, and is one more period's forcing.
            brought, ahead = saddle.sweep(np.zeros(len(p)), np.pad(p, ((0, 0), (0, 1))), np.pad(q, ((0, 0), (1, 0))))
            step = np.vstack([brought[:, 1:-1], ahead[:, :-1]]).ravel()
            return transition.anderson.improve(self._x, step, 1 / scale)

        return Tangent(scale, solve)


class TruncatedJacobian:
    """The steady state's Jacobian."""

    is_exact = False

    def __init__(self, transition: TruncatedTransition) -> None:
        self._span = transition.span
        self._linear = transition.linear

    def __call__(self, change: Array) -> Array:
        return self.exact(change, None)[0]

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        linear, steady = self._linear, self._linear.steady
        inputs = input_table(steady.block.moving_inputs, self._span, change).T
        first = steady.as_brought(initial) if initial else None

        def panel() -> Panel:
            chances = steady.draws.to_first_order(steady.values, dict(zip(steady.block.moving_inputs, inputs))).chances
            return build_panel(steady, linear.unknowns(inputs, *linear.sweep(inputs, first)), chances)

        return linear.sums(inputs, *linear.sweep(inputs, first)), panel
