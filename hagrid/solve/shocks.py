"""The covariance of the shocks, and its factor."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Place
from hagrid.numerics.tolerances import RANK_CUTOFF
from hagrid.runtime.points import Values, number
from hagrid.runtime.records import Comovement, Program

# The correlation that the factor may leave unexplained: the rounding of shocks that are perfectly correlated.
_UNEXPLAINED = 1e-9


def covariance_of(program: Program, values: Values) -> Array:
    covariance = np.zeros((len(program.exogenous),) * 2)
    # Correlations come last, since they need the variances.
    for line in sorted(program.shocks, key=lambda line: line.measure == "corr"):
        add_comovement(covariance, program, line, values)
    return covariance


def add_comovement(covariance: Array, program: Program, line: Comovement, values: Values) -> None:
    i, j = map(program.exogenous.index, (line.first, line.second))
    if line.measure == "poisson" and not values.keys() >= set(program.variables):
        covariance[i, i] = 1.0  # a stand-in for checks that solve nothing: an intensity may need the steady state
        return
    what = f"The {'intensity' if line.measure == 'poisson' else line.measure} of {line.first}"
    value = number(line.value, values, what)
    # Dynare squares a standard deviation, and files use a negative one to no effect.
    is_negative = i == j and value < 0 and not (program.script and line.measure == "stderr")
    if is_negative or (line.measure == "corr" and abs(value) > 1):
        message = f"{what} cannot be {value:g}."
        remedy = "Variances, deviations and intensities are at least 0, and correlations within -1 and 1."
        raise InputError("bad-shocks", message, remedy, line.value.label.place)
    if line.measure == "corr":
        value *= np.sqrt(covariance[i, i] * covariance[j, j])
    covariance[i, j] = covariance[j, i] = value**2 if line.measure == "stderr" else value


def factorise(covariance: Array, program: Program, place: Place | None) -> dict[str, Array]:
    """For each shock that varies, its column of the lower Cholesky factor, in the order of varexo."""
    # By hand, since LAPACK refuses shocks that are constant or perfectly correlated.
    columns, left = {}, covariance.copy()
    for i, name in enumerate(program.exogenous):
        if left[i, i] > RANK_CUTOFF * covariance[i, i]:
            columns[name] = np.where(np.arange(len(left)) >= i, left[i] / np.sqrt(left[i, i]), 0.0)
            left -= np.outer(columns[name], columns[name])
    deviations = np.sqrt(np.diag(covariance))
    if not np.all(np.abs(left) <= _UNEXPLAINED * np.outer(deviations, deviations)):
        message = "No shocks can have these covariances: their matrix is not positive semidefinite."
        raise InputError("bad-shocks", message, "Weaken the correlations.", place)
    return columns
