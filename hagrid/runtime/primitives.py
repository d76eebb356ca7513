"""The functions that generated code needs and NumPy lacks.

Those with a kink take a `width`. It is 0 except while a solver approaches a kinked problem
through smooth ones; then the step at the kink is a ramp of that width.
"""

from typing import Any

import numpy as np


def step(x: Any, width: float) -> Any:
    """The derivative of max(x, 0), and 1/2 at the kink."""
    return np.clip(x / width + 0.5, 0.0, 1.0) if width else 0.5 * np.sign(x) + 0.5


def spike(x: Any, width: float) -> Any:
    """The derivative of `step`."""
    return (np.abs(x) < width / 2) / width if width else 0.0


def maximum(a: Any, b: Any, width: float) -> Any:
    exact = np.maximum(a, b)
    return exact + np.maximum(width / 2 - np.abs(a - b), 0.0) ** 2 / (2 * width) if width else exact


def minimum(a: Any, b: Any, width: float) -> Any:
    return -maximum(-a, -b, width)


def absolute(x: Any, width: float) -> Any:
    return maximum(x, -x, 2 * width) if width else np.abs(x)


def power(x: Any, exponent: Any) -> Any:
    """x^exponent. Elasticities are often whole numbers, and then products are five times as fast."""
    if exponent in (-2, -3, -4):
        inverse = 1 / x
        square = inverse * inverse
        return square if exponent == -2 else square * (inverse if exponent == -3 else square)
    if exponent == -0.5:
        return 1 / np.sqrt(x)
    return x if exponent == 1 else x**exponent


def gate(switch: Any, x: Any) -> Any:
    """switch * x, but 0 wherever the switch is off: a branch that is not taken may be undefined."""
    return np.where(switch == 0, 0.0, switch * x)


def positive(x: Any) -> Any:
    return np.heaviside(x, 0.0)


def nonnegative(x: Any) -> Any:
    return np.heaviside(x, 1.0)


def crra(x: Any, g: Any, order: int) -> Any:
    """(x^(1-g) - 1)/(1-g), or its derivative of this order by g, without a gap at g = 1.

    With l = log x, the n-th derivative is (-1)^n l^(n+1) times the integral of
    s^n exp(s (1-g) l) over [0, 1], which is Kummer's M(n+1, n+2, (1-g) l)/(n+1).
    """
    log = np.log(x)
    if order:
        from scipy.special import hyp1f1

        return (-log) ** order * log * hyp1f1(order + 1, order + 2, (1 - g) * log) / (order + 1)
    if np.ndim(g) == 0:
        return log if g == 1 else np.expm1((1 - g) * log) / (1 - g)
    return np.where(g == 1, log, np.expm1((1 - g) * log) / np.where(g == 1, 1.0, 1 - g))


def erf(x: Any) -> Any:
    from scipy import special

    return special.erf(x)


def erfc(x: Any) -> Any:
    from scipy import special

    return special.erfc(x)


def tail(cutoff: Any, node: Any, below: Any, above: Any, order: int) -> Any:
    """The integral from the cutoff upwards of a node's hat function, or its derivative by the cutoff.

    `below` and `above` are the gaps to the neighbours, and 0 past an end of the grid. With u and v
    the shares of those two cells that lie under the cutoff, the integral is
    below (1 - u^2)/2 + above (1 - v)^2/2.
    """
    distance = cutoff - node
    u = distance / np.where(below > 0, below, np.inf) + (below > 0)
    v = distance / np.where(above > 0, above, np.inf)
    if order == 0:
        return below / 2 * (1 - np.clip(u, 0, 1) ** 2) + above / 2 * (1 - np.clip(v, 0, 1)) ** 2
    rising, falling = (distance < 0) & (u > 0), (distance >= 0) & (v < 1) & (above > 0)
    if order == 1:
        return falling * (v - 1) - rising * u
    if order == 2:
        return falling / np.where(above > 0, above, np.inf) - rising / np.where(below > 0, below, np.inf)
    return 0.0 * distance


def total(x: Any) -> Any:
    """The sum over the grid."""
    return np.sum(x, axis=-1, keepdims=True)
