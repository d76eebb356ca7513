"""The equations of a steady state at zero noise, and their Gauss-Newton steps.

There is one for each distribution of the states that meets a few aggregate restrictions, such as that
bonds sum to the debt. So the equations alone are singular, and anchors say which steady state is meant.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import EquationBlock, mean_product, stacked
from hagrid.methods.small_noise.steady.slopes import LEAST_PIVOT, Static, static_slopes
from hagrid.methods.small_noise.steady.state import ZeroNoiseSteadyState, is_multiplier
from hagrid.numerics.newton import Outcome, Tangent, newton
from hagrid.runtime.records import Equations, Label

# Somewhat tighter than usual, as every period's expansion takes its steady state for exact.
_TOLERANCE = 3e-11
# Within this residual the anchors stop pulling, and only hold still, so that the equations end up exact.
_RELEASE = 1e-5
# The cost of moving an aggregate, far below that of an anchor. It matters for those that nothing else pins.
# One that a recursive state divides by costs more, or shrinking it would be a cheap way to meet an equation.
_DAMPING, _DIVISOR_DAMPING = 1e-8, 1e-5
# A rough step may move an unknown by half of its size, or of this.
_LEAST_SIZE = 0.3
# An equation whose terms are smaller has none but rounding, and is left unscaled.
_LEAST_SCALE = 1e-12
# An entry of a unit null vector above this marks a free aggregate. The anchors' small weights magnify rounding.
_FREE_ENTRY = 1e-4


class Anchors(NamedTuple):
    """At each point, the rows of `equations` should be near `targets`, as much as their `weights` say."""

    equations: Equations
    targets: Array
    weights: Array


class ZeroNoiseProblem:
    """The unknowns are the aggregates in `names`, then each block's points. Clouds have `anchors`.

    From a `rough` start, steps are short, and the anchors only hold still and do not pull.
    """

    def __init__(
        self,
        blocks: Sequence[EquationBlock],
        start: ZeroNoiseSteadyState,
        names: Sequence[str],
        anchors: Sequence[Anchors],
        rough: bool,
    ) -> None:
        self.blocks, self.start, self.names, self.anchors = blocks, start, names, anchors
        self.rows = 1 + max(max(block.rows, default=0) for block in blocks)
        self.edges = np.cumsum([len(names), *(points.size for points in start.points)])[:-1]
        self.rough = rough
        fields = [
            np.tile([not is_multiplier(x) for x in block.fields], len(x)) for block, x in zip(blocks, start.masses)
        ]
        self.primal = np.concatenate([[not is_multiplier(name) for name in names], *fields]).astype(bool)
        divisors = {ref.name for each in anchors for _, ref in each.equations.slopes.entries}
        self.damping = np.array([_DIVISOR_DAMPING if name in divisors else _DAMPING for name in names])
        # For each block, the indices of the aggregates that it reads.
        self.read = []
        for index, block in enumerate(blocks):
            groups = [block.equations, *(each.equations for each in anchors[index : index + 1])]
            used = {ref.name for x in groups for _, ref in x.reads}
            self.read.append([column for column, name in enumerate(names) if name in used])

    def packed(self, steady: ZeroNoiseSteadyState) -> Array:
        return np.concatenate([[steady.values[name] for name in self.names], *(x.ravel() for x in steady.points)])

    def __call__(self, x: Array) -> ZeroNoiseTrial:
        aggregates, *parts = np.split(x, self.edges)
        points = [part.reshape(old.shape) for part, old in zip(parts, self.start.points)]
        return ZeroNoiseTrial(
            self, ZeroNoiseSteadyState(self.start.values | dict(zip(self.names, aggregates)), points, self.start.masses)
        )

    def solve(self, x: Array, steps: int = 30) -> Outcome[ZeroNoiseTrial]:
        return newton(self, x, bold=True, steps=steps, tolerance=_TOLERANCE)

    def limited(self, x: Array, step: Array) -> Array:
        """Shortened, so that a step from a rough guess does not cross to another root, such as negative hours."""
        sizes = np.maximum(np.abs(x), _LEAST_SIZE)
        return np.asarray(step / max(1.0, 2 * np.max(np.abs(step / sizes), where=self.primal, initial=0.0)))


class _Recovery(NamedTuple):
    """A cloud's T^-1, D and K (see `_reduced`), with the aggregate rows that K enters and the columns of D."""

    rows: list[int]
    columns: list[int]
    inverse: Array
    coupling: Array
    effects: Array


