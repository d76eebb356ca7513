"""Expectations between the nodes of the grid."""

from collections.abc import Sequence

import numpy as np

from hagrid.agents.households.space import Lottery
from hagrid.arrays import Array
from hagrid.numerics.tolerances import TINY
from hagrid.runtime.primitives import power

# The root of a power that is closer to 0 than this would lose its digits, or overflow.
_LEAST_CURVATURE = 0.05


def expectation_sizes(expected: Array) -> Array:
    """The units in which to measure errors. Where an expectation changes sign, its mean size is added to its own."""
    sizes = np.abs(expected)
    over_points = (1, 2)
    changes_sign = expected.min(axis=over_points, keepdims=True) * expected.max(axis=over_points, keepdims=True) <= 0
    return sizes + np.where(changes_sign, sizes.mean(axis=over_points, keepdims=True) + TINY, 0.0)


class Expectations:
    """Expected values at each node, to be read between nodes.

    Marginal utility is very curved. Where an expectation is like c^k, its k-th root is interpolated,
    which is close to linear, as the endogenous-grid method does implicitly.
    """

    def __init__(self, values: Array, curvatures: Sequence[float]) -> None:
        self.values = values.reshape(len(values), -1) if len(values) else values
        self.powers = [
            k if abs(k) > _LEAST_CURVATURE and each.min() > 0 else 1.0 for k, each in zip(curvatures, self.values)
        ]
        self.roots = [power(each, 1 / k) for k, each in zip(self.powers, self.values)]

    def at(self, lottery: Lottery) -> tuple[list[Array], list[list[Array]]]:
        """Each expectation, and its slope in each state."""
        levels, slopes = [], []
        for k, roots in zip(self.powers, self.roots):
            root, root_slopes = lottery.interpolate(roots)
            levels.append(power(root, k))
            factor = 1.0 if k == 1 else k * levels[-1] / root
            slopes.append([factor * slope for slope in root_slopes])
        return levels, slopes

    def by_corner(self, lottery: Lottery, index: int, level: Array) -> list[Array]:
        """The derivative of one interpolated expectation by its value at each corner."""
        exponent = 1 - 1 / self.powers[index]
        corners = lottery.at_corners(self.values[index])
        return [
            weight * (level / x) ** exponent if exponent else weight for weight, x in zip(lottery.weights(), corners)
        ]
