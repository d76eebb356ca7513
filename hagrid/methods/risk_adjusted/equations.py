"""The equations of the risky steady state and the slopes together, as one dense system.

The unknowns are the steady state, entropies included, and then the entropies' slopes by the exposures.
Those settle the linear solution, which implies entropies and slopes again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.risk_adjusted.entropy import Risk
from hagrid.methods.risk_adjusted.slopes import LinearRule, Positions
from hagrid.numerics import dense
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import SEEKING_STEADY_STATE, RiskForm
from hagrid.solve.economy import Economy
from hagrid.solve.steady.equations import Conditions, StaticEquations

# An imaginary step gives a derivative with no subtraction, and so exactly.
_STEP = 1e-100
# Rounding in the QZ decomposition reaches every equation, even one whose own terms are all 0.
_FLOOR = 1e-6
_VALUES_AT_ONCE = 2_000_000


class Solution(NamedTuple):
    slopes: LinearRule
    risk: Risk

    def implied(self) -> tuple[Array, Array]:
        return self.risk.entropy(self.slopes.responses[self.slopes.layout.payoffs])


class RiskyEquations:
    """`static` alone has every entropy at 0. `covariance` is a script's, which has no formulas for it."""

    def __init__(
        self, economy: Economy, form: RiskForm, values: Values, targets: Sequence[Conditions], covariance: Array | float
    ) -> None:
        self.form, self._covariance = form, covariance
        self.layout = Positions(form, economy.program)
        self._levels = [f"{name}.level" for name in form.entropies]
        self._slopes = [f"{name}.{exposure}" for name in form.entropies for exposure in form.exposures]
        self.static = StaticEquations(
            economy, values | dict.fromkeys(self._levels + self._slopes, np.float64(0)), targets
        )
        self.size = len(self.static.unknowns)
        risks = self.static.labels[self.layout.entropies]
        self.labels = [*self.static.labels, *(label for label in risks for _ in form.exposures)]

    def parts(self, x: Array) -> tuple[Array, Array]:
        return x[: self.size], x[self.size :].reshape(len(self.form.entropies), len(self.form.exposures))

    def values(self, x: Array) -> Values:
        """With these, the economy's own equations are the risk-adjusted ones."""
        values = self.static.values(x[: self.size]) | dict(zip(self._slopes, x[self.size :]))
        return values | dict(zip(self._levels, x[self.layout.entropies])) | {SEEKING_STEADY_STATE: np.float64(0)}

    def solution(self, x: Array) -> Solution:
        coefficients = np.array(self.form.coefficients.values(Point(self.values(x))), dtype=float)
        slopes = LinearRule(self.layout, self.layout.table(coefficients, self.parts(x)[1]))
        return Solution(slopes, self._risk(x, coefficients, slopes.responses))

    def _risk(self, x: Array, coefficients: Array, responses: Array) -> Risk:
        layout = self.layout
        shocks = len(layout.exogenous)
        covariance = np.zeros((*x.shape[:-1], shocks, shocks), x.dtype) + self._covariance
        for index, (i, j) in enumerate(self.form.covariances, len(self.form.entries)):
            covariance[..., i, j] = covariance[..., j, i] = coefficients[..., index]
        intensity = np.zeros(covariance.shape[:-1], x.dtype)
        for name, index in self.form.arrivals:
            intensity[..., layout.exogenous.index(name)] = x[..., layout.exposures[index]]
        return Risk(layout, covariance, intensity, responses[..., layout.sources, layout.shocks])

    def frozen(self, entropies: Array, steady: Array) -> dense.DenseTrial:
        """The static equations alone, with the entropies given."""
        trial = self.static(steady)
        trial.residual[self.layout.entropies] -= entropies
        return trial

    def __call__(self, x: Array, share: float = 1.0) -> dense.DenseTrial:
        """With `share` of the entropy."""
        static = self.static(x[: self.size])
        risky = np.r_[self.layout.entropies, self.size : len(x)]
        residual = np.r_[static.residual, x[self.size :]]
        try:
            solution = self.solution(x)
        except np.linalg.LinAlgError:
            residual[risky] = np.nan
            return dense.DenseTrial(x, residual, lambda: dense.Slopes(*np.full((2, len(x), len(x)), np.nan)))
        level, slopes = solution.implied()
        residual[risky] -= share * np.r_[level, slopes.ravel()]

        def differentiate() -> dense.Slopes:
            jacobian, magnitude = np.eye(len(x)), np.eye(len(x))
            jacobian[: self.size, : self.size], magnitude[: self.size, : self.size], _ = static.slopes
            implied = share * self._derivatives(x, solution.slopes).T
            jacobian[risky] -= implied
            magnitude[risky] += np.abs(implied)
            return dense.Slopes(jacobian, magnitude, _FLOOR)

        return dense.DenseTrial(x, residual, differentiate)

    def _derivatives(self, x: Array, slopes: LinearRule) -> Array:
        """Of the implied entropies and their slopes, with a row for each unknown."""
        layout, group = self.layout, self.form.coefficients
        point = Point(self.values(x))
        coefficients = np.array(group.values(point), dtype=float)
        unknown = {name: index for index, name in enumerate(self.static.unknowns)}
        curvature = np.zeros((self.size + 1, len(coefficients)))
        for jacobian in (group.slopes, group.steady_slopes):
            for (row, ref), value in zip(jacobian.entries, jacobian.kernel(point)):
                if ref.name in unknown:
                    curvature[unknown[ref.name], row] += value

        found = []
        for chunk in np.array_split(np.arange(len(x)), 1 + len(x) * slopes.responses.size // _VALUES_AT_ONCE):
            moves = curvature[np.minimum(chunk, self.size)]
            direct = np.zeros((len(chunk), *slopes.responses.shape))
            which, entry = np.nonzero(moves[:, : len(layout.rows)])
            changes = moves[which, entry, None] * slopes.basis[layout.columns[entry]]
            np.add.at(direct, (which, layout.rows[entry]), changes)
            which = np.flatnonzero(chunk >= self.size)
            term, exposure = np.divmod(chunk[which] - self.size, max(len(layout.exposures), 1))
            direct[which, layout.entropies.start + term] = -slopes.basis[layout.exposures[exposure]]
            responses = slopes.responses + 1j * _STEP * slopes.derivative(direct)
            nudged = x + 1j * _STEP * (chunk[:, None] == np.arange(len(x)))
            risk = self._risk(nudged, coefficients + 1j * _STEP * moves, responses)
            implied = risk.entropy(responses[:, layout.payoffs])
            found.append(np.hstack([each.imag.reshape(len(chunk), -1) for each in implied]))
        return np.asarray(np.vstack(found) / _STEP)
