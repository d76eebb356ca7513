"""Statistics of a distribution. Along the last axis, each takes values in rising order and masses that sum to 1."""

import numpy as np

from hagrid.arrays import Array
from hagrid.panels import Panel

# Rounding in a cumulative sum must not carry a quantile past the point at which it falls exactly.
_SUMMED_MASS_ERROR = 1e-12
# A mean below this share of the mean absolute value is a market that clears at zero, and shares of it mean nothing.
_ZERO_TOTAL = 1e-7


def ranked(x: Array, mass: Array) -> tuple[Array, Array]:
    """Values and masses as the statistics take them. A value counts only where someone holds it."""
    x = np.where(mass > 0, x, 0.0)
    order = np.argsort(x, axis=-1)
    x, mass = (np.take_along_axis(each, order, axis=-1) for each in (x, mass))
    return x, mass / mass.sum(axis=-1, keepdims=True)


def on_points(panel: Panel, name: str) -> Array:
    """An array or an axis of the panel, with a value for each point that has a mass."""
    axes, mass = panel.arrays["mass"]
    if name in panel.arrays:
        return panel.arrays[name][1]
    return np.broadcast_to(panel.axes[name].reshape([-1 if axis == name else 1 for axis in axes]), mass.shape)


def mean(x: Array, mass: Array) -> Array:
    return np.asarray(np.sum(x * mass, axis=-1))


def quantile(x: Array, mass: Array, share: float) -> Array:
    reached = (np.cumsum(mass, axis=-1) >= share - _SUMMED_MASS_ERROR) & (mass > 0)
    return np.take_along_axis(x, np.argmax(reached, axis=-1)[..., None], axis=-1)[..., 0]


def gini(x: Array, mass: Array) -> Array:
    rank = np.cumsum(mass, axis=-1) - mass / 2
    return np.asarray(np.sum(mass * x * (2 * rank - 1), axis=-1) / _positive_mean(x, mass))


def top_share(x: Array, mass: Array, share: float) -> Array:
    inside = np.clip(np.cumsum(mass, axis=-1) - (1 - share), 0.0, mass)
    return np.asarray(np.sum(inside * x, axis=-1) / _positive_mean(x, mass))


def _positive_mean(x: Array, mass: Array) -> Array:
    """Shares of a total mean nothing where it is zero, as with bonds in zero net supply."""
    total = mean(x, mass)
    return np.where(total > _ZERO_TOTAL * mean(np.abs(x), mass), total, np.nan)
