"""Small dense systems with their Jacobians, for the tests of `numerics`."""

import numpy as np

from hagrid.numerics.dense import DenseTrial, Slopes


def dense_system(function, left_sides=None):
    """The Jacobian comes by the complex step, which is exact."""

    def with_slopes(f, x):
        columns = [np.imag(f(x + 1e-100j * unit)) / 1e-100 for unit in np.eye(len(x))]
        return np.array(f(x), dtype=float), np.column_stack(columns)

    def evaluate(x):
        with np.errstate(all="ignore"):
            residual, jacobian = with_slopes(function, x)
        sides = left_sides and (lambda: with_slopes(left_sides, x))
        return DenseTrial(x, residual, lambda: Slopes(jacobian, np.abs(jacobian)), sides)

    return evaluate
