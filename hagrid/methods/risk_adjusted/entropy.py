"""The shocks' cumulant function, and how it moves with the exposures."""

from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.risk_adjusted.slopes import Positions


class Risk(NamedTuple):
    """The Gaussian shocks' `covariance`, each shock's Poisson `intensity`, and each noise's source's shock loadings.

    The arrays may share leading axes, and may be complex.
    """

    layout: Positions
    covariance: Array
    intensity: Array
    sources: Array

    def entropy(self, loadings: Array) -> tuple[Array, Array]:
        """log E exp(l z(+1)) less its mean, for each row l of `loadings`, and its slopes by the exposures.

        With a the loadings on the shocks, it is  a' covariance a / 2 + sum of intensity (exp(a) - 1 - a).
        An exposure moves an intensity, or adds its noise's loading times its source's loadings to a.
        """
        layout, form = self.layout, self.layout.form
        on_shocks = loadings[..., layout.shocks]
        intensity = self.intensity[..., None, :]
        shocks = [layout.exogenous.index(name) for name, _ in form.arrivals]
        on_arrivals = np.zeros_like(on_shocks)
        on_arrivals[..., shocks] = on_shocks[..., shocks]
        gaussian = on_shocks @ self.covariance
        growth = np.expm1(on_arrivals)
        level = np.sum(gaussian * on_shocks / 2 + intensity * (growth - on_arrivals), axis=-1)
        by_noise = loadings[..., layout.noises] * ((gaussian + intensity * growth) @ np.swapaxes(self.sources, -1, -2))
        owners = np.eye(len(form.exposures))[[index for _, index in (*form.noises, *form.arrivals)]]
        return level, np.concatenate([by_noise, (growth - on_arrivals)[..., shocks]], axis=-1) @ owners

    def deviation(self, loadings: Array) -> Array:
        """The standard deviation of l z(+1), for each row l."""
        on_shocks = loadings[..., self.layout.shocks]
        variance = np.sum(on_shocks @ (self.covariance + np.diag(self.intensity)) * on_shocks, axis=-1)
        return np.asarray(np.sqrt(np.maximum(variance, 0.0)))
