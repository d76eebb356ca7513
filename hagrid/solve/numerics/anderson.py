"""Anderson's acceleration of steps that come from an approximate Jacobian."""

import numpy as np

from hagrid.arrays import Array

_MEMORY = 20


class Anderson:
    def __init__(self) -> None:
        self._points: list[Array] = []
        self._steps: list[Array] = []

    def improve(self, x: Array, step: Array, weights: Array) -> Array:
        """A better step than x <- x - step.

        It is that of the combination of recent points whose weighted steps cancel best.
        """
        self._points, self._steps = [*self._points[-_MEMORY:], x], [*self._steps[-_MEMORY:], step]
        if len(self._points) == 1 or not np.isfinite(self._steps).all():
            return step
        moves, changes = np.diff(self._points, axis=0), np.diff(self._steps, axis=0)
        shares = np.linalg.lstsq((changes * weights).T, step * weights, rcond=1e-12)[0]
        return np.asarray(step + shares @ (moves - changes))
