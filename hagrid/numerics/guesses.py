"""Work out starting values for the unknowns that were given none."""

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.dense import System
from hagrid.numerics.tolerances import RANK_CUTOFF, TOLERANCE

# Moves an unknown that is exactly 0, at which products would hide their other factors.
_OFF_ZERO = 1e-3
# A scaled residual that is small enough for a guess.
_GOOD_GUESS = 1e-3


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
    """Scalar Newton on each (row, column) at once, to a few digits. Also says which succeeded."""
    trial = first = system(x)
    for _ in range(10):
        step = np.nan_to_num(trial.residual[rows] / trial.slopes.jacobian[rows, columns], posinf=0.0, neginf=0.0)
        for _ in range(10):
            moved = trial.x.copy()
            moved[columns] -= step
            candidate = system(moved)
            undefined = np.isfinite(trial.residual[rows]) & ~np.isfinite(candidate.residual[rows])
            if not undefined.any():
                break
            step = np.where(undefined, 0.6 * step, step)
        solved = np.abs(candidate.residual[rows]) <= _GOOD_GUESS * trial.scale[rows]
        solved &= (np.abs(step) <= 0.1 * trial.sizes[columns]) | (
            np.abs(candidate.residual[rows]) <= TOLERANCE * np.abs(trial.residual[rows])
        )
        trial = candidate
        if (solved | (step == 0)).all():
            break
    broken = np.isfinite(first.residual) & ~np.isfinite(trial.residual)
    solved &= ~uses[broken][:, columns].any(axis=0)
    x = x.copy()
    x[columns[solved]] = trial.x[columns[solved]]
    return x, solved
