"""The exact path at zero noise, from a start that is no steady state: above all, the planner's problem at time 0."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.methods.small_noise.blocks import stacked
from hagrid.methods.small_noise.expansion.period import Expansion
from hagrid.methods.small_noise.expansion.sequences import UNIT_ROOT_GAP
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState, is_multiplier
from hagrid.methods.small_noise.steady.warm import steady_state_with
from hagrid.numerics.anderson import Anderson
from hagrid.numerics.continuation import Stalled, Strides, continuation
from hagrid.numerics.newton import Converged, Outcome, Tangent, newton

# For a relative step, and for what is left of the start at the last date. Each steady state at the path's end has
# errors of its own, which a smaller one would chase.
_TOLERANCE = 1e-8
_STEPS, _LONGEST = 40, 400
# A faster root counts as this one, so that its logarithm is finite.
_FASTEST_ROOT = 0.01
# Anderson's method starts afresh once its old steps hold this many numbers.
_REMEMBERED = 10_000_000


def first_date(expansion: Expansion, series: Array, fields: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The series and each cloud's points at date 0, given those of date -1. `expansion` has no noise.

    It is Newton's method on the whole path, which ends at a steady state, with the Jacobian of that steady state
    at every date. Each step moves the end too. If that fails, the start leaves the steady state by stages.
    """
    roots = np.abs(np.linalg.eigvals(expansion.model.transition))
    slowest = roots[roots < 1 - UNIT_ROOT_GAP].max(initial=_FASTEST_ROOT)
    dates = 3 + min(_LONGEST, math.ceil(math.log(_TOLERANCE) / math.log(slowest)))
    # The last of the series is the scale of the noise.
    before = [np.append(series[:-1], 0.0)[None], *fields]

    def solve(share: float, path: Array) -> Outcome[_Trial]:
        search = _PathSearch(expansion, before, share)
        path = search.with_steady_end(path)
        # The steps are not those of the path's own Jacobian, so they need not shrink every time.
        return newton(search, path, bold=True, steps=_STEPS, tolerance=_TOLERANCE, mend=search.with_steady_end)

    guess = np.tile(_end(expansion), (dates, 1))
    direct = solve(1.0, guess)
    outcome = direct if isinstance(direct, Converged) else continuation(solve, guess, Strides(stages=15))
    if isinstance(outcome, Stalled):
        message = f"At zero noise, a path was found for only {outcome.reached:.0%} of the start's distance from rest."
        remedy = (
            "Check that the first states add up as the model's markets need, or use a smaller shock. Under "
            "time0, a planner may want to expropriate without bound: try commitment = timeless."
        )
        raise SolveError("no-convergence", message, remedy)
    aggregates, *points = _unpacked(outcome.x[:1] + outcome.trial.step[:1], before)
    return aggregates[0, 0], [each[0] for each in points]


@dataclass
class _Trial:
    """The `residual` is the size of Newton's `step`, relative to the path, in each column at its worst date.

    The equations' own residuals would not do, as they belong to another end after every step.
    """

    residual: Array
    step: Array
    direction: Callable[[], Array]

    def tangent(self) -> Tangent:
        return Tangent(np.ones(len(self.residual)), lambda *_: self.direction())


