"""Newton steps with agents: GMRES, preconditioned with the steady-state Jacobian."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.gmres import gmres
from hagrid.solve.steady.linearisation import Linearisation

# A step that needs more is taken as it is, and judged by the line search.
_MOST_ITERATIONS = 150
# A longer solve suggests that the Jacobian is changing too fast for old products to help.
_MOST_KEPT = 40


class Preconditioner:
    """Inverts the Jacobian of a path that wraps around in time, changing sign as it does.

    An FFT splits that matrix into one small system for each z = exp(i pi (2k + 1)/n). It differs from
    the steady-state Jacobian only near the two ends, which GMRES mends in a few steps. The change of
    sign keeps z away from 1, where a unit root would make the system singular.
    """

    def __init__(self, linearisation: Linearisation, periods: int) -> None:
        self.periods = periods
        self._length = length = periods + periods % 2
        self._twist = np.exp(1j * np.pi * np.arange(length) / length)[:, None]
        # The other half of the frequencies are the conjugates of these.
        symbol = linearisation.symbol(np.exp(1j * np.pi * (2 * np.arange(length // 2) + 1) / length))
        self._inverses = np.linalg.inv(symbol)

    def __call__(self, residual: Array) -> Array:
        twist = self._twist[: self.periods]
        spectrum = np.fft.fft(residual / twist, self._length, axis=0)[: self._length // 2]
        solved = (self._inverses @ spectrum[..., None])[..., 0]
        return np.asarray(2 * (np.fft.ifft(solved, self._length, axis=0)[: self.periods] * twist).real)


class Products(NamedTuple):
    """A Jacobian maps each row of `steps` to that row of `images`, times `scale`. The images are orthonormal."""

    steps: Array
    images: Array
    scale: Array


def krylov_solve(
    apply: Callable[[Array], Array],
    precondition: Preconditioner,
    residual: Array,
    scale: Array,
    accuracy: float,
    earlier: deque[Products] | None = None,
) -> Array:
    """Solve apply(x) = residual, for arrays with a row per date.

    The preconditioner acts on the right, so that `accuracy` is that of the true scaled residual. What `earlier`
    Newton steps learnt of their Jacobians is used first, the newest foremost, and this step's products are added.
    """
    steps, images = [], []

    def step_for(y: Array) -> Array:
        left, known = y.reshape(residual.shape) * scale, 0.0
        for products in reversed(earlier or ()):
            shares = products.images @ (left / products.scale).ravel()
            known = known + (shares @ products.steps).reshape(left.shape)
            left = left - (shares @ products.images).reshape(left.shape) * products.scale
        return known + precondition(left)

    def scaled(y: Array) -> Array:
        image = np.ravel(apply(step := step_for(y)) / scale)
        if earlier is not None:
            steps.append(step.ravel())
            images.append(image)
        return image

    y, converged = gmres(scaled, (residual / scale).ravel(), accuracy, _MOST_ITERATIONS)
    step = step_for(y)
    if earlier is not None and not (converged and len(steps) <= _MOST_KEPT):
        earlier.clear()
    elif earlier is not None and steps:
        basis, triangle = np.linalg.qr(np.transpose(images))
        earlier.append(Products(np.linalg.solve(triangle.T, steps), basis.T, scale))
    return step