class _Reduced(NamedTuple):
    """A least-squares problem in the aggregates, with its right side as the last column, and the way back."""

    rows: Array
    prices: Array
    recoveries: list[_Recovery]


class ZeroNoiseTrial:
    def __init__(self, problem: ZeroNoiseProblem, steady: ZeroNoiseSteadyState) -> None:
        self.problem, self.steady = problem, steady
        self._windows = [block.window(steady.values, x) for block, x in zip(problem.blocks, steady.points)]
        self._values = [
            stacked(block.equations.values(at), len(masses))
            for block, at, masses in zip(problem.blocks, self._windows, steady.masses)
        ]
        self.residual = self._gathered(self._values)

    def _gathered(self, by_block: Sequence[Array]) -> Array:
        """The aggregate rows, and then each point's own."""
        sums = np.zeros(self.problem.rows)
        for block, masses, values in zip(self.problem.blocks, self.steady.masses, by_block):
            sums[block.rows] += masses @ values[:, block.summands]
        return np.concatenate([sums, *(x[:, : block.size].ravel() for block, x in zip(self.problem.blocks, by_block))])

    def labelled(self, aggregate: Sequence[Label]) -> list[Label]:
        """A label for each residual."""
        pairs = zip(self.problem.blocks, self.steady.masses)
        return [*aggregate, *(x for block, masses in pairs for x in block.equations.labels[: block.size] * len(masses))]

    def _static(self, index: int, equations: Equations) -> Static:
        problem = self.problem
        names = [*problem.blocks[index].fields, *(problem.names[column] for column in problem.read[index])]
        return static_slopes(equations, self._windows[index], names, len(self.steady.masses[index]))

    @cached_property
    def _slopes(self) -> list[Static]:
        return [self._static(index, block.equations) for index, block in enumerate(self.problem.blocks)]

    @cached_property
    def _scale(self) -> Array:
        scale = self._gathered([each.scale for each in self._slopes])
        return np.where(scale > _LEAST_SCALE, scale, 1.0)

    def tangent(self) -> Tangent | None:
        if not np.isfinite(self._scale).all():
            return None
        return Tangent(self._scale, lambda *_: self._direction())

    def _direction(self) -> Array:
        if self.problem.rough:
            return self.problem.limited(self.problem.packed(self.steady), self.step(pulled=False))
        return self.step(pulled=np.abs(self.residual / self._scale).max() > _RELEASE)

    def _misses(self, index: int) -> Array:
        anchors = self.problem.anchors[index]
        return stacked(anchors.equations.values(self._windows[index]), len(anchors.targets)) - anchors.targets

    def step(self, pulled: bool) -> Array:
        """The Gauss-Newton step d, for x - d, on the scaled equations and weighted anchors together."""
        if (reduced := self._reduced(pulled)) is None:
            return np.full(len(self.problem.primal), np.nan)
        sizes = np.maximum(np.abs([self.steady.values[name] for name in self.problem.names]), 1.0)
        system = np.vstack([reduced.rows, np.column_stack([np.diag(self.problem.damping / sizes), 0 * sizes])])
        scaled = linalg.lstsq(system[:, :-1] * sizes, system[:, -1], lapack_driver="gelsy", check_finite=False)[0]
        change = np.append(sizes * scaled, -1.0)
        prices = reduced.prices @ change
        moves = [
            inverse @ (-(prices[rows] @ effects) - coupling @ change[columns])[..., None]
            for rows, columns, inverse, coupling, effects in reduced.recoveries
        ]
        return np.concatenate([change[:-1], *(move.ravel() for move in moves)])

    def undetermined(self) -> list[str]:
        """The aggregates that can move with no change in any equation or anchor."""
        reduced = self._reduced(pulled=False)
        names = self.problem.names
        assert reduced, "a steady state has finite slopes"
        sizes = [max(abs(self.steady.values[name]), 1.0) for name in names]
        free = linalg.null_space(reduced.rows[:, :-1] * sizes, LEAST_PIVOT)
        return [name for name, row in zip(names, free) if np.linalg.norm(row) > _FREE_ENTRY]

    def _reduced(self, pulled: bool) -> _Reduced | None:
        """At each point a QR factorisation gives v = T dx + D dX - r, whose size is a cost, and leaves rows in
        dX alone. The aggregate rows become e + mean(K v), where e is linear in dX. The least of
        mean(v'v) + |e + mean(K v)|^2 is e'(I + mean(K K'))^-1 e, so a small problem in dX remains.
        """
        problem = self.problem
        count = len(problem.names)
        scale = self._scale[: problem.rows, None]
        # The last column holds the residuals.
        sums, gram = np.zeros((problem.rows, count + 1)), np.zeros((problem.rows, problem.rows))
        sums[:, -1] = self.residual[: problem.rows]
        leftovers, recoveries = [], []
        for index, (block, masses) in enumerate(zip(problem.blocks, self.steady.masses)):
            size = block.size
            columns = [*problem.read[index], count]
            static = self._slopes[index]
            sums[np.ix_(block.rows, columns[:-1])] += static.mean(masses)[block.summands, size:]
            if size:
                triangle = self._triangle(index, pulled)
                inverse = _inverse(triangle[:, :size, :size])
                coupling = triangle[:, :size, size:]
                effects = static.slopes(block.summands, size) @ inverse
                sums[np.ix_(block.rows, columns)] -= mean_product(masses, effects, coupling)
                gram[np.ix_(block.rows, block.rows)] += mean_product(masses, effects, effects.transpose(0, 2, 1))
                rows = (np.sqrt(masses)[:, None, None] * triangle[:, size:, size:]).reshape(-1, len(columns))
                leftovers.append(np.linalg.qr(rows, "r") @ np.eye(count + 1)[columns])
                recoveries.append(_Recovery(block.rows, columns, inverse, coupling, effects))
        if not all(np.isfinite(each).all() for each in (gram, sums, *leftovers)):
            return None
        variances, axes = np.linalg.eigh(gram / scale / scale.T)
        whitening = (axes / np.sqrt(1 + np.maximum(variances, 0.0))).T / scale.T
        return _Reduced(np.vstack([whitening @ sums, *leftovers]), whitening.T @ whitening @ sums, recoveries)

    def _triangle(self, index: int, pulled: bool) -> Array:
        size = self.problem.blocks[index].size
        anchors = self.problem.anchors[index]
        count = len(self.steady.masses[index])
        own = self._slopes[index]
        held = self._static(index, anchors.equations)
        misses = pulled * self._misses(index)
        matrix = np.empty((count, size + len(anchors.weights), own.width + 1))
        matrix[:, :size, :-1], matrix[:, :size, -1] = own.slopes(slice(size)), self._values[index][:, :size]
        matrix[:, size:, :-1], matrix[:, size:, -1] = held.slopes(), misses
        scale = np.concatenate(
            [own.scale[:, :size], np.broadcast_to(held.scale.mean(axis=0) / anchors.weights, misses.shape)], axis=1
        )
        matrix /= np.where(scale > _LEAST_SCALE, scale, 1.0)[..., None]
        return np.asarray(np.linalg.qr(matrix, "r"))


def _inverse(triangle: Array) -> Array:
    """A field that nothing pins does not move. The expansion then says which state is missing."""
    triangle = triangle.copy()
    diagonal = np.arange(triangle.shape[-1])
    pivots = triangle[:, diagonal, diagonal]
    triangle[:, diagonal, diagonal] = np.where(np.abs(pivots) > LEAST_PIVOT, pivots, 1.0)
    return np.asarray(np.linalg.inv(triangle))
