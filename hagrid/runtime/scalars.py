"""The primitives for one point at a time, as numba compiles them. Households' kinks are never rounded."""

import math

import numpy as np

from hagrid.runtime.machine_code import inlined


@inlined
def power(x: float, exponent: float) -> float:
    """A general power takes as long as the rest of a typical kernel, so the usual elasticities are spelt out."""
    size = abs(exponent)
    if size == 2:
        result = x * x
    elif size == 1:
        result = x
    elif size == 3:
        result = x * x * x
    elif size == 0.5:
        result = math.sqrt(x)
    elif size == 0:
        return 1.0
    else:
        return math.pow(x, exponent)
    return result if exponent > 0 else 1 / result


@inlined
def step(x: float, _width: float) -> float:
    return float(0.5 * np.sign(x) + 0.5)


@inlined
def spike(_x: float, _width: float) -> float:
    return 0.0


@inlined
def maximum(a: float, b: float, _width: float) -> float:
    return float(np.maximum(a, b))


@inlined
def minimum(a: float, b: float, _width: float) -> float:
    return float(np.minimum(a, b))


@inlined
def absolute(x: float, _width: float) -> float:
    return abs(x)


@inlined
def gate(switch: float, x: float) -> float:
    return 0.0 if switch == 0 else switch * x


@inlined
def positive(x: float) -> float:
    return 1.0 if x > 0 else 0.0 if x <= 0 else x


@inlined
def nonnegative(x: float) -> float:
    return 1.0 if x >= 0 else 0.0 if x < 0 else x


@inlined
def crra(x: float, g: float, order: int) -> float:
    """Its derivatives by g are undefined here, which leaves such a period to NumPy."""
    log = math.log(x)
    return math.nan if order else log if g == 1 else math.expm1((1 - g) * log) / (1 - g)


erf, erfc = math.erf, math.erfc
