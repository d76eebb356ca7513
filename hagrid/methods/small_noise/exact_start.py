"""The exact path at zero noise, from a start that is not at rest: above all, the planner's problem at time 0."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.methods.small_noise.blocks import stacked
from hagrid.methods.small_noise.expansion.period import Expansion
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState, is_multiplier
from hagrid.methods.small_noise.steady.warm import steady_state_with
from hagrid.numerics.anderson import Anderson
from hagrid.numerics.continuation import Stalled, Strides, continuation
from hagrid.numerics.newton import Converged, Failed, Iterate, Outcome

_TOLERANCE, _STEPS = 1e-8, 40
_LONGEST, _REMEMBERED = 400, 10_000_000


def first_date(expansion: Expansion, series: Array, fields: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The series and each cloud's points at date 0, given those of date -1. `expansion` has no noise.

    It is Newton's method on the whole path, which ends at a steady state, with the Jacobian of that steady state
    at every date. Each step moves the end too. If that fails, the start moves away from rest by stages.
    """
    roots = np.abs(np.linalg.eigvals(expansion.model.transition))
    slowest = max(roots[roots < 1 - 1e-4].max(initial=0.0), 0.01)
    dates = 3 + min(_LONGEST, math.ceil(math.log(_TOLERANCE) / math.log(slowest)))
    problem, steady = _Problem(expansion, [np.append(series[:-1], 0.0)[None], *fields]), _end(expansion)
    guess = np.tile(steady, (dates, 1))
    direct = problem.solve(1.0, guess)
    outcome = direct if isinstance(direct, Converged) else continuation(problem.solve, guess, Strides(stages=15))
    if isinstance(outcome, Stalled):
        message = f"At zero noise, a path was found for only {outcome.reached:.0%} of the start's distance from rest."
        remedy = (
            "Check that the first states add up as the model's markets need, or use a smaller shock. Under "
            "time0, a planner may want to expropriate without bound: try commitment = timeless."
        )
        raise SolveError("no-convergence", message, remedy)
    aggregates, *points = problem.unpacked(outcome.x[:1])
    return aggregates[0, 0], [each[0] for each in points]


class _Problem:
    """A path has a row for each date: the series, and then each cloud's points."""

    def __init__(self, expansion: Expansion, before: list[Array]) -> None:
        self._first, self._before, blocks = expansion, before, expansion.blocks
        names = [blocks.series, *(block.fields * len(x) for block, x in zip(blocks, before[1:]))]
        self._primal = np.array([not is_multiplier(name) for each in names for name in each])

    def unpacked(self, path: Array) -> list[Array]:
        parts = np.split(path, np.cumsum([each.size for each in self._before])[:-1], axis=1)
        return [part.reshape(len(path), *old.shape) for part, old in zip(parts, self._before)]

    def solve(self, share: float, path: Array) -> Outcome[None]:
        """The Jacobian is only near the path's own, and the end moves, so steps are judged by their size.

        That is why this is Anderson's iteration on Newton's steps, and no line search on the residuals.
        """
        start = share * _packed(self._before) + (1 - share) * _end(self._first)
        expansion, least, step = self._first, np.inf, np.full(path.shape, np.nan)
        for count in range(_STEPS):
            if not np.array_equal(path[-1], _end(expansion)):
                try:
                    expansion = self._at_end(path)
                except (SolveError, np.linalg.LinAlgError):
                    break
            path = np.vstack([path[:-1], _end(expansion)])
            weights = 1 / np.maximum(np.abs(path), 1.0)
            step = _newton_step(expansion, self.unpacked(np.vstack([start, path, _end(expansion)])))
            sizes = np.abs(step * weights).max(axis=0)
            progress.report(f"the path at zero noise, step {count + 1}, of size {sizes.max():.0e}")
            if sizes.max() < _TOLERANCE:
                return Converged(path + step, None, sizes)
            if not sizes.max() < 5 * (least := min(least, sizes.max())):
                break
            shortened = max(1.0, 2 * sizes[self._primal].max())
            # Far from the solution, old steps say little; and those of a large cloud take much memory.
            if shortened > 1 or count % (1 + _REMEMBERED // path.size) == 0:
                mixer = Anderson()
            path = path - mixer.improve(path.ravel(), -step.ravel() / shortened, weights.ravel()).reshape(path.shape)
        return Failed(Iterate(path, None, step))

    def _at_end(self, path: Array) -> Expansion:
        blocks, old = self._first.blocks, self._first.steady
        series, *points = (each[0] for each in self.unpacked(path[-1:]))
        values = old.values | dict(zip(blocks.variables, series[0]))
        recursive = [
            stacked(block.cloud.recursive.values(block.window(values, each)), len(each))
            for block, each in zip(blocks, points)
            if block.cloud
        ]
        with progress.listening(None):
            steady = steady_state_with(
                blocks, ZeroNoiseSteadyState.of(blocks, values, list(zip(points, old.masses))), recursive
            )
        return Expansion(blocks, steady, None)


def _packed(parts: Sequence[Array]) -> Array:
    return np.concatenate([each.ravel() for each in parts])


def _end(expansion: Expansion) -> Array:
    return _packed([expansion.levels, *expansion.steady.points])


def _newton_step(expansion: Expansion, path: list[Array]) -> Array:
    """`path` has the series and then each cloud's points, by date, with one date more at each end."""
    model, blocks, dates = expansion.model, expansion.blocks, len(path[0]) - 2
    lags = {lag: slice(1 + lag, 1 + lag + dates) for lag in (-1, 0, 1)}
    series = {(x, lag): path[0][rows, :, index] for x, index in blocks.columns.items() for lag, rows in lags.items()}
    forcing, own = np.zeros((model.size, dates)), []
    for index, part in enumerate(expansion.parts):
        block, dated = part.block, dict(series)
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
