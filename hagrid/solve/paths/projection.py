"""Keep a planner's trial paths on the private equations that hold no sum."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hagrid import progress
from hagrid.arrays import Array
from hagrid.numerics.dense import SIZE_FLOOR
from hagrid.numerics.newton import Tangent, closest, newton
from hagrid.numerics.tolerances import TOLERANCE
from hagrid.solve.paths.equations import PathEquations, stacked


def projected(equations: PathEquations, x: Array) -> Array:
    """A point near x at which those equations f hold: x <- x - A'(A A')^-1 f, with A their scaled Jacobian.

    Newton's step breaks them to second order. Agents can react far more to that, as to a mispriced bond,
    than to the step itself, and the line search then creeps. Mending them solves no agent's problem.
    """
    economy = equations.linear.economy
    assert economy.planner is not None
    summed = {row for block in economy.blocks for row in block.rows}
    rows = [row for row in range(len(economy.planner.private.labels)) if row not in summed]
    if not rows:
        return x
    with progress.listening(None):
        outcome = newton(lambda point: _Trial(equations, rows, point), x, steps=3, tolerance=TOLERANCE / 100)
    return closest(outcome).x


class _Trial:
    """Some of the aggregate equations, at every date. There are more unknowns, so a step is the shortest one."""

    def __init__(self, equations: PathEquations, rows: list[int], x: Array) -> None:
        self._equations, self._rows = equations, rows
        self._span = equations.span(equations.deviations(x))
        self.residual = equations.without_sums(self._span)[:, rows].ravel()

    def tangent(self) -> Tangent | None:
        equations, span, economy = self._equations, self._span, self._equations.linear.economy
        periods, width = equations.shape
        rows = (np.arange(periods)[:, None] * len(economy.labels) + self._rows).ravel()
        sizes = np.tile(equations.linear.sizes[:width].clip(SIZE_FLOOR), periods)
        by_series = stacked(economy, span, span.table(economy.slopes(span)))[rows]
        slopes = by_series @ equations.embedding @ sparse.diags_array(sizes)
        try:
            factors = splu(sparse.csc_array(slopes @ slopes.T))
        except RuntimeError:
            return None
        return Tangent(np.ones(len(rows)), lambda residual, _: sizes * (slopes.T @ factors.solve(residual)))
