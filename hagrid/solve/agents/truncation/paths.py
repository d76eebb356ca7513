"""The histories along a path of the aggregates."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice, SolveError
from hagrid.solve import progress
from hagrid.solve.agents.households.paths import input_table
from hagrid.solve.agents.interface import Fields, Memory, Panel
from hagrid.solve.agents.truncation.linear import Course
from hagrid.solve.agents.truncation.panels import build_panel
from hagrid.solve.agents.truncation.period import Outcome, Period
from hagrid.solve.numerics.anderson import Anderson
from hagrid.solve.numerics.newton import Tangent, newton
from hagrid.solve.numerics.pointwise import EXACT, Local, solve_points
from hagrid.solve.windows import Span

if TYPE_CHECKING:
    from hagrid.solve.agents.truncation.block import TruncatedAtRest

# Errors add up over the periods that wealth remembers, so the histories are solved better than the aggregates.
_TOLERANCE = 1e-13
# Starts for the choices keep these shares of their last distance from the steady state.
_SHARES_KEPT = (1.0, 0.5, 0.2, 0.0)


def _flat(terms: list[Array], dates: int) -> Array:
    return np.vstack([np.zeros((0, dates)), *(np.broadcast_to(x, (len(x), dates)) for x in terms)])


class TruncatedJourney:
    """A problem with conditions at both ends. The unknowns are what pools pass on and look ahead to.

    It starts from the first-order solution, and takes steps with the steady state's Jacobian, which
    Anderson's method improves. After the horizon, the pools follow their saddle path.
    """

    def __init__(self, rest: TruncatedAtRest, span: Span, initial: Fields, memory: Memory) -> None:
        self.rest, self.span, level = rest, span, rest.course
        self.failure: HagridError | None = None
        self.sums = np.tile(rest.sums, (span.periods, 1))
        self.levels = input_table(rest.block.moving_inputs, span, span.series).T
        inputs = self.levels - np.array([rest.values[ref.name] for ref in rest.block.moving_inputs])[:, None]
        self.first = rest.as_brought({name: initial[name] - x for name, x in rest.fields.items()})
        lengths = span.periods, span.periods + 1, span.periods
        self.course = Course(*(np.broadcast_to(x, (*x.shape[:2], length)) for x, length in zip(level, lengths)))
        # How the expectations of the period before the path change, for which a planner may have promised.
        self._surprise = np.zeros(level.ahead.shape[:2])
        try:
            self.draws = rest.draws.along(span)
            if inputs.any() or self.first.any():
                self._solve(inputs, memory)
        except HagridError as error:
            self.failure = memory.failure = error
            self.sums = self.sums * np.nan
        self.fields = self.course._asdict() | {"surprise": self._surprise}

    def _solve(self, inputs: Array, memory: Memory) -> None:
        rest, count = self.rest, len(self.rest.constants.names)
        brought, ahead = rest.linear.sweep(inputs, self.first)
        pools, choices = np.vstack([brought[:, 1:], ahead]), rest.linear.course(inputs, brought, ahead).own[:count]
        # What is not linear changes little from one trial of the aggregates to the next.
        x = (pools + memory.kept.get("pools", 0.0)).ravel()
        self.choices: Array = choices + memory.kept.get("choices", 0.0)
        with progress.listening(None):
            for _ in range(4):
                self.anderson = Anderson()
                outcome = newton(lambda x: _Trial(self, x), x, steps=60, tolerance=_TOLERANCE)
                x = outcome.x
                if not outcome.converged or outcome.error < 10 * _TOLERANCE:
                    break
        if not outcome.converged:
            message = f"No path was found for the histories of '{rest.block.name}'."
            remedy = "Try a smaller shock, or method = linear."
            raise SolveError("household-failed", message, remedy, rest.block.truncation.length.label.place)
        trial = outcome.trial
        self.course = trial.course._replace(own=np.array(trial.outcome.own))
        self._surprise = trial.expected[:, 0].reshape(self._surprise.shape)
        memory.kept.update(pools=x.reshape(pools.shape) - pools, choices=self.course.own[:count] - choices)
        self.sums = rest.sums + (_flat(trial.outcome.sums(), self.span.periods) - _flat(rest.outcome.sums(), 1)).T

    def tangent(self) -> TruncatedResponse:
        return TruncatedResponse(self)

    def inspect(self) -> list[Notice]:
        if self.failure:
            raise self.failure
        return []

    def panel(self) -> Panel:
        return build_panel(self.rest, self.course, self.draws[0].chances)


class _Trial:
    """The gaps between what pools are taken to pass on and expect, and what they then do."""

    def __init__(self, journey: TruncatedJourney, x: Array) -> None:
        rest, dates = journey.rest, journey.span.periods
        self._journey, self._x, level = journey, x, rest.course
        passed, ahead = np.vsplit(x.reshape(-1, dates), [level.brought.size])
        brought = np.column_stack([journey.first.ravel(), passed]).reshape(*level.brought.shape[:2], dates + 1)
        looking = level.ahead + ahead.reshape(*level.ahead.shape[:2], dates)
        self.course = Course(journey.choices, level.brought + brought, looking)
        inputs = {(ref.name, ref.lag): row for ref, row in zip(rest.block.moving_inputs, journey.levels)}
        known = list(self.course.brought[..., :-1]), list(looking)
        period = Period(rest.block.record, rest.constants, rest.values, inputs, journey.draws, *known)
        self.residual = x * np.nan
        if outcome := self._chosen(period):
            self.outcome = outcome
            self.expected = _flat(outcome.expected, dates) - _flat(rest.outcome.expected, 1)
            expected = np.column_stack([self.expected[:, 1:], rest.linear.saddle.rule @ passed[:, -1]])
            passing = _flat(outcome.passed, dates) - _flat(rest.outcome.passed, 1)
            self.residual = x - np.vstack([passing, expected]).ravel()

    def _chosen(self, period: Period) -> Outcome | None:
        """The choices at every history and date: from the last ones, or where those are undefined, nearer to rest."""
        journey, record = self._journey, self._journey.rest.block.record
        last, (count, _, dates) = journey.choices, journey.choices.shape
        steady = journey.rest.course.own[:count]
        sizes = np.abs(steady) + 1e-3 * np.abs(steady).max(axis=1, keepdims=True) + 1e-12
        choices, units = last.reshape(count, -1).copy(), np.broadcast_to(sizes, last.shape).reshape(count, -1)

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
            return lambda: (steady + share * (last - steady)).reshape(count, -1) / units

        unbounded = np.empty((0, choices.shape[1]))
        solved = solve_points(evaluate, list(map(start, _SHARES_KEPT)), unbounded, unbounded, EXACT)
        if solved.infeasible.any() or len(solved.unsolved):
            return None
        journey.choices = (solved.x * units).reshape(last.shape)
        own = list(journey.choices)
        return period.outcome(own, period.gap_slopes(period.reader(own), dates) if record.adjoint else None)

    def tangent(self) -> Tangent:
        journey, level = self._journey, self._journey.rest.course
        dates, sizes = journey.span.periods, []
        for steady, path in zip((*level.brought, *level.ahead), (*self.course.brought, *self.course.ahead)):
            peak = np.maximum(np.abs(steady[:, 0]), np.abs(path).max(axis=1))
            sizes.append(peak + 0.1 * peak.max() + 1e-300)
        # Where the planner would save as households do, its promises are zero, and their size is mere rounding.
        scale = np.repeat(np.concatenate(sizes), dates)
        scale = np.maximum(scale, 1e-6 * scale.max())

        def solve(residual: Array, _accuracy: float) -> Array:
            saddle = journey.rest.linear.saddle
            p, q = np.vsplit(residual.reshape(-1, dates), [level.brought.size])
            # The last column of q is the gap in the terminal condition, and is one more period's forcing.
            brought, ahead = saddle.sweep(np.zeros(len(p)), np.pad(p, ((0, 0), (0, 1))), np.pad(q, ((0, 0), (1, 0))))
            step = np.vstack([brought[:, 1:-1], ahead[:, :-1]]).ravel()
            return journey.anderson.improve(self._x, step, 1 / scale)

        return Tangent(scale, solve)


class TruncatedResponse:
    """The steady state's Jacobian."""

    is_exact = False

    def __init__(self, journey: TruncatedJourney) -> None:
        self._span, self._rest = journey.span, journey.rest

    def __call__(self, change: Array) -> Array:
        return self.exact(change, None)[0]

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        rest, span = self._rest, self._span
        inputs = input_table(rest.block.moving_inputs, span, change).T
        first = rest.as_brought(initial) if initial else None

        def panel() -> Panel:
            chances = rest.draws.to_first_order(rest.values, dict(zip(rest.block.moving_inputs, inputs))).chances
            return build_panel(rest, rest.linear.course(inputs, *rest.linear.sweep(inputs, first)), chances)

        return rest.linear.sums(inputs, *rest.linear.sweep(inputs, first)), panel
