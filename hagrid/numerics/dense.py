"""Small dense systems, which may be singular or have more equations than unknowns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.numerics.newton import Tangent
from hagrid.numerics.tolerances import RANK_CUTOFF

# While searching, an unknown near zero is treated as being of this size.
SIZE_FLOOR = 0.1
# In a Jacobian whose rows and columns are balanced, a singular value below this leaves the root undetermined.
_SINGULAR = 1e-10
# A step ignores only directions that are singular to rounding, since a search may have far to go along the others.
_STEP_CUTOFF = 1e-13
# An unknown this small, whose term is this share of its equation, may be the rounding of a zero.
_NEGLIGIBLE = 1e-6


class Slopes(NamedTuple):
    """`magnitude` adds up the absolute values of the terms that `jacobian` adds with their signs.

    `hidden_terms` is the size of each equation's terms that do not show in it, such as those of a sum.
    """

    jacobian: Array
    magnitude: Array
    hidden_terms: Array | float = 0.0


class DenseTrial:
    """`left_sides`, if given, gives each equation's left side (or 0) and their Jacobian."""

    def __init__(
        self,
        x: Array,
        residual: Array,
        differentiate: Callable[[], Slopes],
        left_sides: Callable[[], tuple[Array, Array]] | None = None,
    ) -> None:
        self.x = x
        self.residual = residual
        self._differentiate = differentiate
        self.left_sides = left_sides or (lambda: (np.zeros(len(residual)), np.zeros((len(residual), len(x)))))

    @cached_property
    def slopes(self) -> Slopes:
        return self._differentiate()

    @property
    def sizes(self) -> Array:
        return np.maximum(np.abs(self.x), SIZE_FLOOR)

    @property
    def scale(self) -> Array:
        return row_scale(np.nan_to_num(self.slopes.magnitude, posinf=0.0), self.sizes, self.slopes.hidden_terms)

    def tangent(self) -> Tangent | None:
        """Where the Jacobian is singular or not square, the step is the shortest least-squares one."""
        sizes, scale = self.sizes, self.scale
        matrix = self.slopes.jacobian * sizes / scale[:, None]
        if not np.isfinite(matrix).all():
            return None

        def solve(residual: Array, _accuracy: float) -> Array:
            step = linalg.lstsq(matrix, residual / scale, cond=_STEP_CUTOFF, lapack_driver="gelsy", check_finite=False)[
                0
            ]
            return np.asarray(sizes * step)

        return Tangent(scale, solve)


System = Callable[[Array], DenseTrial]


def row_scale(magnitude: Array, sizes: Array, hidden_terms: Array | float) -> Array:
    scale = magnitude @ sizes + hidden_terms
    return np.where(scale > 0, scale, 1.0)


def restricted(system: System, x: Array, rows: Sequence[int], columns: Sequence[int]) -> System:
    """Some of the equations in some of the unknowns, with the others held at x."""

    return lambda part: part_of(system(replaced(x, columns, part)), rows, columns)


def part_of(trial: DenseTrial, rows: Sequence[int], columns: Sequence[int]) -> DenseTrial:
    block = np.ix_(rows, columns)

    def differentiate() -> Slopes:
        # The held unknowns still say how large an equation's terms are.
        jacobian, magnitude, hidden_terms = trial.slopes
        held = np.nan_to_num(magnitude, posinf=0.0) @ replaced(np.abs(trial.x), columns, np.zeros(1)) + hidden_terms
        return Slopes(jacobian[block], magnitude[block], held[list(rows)])

    def left_sides() -> tuple[Array, Array]:
        values, jacobian = trial.left_sides()
        return values[list(rows)], jacobian[block]

    return DenseTrial(trial.x[list(columns)], trial.residual[list(rows)], differentiate, left_sides)


def following(trial: DenseTrial, rows: Sequence[int], columns: Sequence[int]) -> Array | None:
    """How all the unknowns move with those in `columns`, while every equation but those in `rows` keeps holding.

    With o for the other rows and columns, that is -J[o, o]^-1 J[o, columns]; None if J is undefined.
    """
    jacobian = trial.slopes.jacobian
    held, others = (np.setdiff1d(range(count), own).tolist() for count, own in zip(jacobian.shape, (rows, columns)))
    if (tangent := part_of(trial, held, others).tangent()) is None:
        return None
    moves = np.eye(len(trial.x))[:, columns]
    moves[others] = -np.column_stack([tangent.solve(jacobian[held, column], 0.0) for column in columns])
    return moves


