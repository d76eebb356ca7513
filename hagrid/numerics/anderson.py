"""Anderson's acceleration of steps that come from an approximate Jacobian."""

from collections import deque

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.tolerances import RANK_CUTOFF

_MEMORY = 20


class Anderson:
    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None
        self._differences: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def improve(self, x: Array, step: Array, weights: Array) -> Array:
        """A better step than x <- x - step.

        It is that of the combination of recent points whose weighted steps cancel best.
        """
        if self._last:
            self._differences.append((x - self._last[0], step - self._last[1]))
        self._last = x, step
        if not self._differences:
            return step
        moves, changes = map(np.array, zip(*self._differences))
        if not (np.isfinite(changes).all() and np.isfinite(step).all()):
            return step
        shares = np.linalg.lstsq((changes * weights).T, step * weights, rcond=RANK_CUTOFF)[0]
        return np.asarray(step + shares @ (moves - changes))

    def skip_next_difference(self) -> None:
        """A constant has been added to the equations, so the next step cannot be compared with the last."""
        self._last = None
