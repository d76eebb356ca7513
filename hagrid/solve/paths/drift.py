"""The steady state that a path with a unit root is heading for."""

import numpy as np

from hagrid.errors import SolveError
from hagrid.solve.linear.solution import LinearSolution, linearise
from hagrid.solve.paths.path import Path
from hagrid.solve.problem import Problem
from hagrid.solve.steady.search import find_steady_state

# A path that is heading no further from its steady state than this share of each size has found its end.
_ARRIVED = 1e-7


def destination(path: Path) -> LinearSolution | None:
    """None if that is the steady state which the path was solved around, or if there is none.

    The first-order solution carries the last state far ahead, and the nearest steady state is taken.
    """
    linear = path.equations.linear
    space, steady, economy = linear.state_space, linear.steady, linear.economy
    constants = {ref.name for group in economy.system.equations for _, ref in group.reads if ref.kind == "steady"}
    if space is None or not linear.unit_roots or not steady.drifting or constants & set(steady.drifting):
        return None
    end = len(path.deviations) - path.equations.margin
    state = np.array([path.deviations[end + lag, series] for series, lag in space.states])
    ahead = space.observation @ np.linalg.matrix_power(space.transition, 2**14) @ state
    if not np.max(np.abs(ahead) / linear.sizes) > _ARRIVED:
        return None
    guesses = dict(zip(economy.variables, linear.levels + ahead))
    found = find_steady_state(Problem(economy, steady.problem.policy, steady.values, guesses=guesses))
    try:
        return None if isinstance(found, SolveError) else linearise(found)
    except SolveError:
        return None