def rationed(system: System, evaluations: int) -> System:
    """The system, undefined everywhere once it has been evaluated so often, which ends any search.

    An evaluation that is undefined counts double, as it is the costly kind.
    """
    spent, last = 0, np.empty(0)

    def evaluate(x: Array) -> DenseTrial:
        nonlocal spent, last
        if spent >= evaluations:
            return undefined(x, len(last))
        trial = system(x)
        spent, last = spent + (1 if np.isfinite(trial.residual).all() else 2), trial.residual
        return trial

    return evaluate


def undefined(x: Array, rows: int) -> DenseTrial:
    slopes = np.full((rows, len(x)), np.nan)
    return DenseTrial(x, np.full(rows, np.nan), lambda: Slopes(slopes, slopes))


def replaced(x: Array, columns: Sequence[int], part: Array) -> Array:
    whole = x.copy()
    whole[list(columns)] = part
    return whole


def typical_sizes(x: Array, magnitude: Array, hidden_terms: Array) -> Array:
    """|x|, and for an unknown that is zero, the least change that would matter in some equation.

    A tiny value counts as zero if some equation that it enters cannot tell the two apart.
    """
    sizes = np.abs(x)
    unseen = (magnitude > 0) & (magnitude * sizes < _NEGLIGIBLE * (magnitude @ sizes + hidden_terms)[:, None])
    tiny, enters = sizes < _NEGLIGIBLE, magnitude > 0
    sizes[tiny & (unseen.any(axis=0) | _rounding_errors(tiny, enters, unseen, hidden_terms))] = 0.0
    while (unsized := sizes == 0).any():
        scale = magnitude @ sizes + hidden_terms
        # In x y = 0, the term that y has is only the rounding in x.
        # An effect through agents that cancels leaves rounding, which would ask for a huge change.
        felt = (magnitude > RANK_CUTOFF * magnitude.max(axis=0, initial=0.0))[:, unsized]
        matters = felt & (scale > 1e3 * magnitude[:, unsized] @ np.abs(x[unsized]))[:, None]
        ratios = np.where(matters, scale[:, None] / np.where(matters, magnitude[:, unsized], 1.0), np.inf)
        least = ratios.min(axis=0, initial=np.inf)
        if np.isinf(least).all():
            return np.where(unsized, 1.0, sizes)
        sizes[unsized] = np.where(np.isinf(least), 0.0, least)
    return np.asarray(sizes)


def _rounding_errors(tiny: Array, enters: Array, unseen: Array, hidden_terms: Array) -> Array:
    """The tiny values that are lost beside larger ones, and those that follow from them, as 4 x does.

    An equation that can see a rounding error holds nothing else, even if large values enter it: in a planner's
    condition they do so through multipliers that are themselves rounding.
    """
    has_large = enters[:, ~tiny].any(axis=1) | (hidden_terms > 0)
    lost, passes_on = tiny & unseen[has_large].any(axis=0), enters & ~(unseen & has_large[:, None])
    while (more := tiny & enters[passes_on[:, lost].any(axis=1)].any(axis=0) & ~lost).any():
        lost |= more
    return np.asarray(lost)


def equilibrate(magnitude: Array, sizes: Array) -> tuple[Array, Array]:
    """Ruiz's row and column factors, which bring the largest entry of each row and column near 1.

    Many factors do that; starting from the unknowns' sizes picks ones that do not depend on units.
    """
    rows, columns = 1 / row_scale(magnitude, sizes, 0.0), sizes.copy()
    for _ in range(12):
        scaled = magnitude * rows[:, None] * columns
        for factors, largest in ((rows, scaled.max(axis=1, initial=0)), (columns, scaled.max(axis=0, initial=0))):
            factors /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return rows, columns


class Conditioning(NamedTuple):
    """`uncertainty` bounds each unknown's error. The columns of `free` span what nothing determines."""

    uncertainty: Array
    free: Array


def conditioning(trial: DenseTrial) -> Conditioning:
    """The error bound is |J^+| (|F| + eps |J| |x|): what the residual and rounding leave open."""
    jacobian, magnitude, hidden_terms = trial.slopes
    rows, columns = equilibrate(magnitude, trial.sizes)
    left, singular, right = linalg.svd(jacobian * rows[:, None] * columns)
    rank = int(np.sum(singular > _SINGULAR))
    inverse = right[:rank].T / singular[:rank] @ left[:, :rank].T
    noise = np.abs(trial.residual) + np.finfo(float).eps * (magnitude @ np.abs(trial.x) + hidden_terms)
    return Conditioning(columns * (np.abs(inverse) @ (rows * noise)), right[rank:].T)
