"""Population moments of a first-order solution. Shocks are orthogonal, with unit variance."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.numerics.stein import solve_stein
from hagrid.numerics.tolerances import RANK_CUTOFF, ROUNDING_FLOOR
from hagrid.solve.linear.state_space import STABLE_RADIUS

LAGS = 5
# A path's horizon leaves a tenth of this share of a response's peak, so one that ends with more has a unit root.
_LASTING = 1e-3
# The share of the largest response that a linear path may leave in any other.
_SOLVER_ERROR = 1e-9
_FREQUENCIES = (np.arange(2048) + 0.5) * np.pi / 2048


class Covariances(NamedTuple):
    """`by_shock[k, i]` is the variance of series i due to shock k. `auto[l, i]` is at lag l + 1.

    A series with a unit root has no moments, and is marked in `unbounded`.
    """

    matrix: Array
    by_shock: Array
    auto: Array
    unbounded: Array


class Recursive(NamedTuple):
    """s(+1) = transition s + impact e, and y = observation s + direct e."""

    transition: Array
    impact: Array
    observation: Array
    direct: Array

    def impulses(self, periods: int) -> Array:
        """Axes: date, series, shock."""
        result = np.empty((periods, *self.direct.shape))
        result[0], state = self.direct, self.impact
        for date in range(1, periods):
            result[date], state = self.observation @ state, self.transition @ state
        return result

    def transfer(self, frequencies: Array) -> Array:
        if not len(self.transition):
            return np.tile(self.direct, (len(frequencies), 1, 1))
        triangle, basis = linalg.schur(self.transition, "complex")
        left, right, identity = self.observation @ basis, basis.conj().T @ self.impact, np.eye(len(triangle))
        states = [linalg.solve_triangular(np.exp(1j * w) * identity - triangle, right) for w in frequencies]
        return np.asarray(self.direct + left @ np.array(states))

    def covariances(self) -> Covariances:
        """The stable part's variance solves a Lyapunov equation, shock by shock."""
        stable, unbounded = self._without_unit_roots()
        transition, impact, observation, direct = stable
        parts = [solve_stein(np.outer(column, column), transition, transition) for column in impact.T]
        by_shock = np.array([np.sum(observation @ part * observation, axis=1) for part in parts]) + direct.T**2
        variance = np.sum(parts, axis=0)
        ahead, auto = transition @ variance @ observation.T + impact @ direct.T, []
        for _ in range(LAGS):
            auto.append(np.sum(observation * ahead.T, axis=1))
            ahead = transition @ ahead
        matrix = observation @ variance @ observation.T + direct @ direct.T
        return Covariances(matrix, by_shock, np.array(auto), unbounded)

    def _scales(self) -> Array:
        """Units for the states that balance what moves each against what it moves.

        Shocks and series count too: a lagged shock's row of the transition holds nothing but rounding.
        """
        moved, seen = np.linalg.norm(self.impact, axis=1)[:, None], np.linalg.norm(self.observation, axis=0)
        system = np.block([[self.transition, moved], [seen, 0.0]])
        return np.asarray(linalg.matrix_balance(system, permute=False, separate=True)[1][0][:-1])

    def _without_unit_roots(self) -> tuple["Recursive", Array]:
        """Split off the unit roots, and mark the series that the shocks move through them."""
        if not len(self.transition):
            return self, np.zeros(len(self.direct), dtype=bool)
        scale = self._scales()
        balanced = self.transition * scale / scale[:, None]
        form, basis, count = linalg.schur(balanced, sort=lambda re, im: np.hypot(re, im) > 1 / STABLE_RADIUS)
        if not count:
            return self, np.zeros(len(self.direct), dtype=bool)
        unit, stable = form[:count, :count], form[count:, count:]
        mixing = np.zeros((count, len(stable)))
        if mixing.size:
            mixing = linalg.solve_sylvester(unit, -stable, -form[:count, count:])
        observation, impact = self.observation * scale @ basis, basis.T @ (self.impact / scale[:, None])
        lasting = Recursive(unit, impact[:count] - mixing @ impact[count:], observation[:, :count], 0 * self.direct)
        sizes = np.abs(self.impulses(len(form) + 1)).max(axis=(0, 2))
        unbounded = (
            np.abs(lasting.impulses(count + 1)).max(axis=(0, 2)) > ROUNDING_FLOOR * sizes + RANK_CUTOFF * sizes.max()
        )
        visible = observation[:, :count] @ mixing + observation[:, count:]
        return Recursive(stable, impact[count:], visible, self.direct), unbounded


class MovingAverage(NamedTuple):
    """y(t) = sum over j of responses[j] e(t - j), with each response constant past its last date."""

    responses: Array

    def impulses(self, periods: int) -> Array:
        return np.pad(self.responses, ((0, max(0, periods - len(self.responses))), (0, 0), (0, 0)), "edge")[:periods]

    def transfer(self, frequencies: Array) -> Array:
        steps = np.diff(self.responses, axis=0, prepend=0.0)
        waves = np.exp(-1j * np.outer(frequencies, np.arange(len(steps))))
        return np.asarray(np.tensordot(waves, steps, 1) / (1 - np.exp(-1j * frequencies))[:, None, None])

    def covariances(self) -> Covariances:
        x = self.responses
        auto = [np.sum(x[lag:] * x[:-lag], axis=(0, 2)) for lag in range(1, LAGS + 1)]
        sizes = np.abs(x).max(axis=(0, 2))
        unbounded = np.abs(x[-1]).max(axis=1) > _LASTING * sizes + _SOLVER_ERROR * sizes.max()
        return Covariances(np.einsum("tik,tjk->ij", x, x), np.sum(x**2, axis=0).T, np.array(auto), unbounded)


Process = Recursive | MovingAverage


def filtered_covariances(process: Process, smoothing: float) -> Covariances:
    """Moments of the Hodrick-Prescott cycle: the spectrum, weighted by the filter's squared gain."""
    penalty = 4 * smoothing * (1 - np.cos(_FREQUENCIES)) ** 2
    cycle = process.transfer(_FREQUENCIES) * (penalty / (1 + penalty))[:, None, None]
    power = np.abs(cycle) ** 2 / len(cycle)
    auto = np.cos(np.outer(np.arange(1, LAGS + 1), _FREQUENCIES)) @ power.sum(axis=2)
    matrix = np.tensordot(cycle, cycle.conj(), ((0, 2), (0, 2))).real / len(cycle)
    return Covariances(matrix, power.sum(axis=0).T, auto, np.zeros(len(matrix), dtype=bool))


def simulate(process: Process, draws: Array) -> Array:
    """The deviations that follow these draws, a row for each date, starting from the steady state."""
    periods = len(draws)
    responses = np.fft.rfft(process.impulses(periods), 2 * periods, axis=0)
    spectrum = responses @ np.fft.rfft(draws, 2 * periods, axis=0)[..., None]
    return np.fft.irfft(spectrum[..., 0], 2 * periods, axis=0)[:periods]
