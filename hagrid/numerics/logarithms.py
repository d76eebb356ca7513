"""Newton's method in logarithms, for equations that are mostly products and powers."""

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.dense import DenseTrial, Slopes, System, replaced
from hagrid.numerics.newton import Outcome, closest, newton


def newton_in_logs(system: System, x: Array) -> Outcome[DenseTrial]:
    """Newton on log(left/right) = 0, in the logarithms of the unknowns that must be positive; then on the system.

    Products and powers are then linear, and nothing is solved by vanishing. Only equations in such unknowns, with
    sides of one sign, are taken as ratios.
    """
    first = system(x)
    left = first.left_sides()[0]
    has_one_sign = left * (left - first.residual) > 0
    has_positive_unknown = (first.slopes.magnitude[:, _must_be_positive(system, x)] > 0).any(axis=1)
    in_ratios = _in_ratios(system, has_one_sign & has_positive_unknown)
    logged = _must_be_positive(in_ratios, x)
    if not logged.any():
        return newton(system, x)

    def levels(y: Array) -> Array:
        """A logged unknown is x exp(y - 1), so that it starts at y = 1, whatever its units."""
        return np.where(logged, x * np.exp(np.where(logged, y - 1, 0.0)), y)

    def evaluate(y: Array) -> DenseTrial:
        trial = in_ratios(levels(y))
        chain = np.where(logged, trial.x, 1.0)

        def differentiate() -> Slopes:
            jacobian, magnitude, hidden_terms = trial.slopes
            return Slopes(jacobian * chain, magnitude * chain, hidden_terms)

        return DenseTrial(y, trial.residual, differentiate)

    return newton(system, levels(closest(newton(evaluate, np.where(logged, 1.0, x))).x))


def _must_be_positive(system: System, x: Array) -> Array:
    """The unknowns that are positive, and leave some equation undefined when they change sign."""
    defined = np.isfinite(system(x).residual)
    marks = np.zeros(len(x), dtype=bool)
    for index in np.flatnonzero(x > 0).tolist():
        flipped = system(replaced(x, [index], -x[[index]]))
        marks[index] = not np.isfinite(flipped.residual[defined]).all()
    return marks


def _in_ratios(system: System, rows: Array) -> System:
    """The system with log(left/right) in place of left - right, in the marked rows."""

    def evaluate(x: Array) -> DenseTrial:
        trial = system(x)
        left, left_slopes = trial.left_sides()
        right = left - trial.residual

        def differentiate() -> Slopes:
            jacobian, magnitude, hidden_terms = trial.slopes
            of_ratios = left_slopes / left[:, None] - (left_slopes - jacobian) / right[:, None]
            return Slopes(
                np.where(rows[:, None], of_ratios, jacobian),
                np.where(rows[:, None], 0.0, magnitude),
                np.where(rows, 1.0, hidden_terms),
            )

        return DenseTrial(x, np.where(rows, np.log(left / right), trial.residual), differentiate)

    return evaluate
