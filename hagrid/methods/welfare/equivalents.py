"""Solve for many consumption equivalents at once."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from hagrid.arrays import Array

_NODES = -np.cos(np.linspace(0, np.pi, 11))
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
# These are all in the logarithm of the scale.
_FIRST_WIDTH, _NARROWEST, _FARTHEST = 0.1, 1e-7, 14.0
_MOST_PIECES = 100
# A lifetime value is a sum over hundreds of dates, which leaves this share of it to rounding.
VALUE_ROUNDING = 1e-13
# An interpolant serves once its last coefficients are below this share of its slope, which bounds the root's error.
_ACCURACY = 1e-9


def equivalents(worth: Callable[[Array], Array], target: Array, matters: Array) -> Array:
    """For each column j, the x with worth(1 + x)[j] = target[j], or NaN if there is none.

    `worth` gives a row for each scale of consumption, and rises with it. Each row costs a pass through
    all the dates, and each column has a root of its own. So worth is interpolated in the logarithm of
    the scale, by Chebyshev polynomials on pieces that are halved until their last coefficients are
    negligible. Pieces are added outwards from 0, until all the columns that matter are bracketed.
    """
    level = worth(np.ones(1))[0]
    gap = target - level
    rounding = VALUE_ROUNDING * np.abs(level[matters]).max()
    logs = np.where(gap == 0, 0.0, np.nan)
    for sign in (1, -1):
        unsolved = sign * gap > 0
        edge = 0.0
        width = _FIRST_WIDTH
        for _ in range(_MOST_PIECES):
            if not (unsolved & matters).any() or width < _NARROWEST or edge > _FARTHEST:
                break
            table = sign * (worth(np.exp(sign * (edge + width * (_NODES + 1) / 2))) - level - gap)
            coefficients = _TO_COEFFICIENTS @ table
            accurate = np.abs(coefficients[-2:]).max(axis=0) <= _ACCURACY * np.abs(coefficients[1]) + rounding
            if not accurate[unsolved & matters].all():
                width /= 2
                continue
            inside = unsolved & accurate & (table[-1] >= 0)
            logs[inside] = sign * (edge + width * (_bisected(coefficients[:, inside]) + 1) / 2)
            unsolved = unsolved & accurate & ~inside
            edge = edge + width
            width = 2 * width
    return np.expm1(logs)


def _bisected(coefficients: Array) -> Array:
    """The root in [-1, 1] of each rising series."""
    x = np.zeros(coefficients.shape[1])
    for step in 0.5 ** np.arange(1, 54):
        x -= step * np.sign(chebyshev.chebval(x, coefficients, tensor=False))
    return x
