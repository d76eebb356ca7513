"""Newton's method at every grid point at once.

These are thousands of separate small systems, each with its own step length, bounds and moment of convergence.
`newton.py` judges a step by one norm, so the worst point would set the pace of them all.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array

# Bisection has closed in on a jump once its relative steps are this short.
_NARROWEST = 1e-12
# Steps are measured against the unknown plus this, so that one at 0 can be done.
_SIZE_AT_ZERO = 1e-2
# On a jump, a state is held if it has this share of the step: the others only follow it.
_SHARE_OF_JUMP = 1e-3
# Moves a point off an infinite slope, to where Newton's method has a finite one.
_NUDGE = 1e-4


class Effort(NamedTuple):
    """A point is done after a step this small, relative to its unknown, which leaves about its square."""

    last_step: float
    steps: int = 90


EXACT = Effort(1e-8)
# For iterating from a rough start, where a few points may fail without harm.
ROUGH = Effort(1e-4, steps=20)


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
        solution = np.array([d * right[0] - b * right[1], a * right[1] - c * right[0]])
        solution /= a * d - b * c
        return solution
    if size == 3:
        # Rows of the inverse, by cofactors.
        cofactors = [np.cross(matrix[:, k - 2], matrix[:, k - 1], axis=0) for k in range(3)]
        determinant = (cofactors[0] * matrix[:, 0]).sum(axis=0)
        return np.array([sum(x * each for x, each in zip(row / determinant, right)) for row in cofactors])
    stacked = np.moveaxis(matrix, (0, 1), (-2, -1))
    regular = np.abs(np.linalg.det(stacked))[..., None, None] > 0
    inverse = np.where(regular, np.linalg.inv(np.where(regular, stacked, np.eye(size))), np.nan)
    rows = np.moveaxis(inverse, (-2, -1), (0, 1))
    return np.array([sum(entry * each for entry, each in zip(row, right)) for row in rows])


def solve_points(
    evaluate: Callable[[Array, Any], Local],
    starts: Sequence[Callable[[], Array]],
    lower: Array,
    upper: Array,
    effort: Effort,
) -> Solved:
    """Find x with f(x) = 0, or with x on its lower bound and f >= 0, or on its upper bound and f <= 0.

    Only the first len(lower) unknowns have bounds. A point drops out once it has converged. A step
    to where f is undefined is halved. One that reverses the last halves the longest step allowed,
    since Newton could jump back and forth across a kink; if f jumps there, this becomes bisection,
    and the point ends held on the jump. A point with no defined value yet tries the next start.
    """
    bounded = len(lower)
    x = here = _within(starts[0](), lower, upper)
    held, infeasible = np.zeros(lower.shape, dtype=bool), np.zeros(x.shape[1], dtype=bool)
    # These are for the points still at work, which at first are all.
    points: Any = slice(None)
    refusals = np.zeros(x.shape[1], dtype=int)
    before, anchored, radius = np.zeros(x.shape), infeasible.copy(), np.full(x.shape[1], np.inf)
    for iteration in range(effort.steps):
        local = evaluate(here, points)
        step, on_bound = _bounded_step(local, here[:bounded], lower, upper)
        sizes = np.abs(here) + _SIZE_AT_ZERO
        length = (np.abs(step) / sizes).max(axis=0)
        defined = local.defined & np.isfinite(length)
        done = defined & (length <= effort.last_step)
        if iteration > 1:
            previous = (np.abs(before) / sizes).max(axis=0)
            reverses = defined & ((step * before / sizes**2).sum(axis=0) < 0) & (length > 0.7 * previous)
            radius = np.where(reverses, previous / 2, 1.3 * radius)
            step *= np.where(done | (length <= radius), 1.0, radius / length)
            on_jump = defined & ~done & (radius < _NARROWEST)
            if on_jump.any():
                is_jumping = np.abs(step[:bounded]) > _SHARE_OF_JUMP * np.abs(step).max(axis=0)
                done = done | on_jump
                on_bound = on_bound | (on_jump & is_jumping)
        moved = here + step
        if not defined.all():
            step = np.where(defined, step, before / 2)
            moved = np.where(defined, moved, here - step)
            lost, refusals = ~defined & ~anchored, refusals + ~defined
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
        anchored, radius, refusals = (anchored | defined)[left], radius[left], refusals[left]
    # A point that keeps stepping to where f is undefined has its root there, if it has one.
    blocked = refusals > effort.steps // 8 if len(points) else np.zeros(0, dtype=bool)
    infeasible[points[blocked]] = True
    return Solved(x, held, infeasible, points[~blocked])


def _within(x: Array, lower: Array, upper: Array) -> Array:
    if len(lower):
        x[: len(lower)] = np.minimum(np.maximum(x[: len(lower)], lower), upper)
    return x


def _bounded_step(local: Local, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Newton's step, with an unknown held at a bound that it presses against or would cross.

    The Jacobian is overwritten.
    """
    bounded, residual, jacobian = len(x), local.residual, local.jacobian
    if not bounded:
        return solve_small(jacobian, -residual), x > 0
    held = ((x <= lower) & (residual[:bounded] >= 0)) | ((x >= upper) & (residual[:bounded] <= 0))
    matrix, right = jacobian, -residual
    for state, points in enumerate(map(np.flatnonzero, held)):
        _fix(matrix, right, state, points, 0.0)
    step = solve_small(matrix, right)
    # An infinite slope, as of a root at zero, would give a step of zero, which is not convergence.
    if not np.isfinite(matrix.sum()):
        steep = np.flatnonzero(~np.isfinite(matrix.sum(axis=(0, 1))))
        step[:, steep] = _NUDGE * np.sign(right[:, steep])
    if len(matrix) == bounded and (uphill := np.flatnonzero(_determinant(matrix) < 0)).size:
        # Where the problem is not concave Newton heads for a minimum, so the slopes' signs are followed instead.
        step[:, uphill] = right[:, uphill] / np.abs(matrix[..., uphill]).sum(axis=1)
    for _ in range(bounded):
        target = x + step[:bounded]
        crossing = ~held & ((target < lower) | (target > upper))
        if not crossing.any():
            break
        for state, points in enumerate(map(np.flatnonzero, crossing)):
            limit = np.minimum(np.maximum(target[state, points], lower[state, points]), upper[state, points])
            _fix(matrix, right, state, points, limit - x[state, points])
        held, points = held | crossing, np.flatnonzero(crossing.any(axis=0))
        step[:, points] = solve_small(matrix[..., points], right[:, points])
    return step, held


def _fix(matrix: Array, right: Array, state: int, points: Array, step: Array | float) -> None:
    """At these points, put `the state moves by step` in place of its equation."""
    for column, entries in enumerate(matrix[state]):
        entries[points] = column == state
    right[state][points] = step


def _determinant(matrix: Array) -> Array:
    """Of one or two states' equations."""
    return np.asarray(matrix[0, 0] if len(matrix) == 1 else matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
