"""The few directions in which past shocks leave the economy.

A new shock meets every earlier one, which would take a linear system for each lag. But the meeting is
linear in the first-order state that the earlier shock has left, and those states span few dimensions.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hagrid.agents.capabilities import Direction
from hagrid.arrays import Array

# A direction is left out if it moves nothing by more than this share of its standard deviation.
_NEGLIGIBLE = 3e-3
_DATES_AHEAD, _GROUPS = 16, 48
# A series whose peak is below this share of the largest moves by the error of a linear solution.
_NOISE = 1e-9


class FirstOrder(NamedTuple):
    """A first-order path: the series with their margins, and each block's part."""

    table: Array
    blocks: list[Direction]


class History(NamedTuple):
    """After shock k took the value weights[k, l], l periods ago: the path, and each block's initial changes."""

    weights: Array
    table: Array
    starts: list[tuple[Array | None, Array | None]]


def principal_histories(impulses: list[FirstOrder], edge: int, periods: int) -> Iterator[History]:
    """Orthonormal histories, whose combinations come close to the state that any history leaves.

    A state is told by the series around its date and ahead of it, and by the distribution, in groups of points.
    """
    rows = len(impulses[0].table)
    horizon = rows - 2 * edge
    lags = np.arange(1, min(horizon, periods))
    if not len(lags):
        return
    # Axes: lag, series, row. Past its horizon a response stays where it is.
    windows = [
        sliding_window_view(np.pad(each.table[:-edge], ((0, rows), (0, 0)), "edge"), rows, axis=0)[1 : len(lags) + 1]
        for each in impulses
    ]
    ahead = np.unique(np.r_[:edge, edge - 1 + np.geomspace(1, horizon, _DATES_AHEAD).astype(int)])
    series = np.concatenate([window[:, :, ahead] for window in windows])
    features = [_scaled(series[:, index]) for index in _moving(series)]
    for own in zip(*(each.blocks for each in impulses)):
        for parts in ([x.displaced for x in own], [x.redrawn for x in own if x.redrawn is not None]):
            groups = [np.add.reduceat(x[lags], np.r_[: x.shape[1] : 1 + x.shape[1] // _GROUPS], axis=1) for x in parts]
            features += [_scaled(np.concatenate(groups))] if groups else []
    vectors, sizes, _ = np.linalg.svd(np.hstack(features), full_matrices=False)

    for vector in vectors.T[sizes > _NEGLIGIBLE]:
        weights = vector.reshape(len(impulses), len(lags))
        table = sum(np.einsum("l,lsr->rs", w, window) for w, window in zip(weights, windows))
        starts = [
            (_mixed(weights, [x.displaced for x in own]), _mixed(weights, [x.redrawn for x in own]))
            for own in zip(*(each.blocks for each in impulses))
        ]
        yield History(np.pad(weights, ((0, 0), (1, 0))), np.asarray(table), starts)


def _moving(series: Array) -> Array:
    """Leaves out what moves by rounding alone."""
    peaks = np.abs(series).max(axis=(0, 2))
    return np.flatnonzero(peaks > _NOISE * peaks.max())


def _scaled(columns: Array) -> Array:
    return np.asarray(columns / (np.linalg.norm(columns, axis=0).max() or 1.0))


def _mixed(weights: Array, paths: list[Array | None]) -> Array | None:
    parts = [w @ path[1 : len(w) + 1] for w, path in zip(weights, paths) if path is not None]
    return np.sum(parts, axis=0) if parts else None
