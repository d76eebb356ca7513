"""A steady state with households, for whom every evaluation is a problem of its own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import HagridError, Notice
from hagrid.solve import progress
from hagrid.solve.agents.households.block import HouseholdBlock, HouseholdsAtRest
from hagrid.solve.agents.households.inspection import is_at_top, top_notices
from hagrid.solve.economy import Economy, Steady
from hagrid.solve.numerics.dense import replaced, restricted
from hagrid.solve.numerics.guesses import completed
from hagrid.solve.numerics.newton import newton
from hagrid.solve.numerics.roots import NoRoot, Root, find_root
from hagrid.solve.steady.equations import Conditions, StaticEquations

# Wealth is flat in patience and in the return but for a narrow window, which Newton's method cannot
# find from outside. These factors on one input at a time look for it.
_FACTORS = [(1 + step) ** sign for step in (0.004, 0.01, 0.02, 0.04, 0.08, 0.2, 0.5, 2, 10, 100) for sign in (-1, 1)]
_SCANS = 4


def has_households(economy: Economy) -> bool:
    return any(isinstance(block, HouseholdBlock) for block in economy.blocks)


def find_with_households(equations: StaticEquations, conditions: Sequence[Conditions], guessed: set[str]) -> Root:
    """Search on coarse grids, where it is cheap, and finish on the file's own."""
    economy = equations.economy
    coarse = equations
    if not economy.layout.coarse:
        coarse = StaticEquations(economy.laid_out(equations.start, coarse=True), equations.start, conditions)
    try:
        with progress.stage("coarse grid"):
            root = _Search(coarse, conditions, guessed).root(rough=coarse is not equations)
    except NoRoot as failure:
        try:
            return _newton_from(equations, failure.closest.x, guessed)
        except NoRoot:
            raise coarse.failure(failure, "The steady state") from None
    if coarse is equations:
        return root
    for block, rough in zip(economy.blocks, coarse.economy.blocks):
        block.start_from(rough.at_rest(coarse.values(root.x)))
    try:
        return _newton_from(equations, root.x, guessed)
    except NoRoot as failure:
        raise equations.failure(failure, "The steady state") from None


def _newton_from(equations: StaticEquations, x: Array, guessed: set[str]) -> Root:
    return find_root(
        equations, x, np.ones(len(x), dtype=bool), thorough=False, preference=equations.preference(guessed)
    )


class _Search:
    def __init__(self, equations: StaticEquations, conditions: Sequence[Conditions], guessed: set[str]) -> None:
        self._equations, self._guessed = equations, guessed
        self._aggregates = StaticEquations(equations.economy, equations.start, conditions, with_agents=False)
        summed = {row for rows in equations.block_rows for row in rows}
        self._rows = [row for row in range(len(equations.labels)) if row not in summed]
        self._everything = list(range(len(equations.unknowns)))
        blocks = [block for block in equations.economy.blocks if isinstance(block, HouseholdBlock)]
        read = {ref.name for block in blocks for ref in block.inputs}
        states = {ref.name for ref in equations.economy.refs if ref.lag < 0}
        self._levers = [index for index, name in enumerate(equations.unknowns) if name in read | states]

    def root(self, rough: bool) -> Root:
        equations = self._equations
        given = np.array([name in self._guessed for name in equations.unknowns])
        x = equations.vector(equations.start)
        x = completed(restricted(self._aggregates, x, self._rows, self._everything), x, given)
        holding = (self._consistent(x, held) for held in (given, np.zeros_like(given)))
        x = next((point for point in holding if point is not None), x)
        # Only a start is needed, unless this grid is the last.
        if rough and (outcome := newton(equations, x, steps=20, tolerance=1e-4)).converged:
            return Root(outcome.x, np.empty(0))
        closest: NoRoot | None = None
        for _ in range(_SCANS + 1):
            try:
                return _newton_from(equations, x, self._guessed)
            except NoRoot as failure:
                closest = failure if closest is None or failure.closest.error < closest.closest.error else closest
            with progress.stage("scanning"):
                better = min(self._neighbours(x), key=self._distance, default=x)
            if not self._distance(better) < self._distance(x):
                break
            x = better
        assert closest is not None
        raise closest

    def _consistent(self, x: Array, held: Array) -> Array | None:
        """The nearest point at which all equations without sums hold, so that households face coherent prices."""
        columns = np.flatnonzero(~held).tolist()
        if not self._rows or not columns:
            return x
        outcome = newton(restricted(self._aggregates, x, self._rows, columns), x[columns], steps=25, tolerance=1e-8)
        return replaced(x, columns, outcome.x) if outcome.converged else None

    def _neighbours(self, x: Array) -> Iterator[Array]:
        for lever in self._levers:
            held = np.arange(len(x)) == lever
            # One that the equations without sums already fix is no lever.
            if self._consistent(x * np.where(held, 1.004, 1.0), held) is None:
                continue
            for factor in _FACTORS:
                if (moved := self._consistent(x * np.where(held, factor, 1.0), held)) is not None:
                    yield moved

    def _distance(self, x: Array) -> float:
        """How many times too large or too small the sums are, in logarithms."""
        whole, aggregate = self._equations(x).residual, self._aggregates(x).residual
        sums = aggregate - whole
        floor = 1e-6 * (np.abs(aggregate) + np.abs(sums)) + 1e-300
        gaps = np.where(aggregate * sums >= 0, np.log((np.abs(sums) + floor) / (np.abs(aggregate) + floor)), 14.0)
        return float(np.nan_to_num(np.sum(np.where(sums == 0, 0.0, gaps**2) + whole**2 * 1e-9), nan=np.inf))


def check_tops(steady: Steady, solve: Callable[[Economy], Steady]) -> list[Notice]:
    """If mass is stopped by the top of a grid, see where it would go on a far wider one."""
    crowded = [i for i, rest in enumerate(steady.rests) if isinstance(rest, HouseholdsAtRest) and is_at_top(rest)]
    if not crowded:
        return []
    try:
        with progress.stage("wider grid"):
            wide = solve(steady.economy.laid_out(steady.values, coarse=True, wide=True)).rests
    except HagridError:
        wide = []
    pairs: list[tuple[Any, Any]] = [(steady.rests[index], wide[index] if wide else None) for index in crowded]
    return [notice for rest, other in pairs for notice in top_notices(rest, other)]
