"""Starts from which Newton's method can find a steady state with households.

Wealth is flat in patience and in the return, but for a narrow window that Newton cannot see from
outside. So what households read is scanned, one value at a time, for the point at which their
sums are nearest to what the other equations ask of them.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.dense import DenseTrial, replaced, restricted
from hagrid.numerics.guesses import completed, without_bad_zeros
from hagrid.numerics.newton import Converged, newton
from hagrid.numerics.roots import Root, find_root
from hagrid.numerics.tolerances import ROUNDING_FLOOR
from hagrid.solve.steady.diagnosis import PILED, heights
from hagrid.solve.steady.equations import StaticEquations

_FACTORS = 1 + np.array([0.01, 0.04, 0.2, 0.5, 1, 3, 10, 30, 100])
# A rate near zero must be able to change sign.
_SHIFTS = np.array([0.003, 0.01, 0.03, 0.1, 0.3])
# Distances: sums that are off by more than about twentyfold, and by less than about double.
_FAR, _NEAR = 9.0, 0.5
_PILE_PENALTY = 1e4
_BISECTIONS, _MOST_SETBACKS = 6, 2
# A sum that misses by less than this is met: where both are 0, their ratio would be mere rounding.
_MET = 1e-7
_TYPICAL_RATE = 0.01


class Start(NamedTuple):
    """`gaps` says how many times too large or too small each sum is at x, in logarithms; it is NaN if they have none.

    Households who are piled at the top of a grid respond to nothing, so Newton's method cannot leave from there.
    """

    x: Array
    gaps: Array
    is_piled: bool = False

    @property
    def distance(self) -> float:
        return float(np.nan_to_num(self.gaps @ self.gaps, nan=np.inf, posinf=np.inf))

    @property
    def cost(self) -> float:
        return self.distance + _PILE_PENALTY * (self.is_piled and self.distance > 0)

    @property
    def is_promising(self) -> bool:
        return self.cost <= _FAR

    def improves_much_on(self, other: "Start") -> bool:
        return self.cost < min(other.cost / 4, _FAR) or self.cost < _PILE_PENALTY <= other.cost


class Scanner:
    """The prices are the unknowns that households read, calibrated parameters among them.

    A sum is absorbed if other unknowns can follow it.
    At every start the equations without sums hold, so that households face coherent prices. `closest` is the one
    with the least distance so far.
    """

    def __init__(self, equations: StaticEquations) -> None:
        self._equations, self._aggregates = equations, equations.without_agents()
        self._summed = sorted({row for rows in equations.block_rows for row in rows})
        self._plain = equations.rows_without_sums
        self._is_price = equations.marks(equations.read_by_households())
        self.closest: Start | None = None
        self._dead_end: Start | None = None
        self._trials = 0

    def from_guesses(self, guessed: set[str]) -> Start:
        equations = self._equations
        x = equations.vector(equations.start)
        x, given = without_bad_zeros(self._aggregates, x, equations.marks(guessed))
        if self._plain:
            plain = restricted(self._aggregates, x, self._plain, range(len(x)))
            x = completed(plain, x, given)
            preference = equations.preference(guessed) * np.where(self._is_price, 3.0, 1.0)
            root = find_root(plain, x, np.ones_like(given), preference=preference)
            x = root.x if isinstance(root, Root) else x
        return self._judged(x)

    def near(self, x: Array, held: Array | bool = False) -> Start | None:
        """The start nearest to x, with the `held` unknowns as they are."""
        moved = self._solved(x, np.broadcast_to(held, x.shape), self._plain, 0.0)
        return None if moved is None else self._judged(moved)

    def scanned(self, start: Start) -> Start:
        """A clearly better start, if moving one price gives one; otherwise the same."""
        if start is self._dead_end:
            return start
        best = start
        with progress.stage("scanning"):
            # A 1 is most often a default, and for a rate it is far from the mark, where households are slow to solve.
            for held in np.eye(len(start.x), dtype=bool)[self._is_price & (start.x == 1)]:
                found = self.near(np.where(held, _TYPICAL_RATE, start.x), held)
                if found and found.is_promising and found.improves_much_on(start):
                    return found
            # Defaults are too high far more often than too low, so down comes first.
            for sign, price in product((-1, 1), np.flatnonzero(self._is_price).tolist()):
                best = min([best, *self._along_price(start, price, sign)], key=attrgetter("cost"))
                if best.improves_much_on(start):
                    return best
        if best.cost < start.cost - 0.05 * start.distance:
            return best
        self._dead_end = start
        return start

    def _along_price(self, start: Start, price: int, sign: int) -> Iterator[Start]:
        """Move one price ever further, until the sums have passed their marks or there is no more hope."""
        held = np.arange(len(start.x)) == price
        best = last = start
        setbacks = 0
        for level in _levels(start.x[price], sign):
            found = self.near(np.where(held, level, last.x), held)
            if found is None:
                return
            yield found

            # Past the window, households often have no solution at all.
            was_improving = last.cost < _PILE_PENALTY and not setbacks and (sign > 0 or best is not start)
            is_past_window = np.isinf(found.cost) and was_improving
            if is_past_window or found.gaps @ last.gaps < 0:
                between = list(self._bisected(last, found, held))
                yield from between
                if any(each.improves_much_on(start) for each in (last, found, *between)):
                    return

            setbacks = setbacks + 1 if found.cost > best.cost + 0.02 * best.distance else 0
            if setbacks and best.improves_much_on(start):
                return
            # Nothing shows in a pile until the window is reached, so the way down from one is followed to its end.
            is_in_pile = best.is_piled or (best is start and (found.is_piled or np.isinf(found.cost)))
            is_leaving_pile = is_in_pile and sign < 0
            if setbacks > _MOST_SETBACKS and not is_leaving_pile:
                return
            best = min(best, found, key=attrgetter("cost"))
            last = found

    def _bisected(self, one: Start, other: Start, held: Array) -> Iterator[Start]:
        """Sums that miss one way at `one`, and the other way or altogether at `other`, may be right between them."""
        for _ in range(_BISECTIONS):
            if min(one.cost, other.cost) < _NEAR:
                return
            middle = self.near(np.where(held, (one.x + other.x) / 2, min(one, other, key=attrgetter("cost")).x), held)
            if middle is None:
                return
            yield middle
            way = one.gaps - np.nan_to_num(other.gaps)
            one, other = (middle, other) if middle.gaps @ way > 0 else (one, middle)

    def _solved(self, x: Array, held: Array, rows: Sequence[int], sums: Array | float) -> Array | None:
        """The nearest point at which these rows hold, with the sums frozen."""

        def evaluate(point: Array) -> DenseTrial:
            trial = self._aggregates(point)
            return DenseTrial(point, trial.residual + sums, lambda: trial.slopes)

        columns = np.flatnonzero(~held).tolist()
        if not rows or not columns:
            return None if rows else x
        with progress.listening(None):
            outcome = newton(restricted(evaluate, x, rows, columns), x[columns], steps=25, tolerance=ROUNDING_FLOOR)
        return replaced(x, columns, outcome.x) if isinstance(outcome, Converged) else None

    def _judged(self, x: Array) -> Start:
        """Solve the households at x, and absorb the sums that can be."""
        self._trials += 1
        progress.report(f"trial {self._trials}")
        trial, agents = self._aggregates(x), self._equations.agents(x)
        sums = self._equations.sums(agents)
        start = Start(x, np.full(len(self._summed), np.nan))
        if all(np.isfinite(each).all() for each in (sums, trial.residual, trial.slopes.jacobian)):
            x = self._absorbed(trial, sums)
            gaps = _log_ratios(-sums[self._summed], self._aggregates(x).residual[self._summed])
            start = Start(
                x, gaps, any(height > PILED for stationary in agents for height in heights(stationary).values())
            )
        if self.closest is None or start.distance < self.closest.distance:
            self.closest = start
        return start

    def _absorbed(self, trial: DenseTrial, sums: Array) -> Array:
        jacobian = (trial.slopes.jacobian * trial.sizes / trial.scale[:, None])[:, ~self._is_price]
        rows = list(self._plain)
        for row in self._summed if jacobian.size else ():
            if _rank(jacobian[[*rows, row]]) > _rank(jacobian[rows]):
                rows.append(row)
        absorbed = self._solved(trial.x, self._is_price, rows, sums)
        return trial.x if absorbed is None else absorbed


def _levels(level: float, sign: int) -> list[float]:
    """The values to try for a price, above or below its own, the nearest first."""
    levels = level * _FACTORS ** (sign if level > 0 else -sign) if level else np.empty(0)
    heads_for_zero = sign * level < 0
    if abs(level) < 0.1 or heads_for_zero:
        levels = np.r_[levels, (0.0 if heads_for_zero else level) + sign * _SHIFTS]
    return sorted(levels, key=lambda value: abs(value - level))


def _log_ratios(found: Array, wanted: Array) -> Array:
    """Like log(found/wanted), but finite where either is zero or their signs differ."""
    smaller = np.where(wanted * found > 0, np.minimum(np.abs(wanted), np.abs(found)), 0.0)
    sizes = np.where(wanted == 0, 0.1, np.maximum(smaller, np.abs(wanted) / 100))
    misses = np.maximum(np.abs(found - wanted) - _MET, 0.0)
    return np.asarray(np.sign(found - wanted) * np.log1p(misses / sizes))


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=ROUNDING_FLOOR)) if matrix.size else 0
