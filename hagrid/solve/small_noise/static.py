"""The slopes of equations when every date is alike."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.runtime.records import Equations
from hagrid.solve.small_noise.blocks import POINTS_AT_ONCE, Window, stacked


class Static(NamedTuple):
    """By point: the slopes by some names, all dates together, and the size of each row's terms.

    `values` has a column for each slope that is not always zero, and `places` its row and its name's index.
    """

    values: Array
    places: Array
    width: int
    scale: Array

    def slopes(self, rows: slice = slice(0, None), width: int | None = None) -> Array:
        """By point, row and name, for these rows and the first names."""
        first, last, _ = rows.indices(self.scale.shape[1])
        width = self.width if width is None else width
        row, column = self.places
        kept = np.flatnonzero((first <= row) & (row < last) & (column < width))
        result = np.zeros((len(self.scale), (last - first) * width))
        for start in range(0, len(result), POINTS_AT_ONCE):
            some = slice(start, start + POINTS_AT_ONCE)
            result[some, (row[kept] - first) * width + column[kept]] = self.values[some, kept]
        return result.reshape(len(result), last - first, width)

    def mean(self, masses: Array) -> Array:
        """By row and name."""
        result = np.zeros((self.scale.shape[1], self.width))
        result[tuple(self.places)] = masses @ self.values
        return result


def static_slopes(equations: Equations, at: Window, names: Sequence[str], count: int) -> Static:
    column = {name: index for index, name in enumerate(names)}
    slopes, scale = defaultdict[tuple[int, int], Any](float), np.zeros((len(equations.labels), count))
    sizes = {name: np.maximum(np.abs(at.fields[name] if name in at.fields else at.values[name]), 1.0) for name in names}
    for jacobian in (equations.slopes, equations.steady_slopes):
        for (row, ref), value in zip(jacobian.entries, jacobian.kernel(at)):
            if ref.name in column:
                slopes[row, column[ref.name]] += value
                scale[row] += np.abs(value) * sizes[ref.name]
    places = np.array(list(slopes), dtype=int).reshape(-1, 2).T
    return Static(stacked(list(slopes.values()), count), places, len(names), scale.T)
