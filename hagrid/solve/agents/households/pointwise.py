"""Newton's method at every grid point at once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array

# A step this small, relative to its unknown, leaves an error of about its square.
_LAST_STEP = 1e-6
_MOST_STEPS = 120


class Local(NamedTuple):
    """Residuals (unknown, point), their Jacobian (row, column, point), and where both are defined."""

    residual: Array
    jacobian: Array
    defined: Array


class Solved(NamedTuple):
    """`held` marks unknowns on a bound. `infeasible` points are undefined everywhere that was tried.

    `unsolved` lists the points that did not converge.
    """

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
    bounded = len(lower)
    x = here = _within(starts[0](), lower, upper)
    held, infeasible = np.zeros(lower.shape, dtype=bool), np.zeros(x.shape[1], dtype=bool)
    # These are for the points still at work, which at first are all.
    points: Any = slice(None)
    before, anchored = np.zeros_like(x), infeasible.copy()
    for iteration in range(_MOST_STEPS):
        local = evaluate(here, points)
        step, on_bound = _bounded_step(local, here[:bounded], lower, upper)
        sizes = np.abs(here) + 1e-2
        length = (np.abs(step) / sizes).max(axis=0)
        defined = local.defined & np.isfinite(length)
        done = defined & (length <= _LAST_STEP)
        if iteration > 1:
            previous = (np.abs(before) / sizes).max(axis=0)
            reverses = ~done & ((step * before / sizes**2).sum(axis=0) < 0) & (length > 0.7 * previous)
            step *= np.where(reverses, 0.5 * previous / length, 1.0)
        moved = here + step
        if not defined.all():
            step = np.where(defined, step, before / 2)
            moved = np.where(defined, moved, here - step)
            lost = ~defined & ~anchored
            if iteration + 1 >= len(starts):
                infeasible[points], done = lost, done | lost
            elif lost.any():
                moved = np.where(lost, starts[iteration + 1]()[:, points], moved)
        x[:, points] = moved = _within(moved, lower, upper)
        held[:, points] = on_bound
        left = np.flatnonzero(~done)
        points = points[left] if iteration else left
        if not len(left):
            break
        here, before, lower, upper = (each.take(left, axis=1) for each in (moved, step, lower, upper))
        anchored = (anchored | defined)[left]
    return Solved(x, held, infeasible, points)


def _within(x: Array, lower: Array, upper: Array) -> Array:
    if len(lower):
        x[: len(lower)] = np.minimum(np.maximum(x[: len(lower)], lower), upper)
    return x


def _bounded_step(local: Local, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Newton's step, with an unknown held at a bound that it presses against or would cross."""
    bounded, residual, jacobian = len(x), local.residual, local.jacobian
    if not bounded:
        return solve_small(jacobian, -residual), x > 0
    at_lower, at_upper = (x <= lower) & (residual[:bounded] >= 0), (x >= upper) & (residual[:bounded] <= 0)
    held, right = at_lower | at_upper, -residual
    matrix = jacobian.copy()
    for state in range(bounded):
        matrix[state] = np.where(held[state], np.eye(len(matrix))[state][:, None], matrix[state])
    right[:bounded] *= ~held
    step = solve_small(matrix, right)
    for _ in range(bounded):
        target = x + step[:bounded]
        crossing = ~held & ((target < lower) | (target > upper))
        if not crossing.any():
            break
        for state, points in enumerate(map(np.flatnonzero, crossing)):
            matrix[state][:, points] = np.eye(len(matrix))[state][:, None]
            right[state, points] = np.clip(target[state, points], lower[state, points], upper[state, points])
            right[state, points] -= x[state, points]
        held, points = held | crossing, np.flatnonzero(crossing.any(axis=0))
        step[:, points] = solve_small(matrix[..., points], right[:, points])
    return step, held
