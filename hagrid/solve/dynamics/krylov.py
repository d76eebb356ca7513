"""Newton steps with agents: GMRES, preconditioned with the steady-state Jacobian."""

from collections.abc import Callable

import numpy as np

from hagrid.arrays import Array
from hagrid.solve.dynamics.linearisation import Linearisation
from hagrid.solve.numerics.gmres import gmres

# A step that needs more is taken as it is, and judged by the line search.
_MOST_ITERATIONS = 150


class Preconditioner:
    """Inverts the Jacobian of a path that wraps around in time, changing sign as it does.

    An FFT splits that matrix into one small system for each z = exp(i pi (2k + 1)/n). It differs from
    the steady-state Jacobian only near the two ends, which GMRES mends in a few steps. The change of
    sign keeps z away from 1, where a unit root would make the system singular.
    """

    def __init__(self, linear: Linearisation, periods: int) -> None:
        self.periods = periods
        self._length = length = periods + periods % 2
        self._twist = np.exp(1j * np.pi * np.arange(length) / length)[:, None]
        # The other half of the frequencies are the conjugates of these.
        symbol = linear.symbol(np.exp(1j * np.pi * (2 * np.arange(length // 2) + 1) / length))
        self._inverses = np.linalg.inv(symbol)

    def __call__(self, residual: Array) -> Array:
        twist = self._twist[: self.periods]
        spectrum = np.fft.fft(residual / twist, self._length, axis=0)[: self._length // 2]
        solved = (self._inverses @ spectrum[..., None])[..., 0]
        return np.asarray(2 * (np.fft.ifft(solved, self._length, axis=0)[: self.periods] * twist).real)


def krylov_solve(
    apply: Callable[[Array], Array], precondition: Preconditioner, residual: Array, scale: Array, accuracy: float
) -> Array:
    """Solve apply(x) = residual, for arrays with a row per date.

    The preconditioner acts on the right, so that `accuracy` is that of the true scaled residual.
    """

    def scaled(y: Array) -> Array:
        return np.ravel(apply(precondition(y.reshape(residual.shape) * scale)) / scale)

    y, _ = gmres(scaled, (residual / scale).ravel(), accuracy, _MOST_ITERATIONS)
    return precondition(y.reshape(residual.shape) * scale)
