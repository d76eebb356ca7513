"""Work out starting values for the unknowns that were given none."""

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.dense import System, replaced
from hagrid.numerics.pointwise import Effort, Local, solve_points
from hagrid.numerics.tolerances import RANK_CUTOFF

# Moves an unknown that is exactly 0, at which products would hide their other factors.
_OFF_ZERO = 1e-3
# A guess needs only a few digits.
_FOR_A_GUESS = Effort(1e-2, steps=20)


def incidence(system: System, x: Array) -> Array:
    """Which unknowns each equation depends on, seen from a point near x with no special values."""
    jitter = np.random.default_rng(0).uniform(0.01, 0.03, len(x))
    jacobian, magnitude, _ = system(x * (1 - jitter) + _OFF_ZERO * jitter).slopes
    return np.asarray(~(np.abs(jacobian) <= RANK_CUTOFF * magnitude) | np.isinf(magnitude))


def without_bad_zeros(system: System, x: Array, guessed: Array) -> tuple[Array, Array]:
    """Guesses of 0 that leave an equation undefined show that 0 stands for no guess, so all go back to the default."""
    zeros = guessed & (x == 0)
    if not zeros.any():
        return x, guessed
    undefined = ~np.isfinite(system(x).residual)
    if undefined.any() and np.isfinite(system(np.where(zeros, 0.5, x)).residual[undefined]).any():
        return np.where(zeros, 1.0, x), guessed & ~zeros
    return x, guessed


def completed(system: System, x: Array, guessed: Array) -> Array:
    """Solve, in turn, each equation in which only one unknown still lacks a value.

    When there is none, the unknown that appears most often keeps its default. A value is not
    taken if it leaves some other equation undefined.
    """
    return _in_turn(system, x, guessed, True)[0]


def recursive_part(system: System, x: Array, exact: Array) -> tuple[Array, Array]:
    """Solve for what follows from the `exact` unknowns alone, one equation at a time, and mark that too."""
    return _in_turn(system, x, exact, False)


def _in_turn(system: System, x: Array, given: Array, takes_defaults: bool) -> tuple[Array, Array]:
    if given.all():
        return x, given
    uses, known = incidence(system, x), given.copy()
    unused = np.ones(len(uses), dtype=bool)
    while not known.all():
        open_uses = uses & ~known
        ready = np.flatnonzero(unused & (open_uses.sum(axis=1) == 1))
        if not len(ready):
            if not takes_defaults:
                break
            known[np.argmax(np.where(known, -1, open_uses[unused].sum(axis=0)))] = True
            continue
        columns, first = np.unique(open_uses[ready].argmax(axis=1), return_index=True)
        rows = ready[first]
        unused[rows] = False
        x, solved = _solve_separately(system, x, rows, columns, uses)
        known[columns[solved]] = True
    return x, known


def _solve_separately(system: System, x: Array, rows: Array, columns: Array, uses: Array) -> tuple[Array, Array]:
    """Each row for its own column, all at once. Also says which succeeded."""
    point = x.copy()

    def evaluate(own: Array, which: Array | slice) -> Local:
        point[columns[which]] = own[0]
        trial = system(point.copy())
        residual, slope = trial.residual[rows[which]], trial.slopes.jacobian[rows[which], columns[which]]
        # An exact root needs no slope, and may have none, as where a variance of 0 stands under a square root.
        slope = np.where(residual == 0, 1.0, slope)
        return Local(residual[None], slope[None, None], np.isfinite(residual))

    unbounded = np.empty((0, len(rows)))
    found = solve_points(evaluate, [lambda: x[None, columns]], unbounded, unbounded, _FOR_A_GUESS)
    solved = ~found.infeasible
    solved[found.unsolved] = False

    def moved() -> Array:
        return replaced(x, columns[solved].tolist(), found.x[0, solved])

    broken = np.isfinite(system(x).residual) & ~np.isfinite(system(moved()).residual)
    solved &= ~uses[broken][:, columns].any(axis=0)
    return moved(), solved
