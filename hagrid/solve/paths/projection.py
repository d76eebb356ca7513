"""Keep a planner's trial paths on the private equations that hold no sum."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hagrid.arrays import Array
from hagrid.numerics.dense import SIZE_FLOOR
from hagrid.solve.paths.equations import PathEquations, stacked

_PASSES = 3


def projected(problem: PathEquations, x: Array) -> Array:
    """A point near x at which those equations f hold: x <- x - A'(A A')^-1 f, with A their scaled Jacobian.

    Newton's step breaks them to second order. Agents can react far more to that, as to a mispriced bond,
    than to the step itself, and the line search then creeps. Mending them solves no agent's problem.
    """
    economy = problem.linear.economy
    assert economy.planner is not None
    summed = {row for block in economy.blocks for row in block.rows}
    rows = [row for row in range(len(economy.planner.private.labels)) if row not in summed]
    if not rows:
        return x
    periods = problem.shape[0]
    stacked_rows = (np.arange(periods)[:, None] * len(economy.labels) + rows).ravel()
    sizes = np.tile(problem.linear.sizes[: problem.shape[1]].clip(SIZE_FLOOR), periods)
    best, least = x, np.inf
    for remaining in range(_PASSES, -1, -1):
        span = problem.span(problem.deviations(x))
        residual = problem.without_sums(span)[:, rows].ravel()
        if not (size := float(np.linalg.norm(residual))) < least:
            break
        best, least = x, size
        if not remaining or size < 1e-12:
            break
        slopes = stacked(economy, span, span.table(economy.slopes(span)))[stacked_rows]
        slopes = slopes @ problem.embedding @ sparse.diags_array(sizes)
        try:
            x = x - sizes * (slopes.T @ splu(sparse.csc_array(slopes @ slopes.T)).solve(residual))
        except RuntimeError:
            break
    return best