class _PathSearch:
    """A path has a row for each date: the series, and then each cloud's points.

    It starts `share` of the way from the first steady state to `before`.
    """

    def __init__(self, expansion: Expansion, before: list[Array], share: float) -> None:
        self._first = self._latest = expansion
        self._before = before
        self._start = share * _packed(before) + (1 - share) * _end(expansion)
        blocks = expansion.blocks
        names = [blocks.series, *(block.fields * len(x) for block, x in zip(blocks, before[1:]))]
        self._primal = np.array([not is_multiplier(name) for each in names for name in each])
        self._mixer, self._steps_taken = Anderson(), 0

    def with_steady_end(self, path: Array) -> Array:
        """The path, ending in the steady state that has its last date's recursive states; or NaN if none is found.

        The next trial takes its Jacobian from there.
        """
        if not np.array_equal(path[-1], _end(self._latest)):
            try:
                self._latest = self._near_end(path)
            except (SolveError, np.linalg.LinAlgError):
                return np.full(path.shape, np.nan)
        return np.vstack([path[:-1], _end(self._latest)])

    def __call__(self, path: Array) -> _Trial:
        step = _newton_step(self._latest, _unpacked(np.vstack([self._start, path, path[-1]]), self._before))
        sizes = np.abs(step * _weights(path)).max(axis=0)
        return _Trial(sizes, step, partial(self._direction, path, step, sizes))

    def _direction(self, path: Array, step: Array, sizes: Array) -> Array:
        """What to subtract from the path: the step reversed, and shortened or accelerated."""
        shortened = max(1.0, 2 * sizes[self._primal].max())
        # Far from the solution, old steps say little; and those of a large cloud take much memory.
        if shortened > 1 or self._steps_taken % (1 + _REMEMBERED // path.size) == 0:
            self._mixer = Anderson()
        self._steps_taken += 1
        return self._mixer.improve(path.ravel(), -step.ravel() / shortened, _weights(path).ravel()).reshape(path.shape)

    def _near_end(self, path: Array) -> Expansion:
        blocks, old = self._first.blocks, self._first.steady
        series, *points = (each[0] for each in _unpacked(path[-1:], self._before))
        values = old.values | dict(zip(blocks.variables, series[0]))
        recursive = [
            stacked(block.cloud.recursive.values(block.window(values, each)), len(each))
            for block, each in zip(blocks, points)
            if block.cloud
        ]
        guess = ZeroNoiseSteadyState.of(blocks, values, list(zip(points, old.masses)))
        with progress.listening(None):
            steady = steady_state_with(blocks, guess, recursive)
        return Expansion(blocks, steady, None)


def _weights(path: Array) -> Array:
    return np.asarray(1 / np.maximum(np.abs(path), 1.0))


def _unpacked(path: Array, like: Sequence[Array]) -> list[Array]:
    parts = np.split(path, np.cumsum([each.size for each in like])[:-1], axis=1)
    return [part.reshape(len(path), *each.shape) for part, each in zip(parts, like)]


def _packed(parts: Sequence[Array]) -> Array:
    return np.concatenate([each.ravel() for each in parts])


def _end(expansion: Expansion) -> Array:
    return _packed([expansion.levels, *expansion.steady.points])


def _newton_step(expansion: Expansion, path: list[Array]) -> Array:
    """`path` has the series and then each cloud's points, by date, with one date more at each end."""
    model, blocks = expansion.model, expansion.blocks
    dates = len(path[0]) - 2
    lags = {lag: slice(1 + lag, 1 + lag + dates) for lag in (-1, 0, 1)}
    series = {(x, lag): path[0][rows, :, index] for x, index in blocks.columns.items() for lag, rows in lags.items()}
    forcing = np.zeros((model.size, dates))
    own = []
    for index, part in enumerate(expansion.parts):
        block = part.block
        dated = dict(series)
        for column, name in enumerate(block.fields):
            field = np.ascontiguousarray(path[1 + index][..., column])
            dated |= {(name, lag): field[rows] for lag, rows in lags.items()}
        residuals = np.empty((dates, len(part.masses), block.summands.stop, 1))
        for row, value in enumerate(block.equations.values(replace(part.at, dated=dated))):
            residuals[:, :, row, 0] = value
        fields = part.inverse @ residuals[:, :, : block.size]
        for date in range(dates - 2, -1, -1):
            fields[date] += part.forward @ fields[date + 1][:, block.leading]
        summands = (part.masses @ residuals[:, :, block.summands, 0]).T
        forcing += model.forcing(index, summands, fields[..., 0].transpose(1, 2, 0), np.eye(dates, k=-1))
        own.append(fields)
    unknowns = (model.response @ forcing).T
    for date in range(dates - 2, -1, -1):
        unknowns[date] += model.discount @ unknowns[date + 1]
    for date in range(1, dates):
        unknowns[date] += model.transition @ unknowns[date - 1]
    for part, places, fields in zip(expansion.parts, model.places, own):
        fields[..., 0] += np.tensordot(unknowns[:, places.ahead], part.loading, (1, 2))
        for date in range(1, dates):
            fields[date] += part.handed_on(fields[date - 1])
    return np.hstack([unknowns[:, : len(blocks.series)], *(fields.reshape(dates, -1) for fields in own)])
