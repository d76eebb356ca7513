"""What differs by rounding alone, and so is shown as zero, or shown once."""

import numpy as np

from hagrid.results.records import ExperimentRecord, ResultRecord

# What a solver leaves of a zero level: some hundreds of units in the last place of a number near 1.
_ZERO_LEVEL = 1e-13
# The same for a sum over agents, as a share of its terms. Each of many terms adds its rounding.
ZERO_SUM = 1e-12
# A change this small is within the solvers' tolerance.
NO_CHANGE = 1e-10
# Two solves of one problem agree to this share of a value. It is below the digits that are shown.
SAME_SHARE = 1e-7


def tidy(level: float) -> float:
    return 0.0 if abs(level) < _ZERO_LEVEL else level


def are_alike(first: dict[str, float], second: dict[str, float]) -> bool:
    """Whether two steady states are one."""
    if list(first) != list(second):
        return False
    return np.allclose(list(first.values()), list(second.values()), rtol=SAME_SHARE, atol=NO_CHANGE, equal_nan=True)


def repeats_a_path(experiment: ExperimentRecord, result: ResultRecord) -> bool:
    """A comparison carries the paths that it values, which the result often has under their own name too."""
    if experiment.kind != "welfare":
        return False
    others = [each.paths for each in result.values() if each.kind != "welfare" and each.paths]
    return any(
        all(np.array_equal(path, experiment.paths.get(name, ())) for name, path in paths.items()) for paths in others
    )
