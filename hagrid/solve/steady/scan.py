"""A start from which Newton's method can find a steady state with households.

Wealth is flat in patience and in the return, but for a narrow window that Newton cannot see from
outside. So what households read is scanned, one value at a time, for the point at which their
sums are nearest to what the other equations ask of them.
"""

import contextlib
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from hagrid.arrays import Array
from hagrid.solve import progress
from hagrid.solve.numerics.dense import DenseTrial, replaced, restricted
from hagrid.solve.numerics.guesses import completed
from hagrid.solve.numerics.newton import newton
from hagrid.solve.numerics.roots import NoRoot, find_root
from hagrid.solve.steady.equations import Conditions, StaticEquations

_FACTORS = 1 + np.array([0.004, 0.01, 0.02, 0.04, 0.08, 0.2, 0.5, 1, 3, 10, 30, 100])
# A start whose sums are off by more than about twentyfold is scanned before Newton is tried.
_FAR = 9.0


class Scanner:
    """Levers are the unknowns that households read. A sum is absorbed if other unknowns can follow it."""

    def __init__(self, equations: StaticEquations, conditions: Sequence[Conditions], guessed: set[str]) -> None:
        self._equations, self._guessed = equations, guessed
        self._aggregates = StaticEquations(equations.economy, equations.start, conditions, with_agents=False)
        self._summed = sorted({row for rows in equations.block_rows for row in rows})
        self._plain = [row for row in range(len(equations.labels)) if row not in self._summed]
        groups = [group for agents in equations.economy.optimisers for group in agents.groups()]
        read = {ref.name for group in groups for _, ref in (*group.slopes.entries, *group.steady_slopes.entries)}
        self._is_lever = np.array([name in read for name in equations.unknowns])

    def start(self) -> Array:
        """The guesses, moved so that the equations without sums hold, and households face coherent prices."""
        equations, everything = self._equations, range(len(self._is_lever))
        x, given = equations.vector(equations.start), np.array([name in self._guessed for name in equations.unknowns])
        if self._plain:
            plain = restricted(self._aggregates, x, self._plain, everything)
            x = completed(plain, x, given)
            preference = equations.preference(self._guessed) * np.where(self._is_lever, 3.0, 1.0)
            with contextlib.suppress(NoRoot):
                x = find_root(plain, x, np.ones_like(given), preference=preference).x
        distance, x = self._judged(x)
        return self.scanned(x) if distance > _FAR else x

    def scanned(self, x: Array) -> Array:
        """The best point found, which is x itself if none is better."""
        distance, _ = self._judged(x)
        with progress.stage("scanning"):
            better = [pair for pair in self._neighbours(x, distance) if pair[0] < 0.999 * distance]
        return min(better, key=lambda pair: pair[0])[1] if better else x

    def _neighbours(self, x: Array, distance: float) -> Iterator[tuple[float, Array]]:
        for lever, sign in product(np.flatnonzero(self._is_lever), (-1, 1)):
            held, best, near, worse = np.arange(len(x)) == lever, distance, x, 0
            # A rate near zero must be able to change sign.
            rungs = x[lever] * _FACTORS**sign
            if abs(x[lever]) < 0.1 or sign < 0:
                rungs = np.r_[rungs, x[lever] * (sign > 0) + sign * np.array([0.003, 0.01, 0.03, 0.1, 0.3])]
            for rung in sorted(rungs, key=lambda value: abs(value - x[lever])):
                moved = self._solved(np.where(held, rung, near), held, self._plain, 0.0)
                if moved is None:
                    break
                found, near = self._judged(moved)
                yield found, near
                worse = worse + 1 if found > 1.02 * best else 0
                # Defaults are too high far more often than too low, so the way down is followed to its end.
                if (worse and best < min(distance / 2, _FAR)) or (worse > 2 and sign > 0):
                    break
                best = min(best, found)
            if best < min(distance / 4, _FAR):
                return

    def _solved(self, x: Array, held: Array, rows: Sequence[int], sums: Array | float) -> Array | None:
        """The nearest point at which these rows hold, with the sums frozen."""

        def evaluate(point: Array) -> DenseTrial:
            trial = self._aggregates(point)
            return DenseTrial(point, trial.residual + sums, lambda: trial.slopes)

        columns = np.flatnonzero(~held).tolist()
        if not rows or not columns:
            return None if rows else x
        with progress.listening(None):
            outcome = newton(restricted(evaluate, x, rows, columns), x[columns], steps=25, tolerance=1e-8)
        return replaced(x, columns, outcome.x) if outcome.converged else None

    def _judged(self, x: Array) -> tuple[float, Array]:
        """How many times too large or too small the sums are, in logarithms; and x with those absorbed that can be."""
        trial = self._aggregates(x)
        sums = self._equations(x).residual - trial.residual
        if not np.isfinite(sums).all() or not np.isfinite(trial.slopes.jacobian).all():
            return np.inf, x
        jacobian = (trial.slopes.jacobian * trial.sizes / trial.scale[:, None])[:, ~self._is_lever]
        rows = list(self._plain)
        for row in self._summed if jacobian.size else ():
            if _rank(jacobian[[*rows, row]]) > _rank(jacobian[rows]):
                rows.append(row)
        if (absorbed := self._solved(x, self._is_lever, rows, sums)) is not None:
            x = absorbed
        wanted, sums = self._aggregates(x).residual[self._summed], -sums[self._summed]
        smaller = np.where(wanted * sums > 0, np.minimum(np.abs(wanted), np.abs(sums)), 0.0)
        sizes = np.where(wanted == 0, 0.1, np.maximum(smaller, 1e-2 * np.abs(wanted)))
        gaps = np.log1p(np.maximum(np.abs(wanted - sums) - 1e-7, 0.0) / sizes)
        return float(gaps @ gaps), x


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-8)) if matrix.size else 0
