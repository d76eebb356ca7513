"""Newton's method at every grid point at once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array

# A step this small, relative to its unknown, leaves an error of about its square.
_LAST_STEP = 3e-7
_MOST_STEPS = 120


class Local(NamedTuple):
    """Residuals (unknown, point), their Jacobian (row, column, point), and where both are defined."""

    residual: Array
    jacobian: Array
    defined: Array


class Solved(NamedTuple):
    """`held` marks unknowns on a bound. `infeasible` points are undefined everywhere that was tried."""

    x: Array
    held: Array
    infeasible: Array
    unsolved: Array


def solve_small(matrix: Array, right: Array) -> Array:
    """Solve one small system at each point. The leading axes are rows and columns; a singular one gives NaN."""
    size = len(matrix)
    if size == 1:
        return np.asarray(right / matrix[0, 0])
    if size == 2:
        (a, b), (c, d) = matrix
        return np.asarray(np.array([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / (a * d - b * c))
    stacked = np.moveaxis(matrix, (0, 1), (-2, -1))
    regular = np.abs(np.linalg.det(stacked))[..., None, None] > 0
    inverse = np.where(regular, np.linalg.inv(np.where(regular, stacked, np.eye(size))), np.nan)
    rows = np.moveaxis(inverse, (-2, -1), (0, 1))
    return np.array([sum(entry * each for entry, each in zip(row, right)) for row in rows])


def solve_points(
    evaluate: Callable[[Array, Any], Local], starts: Sequence[Callable[[], Array]], lower: Array, upper: Array
) -> Solved:
    """Find x with f(x) = 0, or with x on its lower bound and f >= 0, or on its upper bound and f <= 0.

    Only the first len(lower) unknowns have bounds. A point drops out once it has converged. A step
    to where f is undefined is halved, as is one that reverses the last: interpolation has kinks
    that Newton could jump back and forth across. A point with no defined value yet tries the next start.
    """
    x = starts[0]().copy()
    count, bounded = x.shape[1], len(lower)
    x[:bounded] = np.clip(x[:bounded], lower, upper)
    held, last_step = np.zeros((bounded, count), dtype=bool), np.zeros_like(x)
    anchored, active = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    points: Any = slice(None)
    for iteration in range(_MOST_STEPS):
        here, before = x[:, points], last_step[:, points]
        local = evaluate(here, points)
        low, high = lower[:, points], upper[:, points]
        step, on_bound = _bounded_step(local, here[:bounded], low, high)
        defined = local.defined & np.isfinite(step).all(axis=0)
        sizes = np.abs(here) + 1e-2
        length = np.max(np.abs(step) / sizes, axis=0)
        done = defined & (length <= _LAST_STEP)
        if iteration > 1:
            previous = np.max(np.abs(before) / sizes, axis=0)
            reverses = ~done & (np.sum(step * before / sizes**2, axis=0) < 0) & (length > 0.7 * previous)
            step *= np.where(reverses, 0.5 * previous / length, 1.0)
        moved = here + step
        if not defined.all():
            step = np.where(defined, step, before / 2)
            moved = np.where(defined, moved, here - step)
            lost = ~defined & ~anchored[points]
            if iteration + 1 >= len(starts):
                done |= lost
            elif lost.any():
                moved = np.where(lost, starts[iteration + 1]()[:, points], moved)
        moved[:bounded] = np.clip(moved[:bounded], low, high)
        x[:, points], last_step[:, points], held[:, points] = moved, step, on_bound
        anchored[points] |= defined
        active[points] = ~done
        points = np.flatnonzero(active)
        if not len(points):
            break
    return Solved(x, held, ~anchored, active)


def _bounded_step(local: Local, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Newton's step, with an unknown held at a bound that it presses against or would cross."""
    bounded, residual = len(x), local.residual
    at_lower, at_upper = (x <= lower) & (residual[:bounded] >= 0), (x >= upper) & (residual[:bounded] <= 0)
    for _ in range(bounded + 1):
        held = at_lower | at_upper
        matrix, right = local.jacobian.copy(), -residual
        for state in range(bounded):
            matrix[state] = np.where(held[state], np.eye(len(matrix))[state][:, None], matrix[state])
        right[:bounded] = np.where(held, np.where(at_lower, lower, upper) - x, right[:bounded])
        step = solve_small(matrix, right)
        below, above = ~held & (x + step[:bounded] < lower), ~held & (x + step[:bounded] > upper)
        if not (below.any() or above.any()):
            break
        at_lower, at_upper = at_lower | below, at_upper | above
    return step, held
