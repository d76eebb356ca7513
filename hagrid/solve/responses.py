"""What a linear solution says of shocks: its responses, and the process whose moments they give.

Callers see no difference between a model with agents and one without.
"""

from collections.abc import Callable

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice
from hagrid.solve.linear.moments import MovingAverage, Process, Recursive
from hagrid.solve.linear.solution import LinearSolution
from hagrid.solve.paths.horizon import Scenario, solve_scenario
from hagrid.solve.paths.path import Path


def impulse_scenario(name: str, linear: LinearSolution, sizes: Array, method: str = "linear") -> Scenario:
    """Each varexo departs from its steady value at date 0 alone, by its entry in `sizes`."""

    def impulse(level: float, size: float) -> Callable[[Array], Array]:
        return lambda dates: level + size * (dates == 0)

    moved = zip(linear.economy.program.exogenous, sizes)
    shocks = {shock: impulse(linear.steady.values[shock], size) for shock, size in moved if size}
    return Scenario(name, linear.steady, linear, method, shocks)


def impulse_response(scenario: Scenario, periods: int | None) -> Path:
    """At least so many periods, none of which depends on how many are asked for."""
    if periods and scenario.ends_exactly:
        return solve_scenario(scenario, periods)
    path = solve_scenario(scenario, None)
    return solve_scenario(scenario, periods) if periods and periods > len(path.table) else path


def shock_process(name: str, linear: LinearSolution, impulses: dict[str, Array]) -> tuple[Process, tuple[Notice, ...]]:
    """The deviations of every series, driven by orthogonal shocks with these impulses. Warnings call it `name`."""
    if space := linear.state_space:
        factor = np.column_stack(list(impulses.values()))
        return Recursive(space.transition, space.impact @ factor, space.observation, space.direct @ factor), ()
    paths = [impulse_response(impulse_scenario(name, linear, sizes), None) for sizes in impulses.values()]
    longest = max(len(path.table) for path in paths)
    responses = [MovingAverage(path.table[..., None]).impulses(longest) for path in paths]
    return MovingAverage(np.concatenate(responses, axis=2)), tuple(x for path in paths for x in path.notices)
