"""The slopes of equations when every date is alike."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import POINTS_AT_ONCE, Window, stacked
from hagrid.runtime.records import Equations

# A pivot below this is zero, in rows that have been scaled. It allows for the rounding of a sum over all dates.
LEAST_PIVOT = 1e-11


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


class _Gathering(NamedTuple):
    """The kernels' values in `used` are by the names at `columns`. Matrices add them up by place, and by row."""

    used: list[int]
    columns: Array
    places: Array
    by_place: sparse.csr_array
    by_row: sparse.csr_array


@lru_cache(maxsize=64)
def _gathering(equations: Equations, names: tuple[str, ...]) -> _Gathering:
    """Every step of every period asks again."""
    entries = (*equations.slopes.entries, *equations.steady_slopes.entries)
    used = [index for index, (_, ref) in enumerate(entries) if ref.name in names]
    pairs = np.array([(entries[x][0], names.index(entries[x][1].name)) for x in used], dtype=int).reshape(-1, 2)
    places, place_of = np.unique(pairs, axis=0, return_inverse=True)

    def adding(rows: Array, count: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(used)), (rows.ravel(), np.arange(len(used)))), (count, len(used)))

    by_row = adding(pairs[:, 0], len(equations.labels))
    return _Gathering(used, pairs[:, 1], places.T, adding(place_of, len(places)), by_row)


def static_slopes(equations: Equations, at: Window, names: Sequence[str], count: int) -> Static:
    used, columns, places, by_place, by_row = _gathering(equations, tuple(names))
    found = (*equations.slopes.kernel(at), *equations.steady_slopes.kernel(at))
    values = stacked([found[index] for index in used], count).T
    levels = stacked([at.fields[name] if name in at.fields else at.values[name] for name in names], count).T
    terms = np.abs(values * np.maximum(np.abs(levels), 1.0)[columns])
    return Static((by_place @ values).T, places, len(names), (by_row @ terms).T)
