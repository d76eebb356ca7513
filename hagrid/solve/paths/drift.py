"""The steady state that a path with a unit root is heading for."""

import numpy as np

from hagrid.errors import SolveError
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.nonlinear import Path
from hagrid.solve.steady.search import steady_state


def destination(path: Path) -> LinearSolution | None:
    """None if that is the steady state which the path was solved around, or if there is none.

    The first-order solution carries the last state far ahead, and the nearest steady state is taken.
    """
    linear = path.problem.linear
    space, steady, economy = linear.state_space, linear.steady, linear.economy
    constants = {ref.name for group in economy.system.equations for _, ref in group.reads if ref.kind == "steady"}
    if space is None or not linear.unit_roots or not steady.drifting or constants & set(steady.drifting):
        return None
    end = len(path.deviations) - path.problem.margin
    state = np.array([path.deviations[end + lag, series] for series, lag in space.states])
    ahead = space.observation @ np.linalg.matrix_power(space.transition, 2**14) @ state
    if not np.max(np.abs(ahead) / linear.sizes) > 1e-7:
        return None
    try:
        return LinearSolution(steady_state(economy, dict(zip(economy.variables, linear.levels + ahead)), steady))
    except SolveError:
        return None
