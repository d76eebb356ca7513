"""Condense the dates of a first-order path."""

import numpy as np

from hagrid.agents.capabilities import Direction
from hagrid.arrays import Array

# The share of a path's sum of squares that condensing may lose. A quadratic form loses as much.
_LOST = 1e-12
_FIRST_RANK = 48


def condensed(path: Direction, sizes: Array) -> Direction:
    """A few made-up dates, over which any quadratic form has the same sum as over the path's own.

    With a row of X for each date, that sum depends on X'X alone. If the orthonormal columns of U span those of X,
    U'X has the same. Thousands of dates need only dozens of columns, as a path is a sum of few smooth shapes.
    Random combinations of X's columns find them. `sizes` are the units of the expectations.
    """
    dates = len(path.inputs)
    parts = [(column[:, None], np.ones(1)) for column in path.inputs.T]
    parts += [(path.expected[1:].reshape(dates, -1), 1 / sizes.ravel())]
    parts += [(x[:-1], np.ones(x.shape[1])) for x in (path.displaced, path.redrawn) if x is not None]
    random = np.random.default_rng(0)
    rank = _FIRST_RANK
    squares = [np.einsum("tn,tn->n", x, x) @ weights**2 for x, weights in parts]
    while 2 * rank < dates:
        sample = sum(
            x @ (random.standard_normal((len(weights), rank)) * weights[:, None]) / (np.sqrt(square) or 1.0)
            for (x, weights), square in zip(parts, squares)
        )
        basis = np.linalg.qr(sample)[0].T
        kept = [basis @ x for x, _ in parts]
        if all(np.sum((x * part[1]) ** 2) >= (1 - _LOST) * square for x, part, square in zip(kept, parts, squares)):
            expected, *masses = kept[path.inputs.shape[1] :]
            expected = np.pad(expected, ((1, 0), (0, 0))).reshape(rank + 1, *path.expected.shape[1:])
            displaced, *redrawn = (np.pad(x, ((0, 1), (0, 0))) for x in masses)
            return Direction(basis @ path.inputs, expected, displaced, redrawn[0] if redrawn else None)
        rank *= 2
    return path
