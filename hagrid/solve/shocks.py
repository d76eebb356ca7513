"""The covariance of the shocks, and its factor."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.records import Program
from hagrid.solve.windows import Values, number


def impulse_vectors(program: Program, values: Values) -> dict[str, Array]:
    """For each shock that varies, its column of the lower Cholesky factor, in the order of varexo."""
    index = {name: position for position, name in enumerate(program.exogenous)}
    covariance = np.zeros((len(index), len(index)))
    # Correlations come last, since they need the variances.
    for line in sorted(program.shocks, key=lambda line: line.measure == "corr"):
        i, j = index[line.first], index[line.second]
        value = number(line.value, values, f"The {line.measure} of {line.first}")
        if (i == j and value < 0) or (line.measure == "corr" and abs(value) > 1):
            message = f"The {line.measure} of {line.first} cannot be {value:g}."
            remedy = "Variances and standard deviations are at least 0, and correlations within -1 and 1."
            raise InputError("bad-shocks", message, remedy, line.value.label.place)
        if line.measure == "corr":
            value *= np.sqrt(covariance[i, i] * covariance[j, j])
        covariance[i, j] = covariance[j, i] = value**2 if line.measure == "stderr" else value

    # By hand, since LAPACK refuses shocks that are constant or perfectly correlated.
    columns, left = {}, covariance.copy()
    for name, i in index.items():
        if left[i, i] > 1e-12 * covariance[i, i]:
            columns[name] = np.where(np.arange(len(index)) >= i, left[i] / np.sqrt(left[i, i]), 0.0)
            left -= np.outer(columns[name], columns[name])
    deviations = np.sqrt(np.diag(covariance))
    place = program.shocks[0].value.label.place
    if np.any(np.abs(left) > 1e-9 * np.outer(deviations, deviations)):
        message = "No shocks can have these covariances: their matrix is not positive semidefinite."
        raise InputError("bad-shocks", message, "Weaken the correlations.", place)
    if not columns:
        raise InputError("bad-shocks", "Every shock has variance 0.", "Give one a stderr above 0.", place)
    return columns
