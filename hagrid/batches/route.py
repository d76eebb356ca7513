"""The order in which cases are solved: each lane goes on to the open case that is nearest to its last."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from hagrid.arrays import Array


class Route:
    """Distances are measured in shares of each parameter's range. The file's own value is far from all others."""

    def __init__(self, cases: Sequence[Mapping[str, float]]) -> None:
        names = list(dict.fromkeys(name for values in cases for name in values))
        points = np.array([[values.get(name, np.nan) for name in names] for values in cases])
        with np.errstate(all="ignore"):
            low, high = np.fmin.reduce(points), np.fmax.reduce(points)
            shares = (points - low) / np.where(high == low, 1.0, high - low)
        self._points = np.nan_to_num(shares, nan=-1.0)
        self._open = np.ones(len(cases), dtype=bool)
        self._last: dict[Hashable, int] = {}

    def next_for(self, lane: Hashable) -> int | None:
        """A new lane starts as far from the others as it can, so that their stretches stay apart."""
        if not self._open.any():
            return None
        if lane in self._last:
            costs = self._distances(self._last[lane])
        elif self._last:
            costs = -np.min([self._distances(index) for index in self._last.values()], axis=0)
        else:
            costs = np.zeros(len(self._open))
        chosen = int(np.argmin(np.where(self._open, costs, np.inf)))
        self._last[lane] = chosen
        self._open[chosen] = False
        return chosen

    def _distances(self, index: int) -> Array:
        return np.asarray(np.square(self._points - self._points[index]).sum(axis=1))
