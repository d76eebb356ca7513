"""Dynare's perfect-foresight run: a path between two given ends, which need not be steady states."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hagrid.arrays import Array
from hagrid.dynare.commands import CommandSolutions
from hagrid.dynare.state import Dated
from hagrid.errors import InputError
from hagrid.methods.task import Answer, Task, whole_option
from hagrid.methods.transitions.experiments import scenario_answer
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.steady.state import check_same_grids


def run(task: Task) -> Iterator[Answer]:
    yield scenario_answer(task.experiment, foresight_scenario(task))


def foresight_scenario(task: Task) -> Scenario:
    """Dynare's period 1 is date 0."""
    assert isinstance(task.solutions, CommandSolutions)
    experiment, linear, state = task.experiment, task.linear, task.solutions.state
    assert state.boundaries is not None
    before, history, after, dated = state.boundaries
    periods = whole_option(experiment, "periods", state.values, 1)
    assert periods is not None
    if experiment.method == "linear" and not linear.steady.is_solved:
        message = "linear_approximation needs a steady state to end at."
        raise InputError("bad-option", message, "Put 'steady;' before the setup.", experiment.label.place)
    start = linear.steady
    if linear.economy.blocks and state.before and state.before.steady:
        start = state.before.steady
    check_same_grids(start, linear.steady, "a parameter")
    reach = linear.economy.program.reach
    initial = {(name, lag): value for (name, lag), value in history.items() if lag >= -2 * reach}
    for each in dated:
        if each.last > periods or not np.isfinite(each.values).all():
            late = f"is set in period {each.last}, past the horizon of {periods}"
            message = f"'{each.name}' {late if each.last > periods else 'is given no finite number'}."
            raise InputError("bad-shocks", message, "Check its periods and values.", each.label.place)
        if each.first == 0:
            old = initial.get((each.name, -1), float(before[each.name]))
            initial[each.name, -1] = each.values[0] * (old if each.multiplies else 1.0)
    names = dict.fromkeys(each.name for each in dated)
    shocks = {name: _levels(after[name], [each for each in dated if each.name == name]) for name in names}
    origin = replace(start, values=start.values | before)
    return Scenario(experiment.name, origin, linear, experiment.method, shocks, initial)


def _levels(otherwise: float, changes: list[Dated]) -> Callable[[Array], Array]:
    def levels(dates: Array) -> Array:
        result = np.full(dates.shape, otherwise)
        for each in changes:
            inside = (dates + 1 >= each.first) & (dates + 1 <= each.last)
            values = each.values[np.minimum(dates[inside] + 1 - each.first, len(each.values) - 1)]
            result[inside] = values * (result[inside] if each.multiplies else 1.0)
        return result

    return levels
