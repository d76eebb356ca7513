"""The exact path at zero noise, from a start that is not at rest: above all, the planner's problem at time 0."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.solve import progress
from hagrid.solve.small_noise.blocks import Blocks, stacked
from hagrid.solve.small_noise.expansion import Expansion
from hagrid.solve.small_noise.rest import RestPoint, rest_point, settled

_TOLERANCE, _STEPS = 1e-8, 80
_LONGEST = 400


def first_date(expansion: Expansion, series: Array, fields: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The series and each cloud's points at date 0, given those of date -1. `expansion` has no noise.

    It is Newton's method on the whole path, which ends at a rest point, with the Jacobian of that rest point
    at every date. Each step moves the end too.
    """
    blocks = expansion.blocks
    roots = np.abs(np.linalg.eigvals(expansion.model.transition))
    slowest = max(roots[roots < 1 - 1e-4].max(initial=0.0), 0.01)
    dates = 3 + min(_LONGEST, math.ceil(math.log(_TOLERANCE) / math.log(slowest)))
    before = [np.append(series[:-1], 0.0)[None], *fields]
    edges = np.cumsum([each.size for each in before])[:-1]

    def unpacked(table: Array) -> list[Array]:
        return [x.reshape(len(table), *old.shape) for x, old in zip(np.split(table, edges, axis=1), before)]

    start, path = _packed(before), np.tile(_end(expansion), (dates, 1))
    for count in range(_STEPS):
        step = _newton_step(expansion, unpacked(np.vstack([start, path, _end(expansion)])))
        size = np.max(np.abs(step) / np.maximum(np.abs(path), 1.0))
        progress.report(f"the path at zero noise, step {count + 1}, of size {size:.0e}")
        if size < _TOLERANCE:
            aggregates, *points = unpacked(path[:1] + step[:1])
            return aggregates[0, 0], [each[0] for each in points]
        if not np.isfinite(size):
            break
        path = path + step / max(1.0, 2 * size)
        aggregates, *points = (each[0] for each in unpacked(path[-1:]))
        expansion = Expansion(blocks, _resting(blocks, expansion.rest, aggregates[0], points), None)
        path[-1] = _end(expansion)
    message = "No path at zero noise was found from the first distribution to a rest point."
    remedy = "A planner with no promises may want to expropriate without bound: try commitment = timeless."
    raise SolveError("no-convergence", message, remedy)


def _packed(parts: Sequence[Array]) -> Array:
    return np.concatenate([each.ravel() for each in parts])


def _end(expansion: Expansion) -> Array:
    return _packed([expansion.levels, *expansion.rest.points])


def _resting(blocks: Blocks, old: RestPoint, series: Array, points: list[Array]) -> RestPoint:
    values = old.values | dict(zip(blocks.variables, series))
    recursive = [
        stacked(block.cloud.recursive.values(block.window(values, each)), len(each))
        for block, each in zip(blocks, points)
        if block.cloud
    ]
    with progress.listening(None):
        return settled(blocks, rest_point(blocks, values, list(zip(points, old.masses))), recursive)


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
