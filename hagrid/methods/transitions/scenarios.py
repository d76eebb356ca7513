"""Turn a path block or an irf into scenarios."""

from collections.abc import Callable

import numpy as np

from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, carrying
from hagrid.methods.task import Task, result_names
from hagrid.numerics.tolerances import ROUNDING
from hagrid.runtime.points import Point, Values, number
from hagrid.runtime.records import Experiment, Setting
from hagrid.solve.paths.horizon import Scenario
from hagrid.solve.responses import impulse_scenario
from hagrid.solve.steady.state import SteadyState

# A formula that has one value at all these dates has that limit, up to the rounding in a power of t.
_FAR_DATES = np.array([1e15, 1e15 + 1, 3e15 + 7, 1e30])
_SAME_LIMIT, _NO_CHANGE = 1e-9, 1e-12
# An aggregate is the mean of a state if the two agree as well as a steady state is solved, and are not both zero.
_SAME_WEALTH, _NO_WEALTH = 1e-7, 1e-6
# A start may miss the agents' wealth by this share, as a number that the user has rounded does.
_ROUNDED_WEALTH = 1e-5


def scenarios(task: Task) -> list[Scenario]:
    """One for a path, and one for each shock that varies otherwise."""
    experiment = task.experiment
    if experiment.kind == "path":
        notices: list[Notice] = []
        with carrying(notices):
            return [_path_scenario(task, notices)]
    linear, names = task.linear, result_names(experiment, task.program)
    return [
        impulse_scenario(names.get(shock, experiment.name), linear, sizes, experiment.method)
        for shock, sizes in task.impulses.items()
    ]


def _path_scenario(task: Task, notices: list[Notice]) -> Scenario:
    """STEADY_STATE(x) in the block is the steady state that the economy starts from. It adds to `notices`."""
    experiment, origin = task.experiment, task.steady
    changes = {x.name: number(x.value, origin.values, f"'{x.name}'") for x in _settings(experiment, "parameter")}
    after = origin.problem.values_after(changes, origin.values)
    values = origin.values | {name: after[name] for name in task.program.parameters}

    shocks = {x.name: _listed(x, values, after[x.name]) for x in _settings(experiment, "list")}
    for setting in _settings(experiment, "formula"):
        shocks[setting.name] = shock = _formula(setting, values)
        limit = _new_limit(shock, after[setting.name])
        if limit is not None:
            changes[setting.name] = limit
        if limit == 0 and 0 < np.abs(shock(np.arange(100))).max() < abs(after[setting.name]) / 2:
            notices.append(_looks_like_a_deviation(experiment, setting.name, after[setting.name]))

    if changes:
        final = task.solutions.after(experiment.policy, changes)
        notices += [*final.steady.notices, *final.notices]
    else:
        final = task.linear
    step = task.program.step
    if step and number(step, values, "The time step") != number(step, origin.values, "The time step"):
        message = f"'{experiment.name}' changes the time step."
        raise InputError("bad-option", message, "Use --set for that.", experiment.label.place)

    initial = _initial_conditions(experiment, origin, values)
    moves, fields = _settings(experiment, "distribution"), []
    for stationary in origin.agents:
        own = [each for each in moves if each.name.partition(".")[0] == stationary.block.name]
        fields.append(stationary.redistributed(own, values) if own else stationary.fields)
    if initial or moves:
        notices += _unmatched_wealth(experiment, origin, values, initial, fields)
    time0 = experiment.commitment == "time0"
    return Scenario(experiment.name, origin, final, experiment.method, shocks, initial, time0, fields, tuple(notices))


def _settings(experiment: Experiment, role: str) -> list[Setting]:
    return [setting for setting in experiment.settings if setting.role == role]


def _new_limit(shock: Callable[[Array], Array], level: float) -> np.float64 | None:
    """Where a varexo settles, if it does, and if that is not at its steady level."""
    limits = shock(_FAR_DATES)
    settles = np.isfinite(limits).all() and np.allclose(limits, limits[-1], _SAME_LIMIT, _NO_CHANGE)
    return np.float64(limits[-1]) if settles and not np.isclose(limits[-1], level, _NO_CHANGE, ROUNDING) else None


def _initial_conditions(experiment: Experiment, origin: SteadyState, values: Values) -> dict[tuple[str, int], float]:
    initial = {}
    for setting in _settings(experiment, "initial"):
        if not any(ref.name == setting.name and ref.lag <= setting.lag for ref in origin.economy.refs):
            message = f"No equation reads {setting.name}({setting.lag}), so setting it would change nothing."
            remedy = "Set a state: a variable that appears with a lag."
            raise InputError("not-a-state", message, remedy, setting.value.label.place)
        initial[setting.name, setting.lag] = float(number(setting.value, values, "The initial condition"))
    return initial


def _looks_like_a_deviation(experiment: Experiment, name: str, level: float) -> Notice:
    message = (
        f"In '{experiment.name}', {name} falls from {level:.6g} to near 0 at once, and to 0 for good. A path gives "
        f"levels: for a deviation, write {name} = STEADY_STATE({name}) + ..."
    )
    return Notice("falls-to-zero", message)


def _unmatched_wealth(
    experiment: Experiment,
    origin: SteadyState,
    values: Values,
    initial: dict[tuple[str, int], float],
    fields: list[Fields],
) -> list[Notice]:
    """If K = SUM(a) in the steady state, a path should start with K(-1) equal to the mean of a(-1)."""
    notices, states = [], {ref.name for ref in origin.economy.refs if ref.kind == "aggregate" and ref.lag < 0}
    for stationary, start in zip(origin.agents, fields):
        for (state, old), new in zip(
            stationary.holdings(stationary.fields).items(), stationary.holdings(start).values()
        ):
            twins = [
                x for x in sorted(states) if abs(old) > _NO_WEALTH and np.isclose(values[x], old, rtol=_SAME_WEALTH)
            ]
            for name in twins:
                if not np.isclose(given := initial.get((name, -1), old), new, rtol=_ROUNDED_WEALTH):
                    message = (
                        f"'{experiment.name}' starts with {name}(-1) = {given:.6g}, but the mean of {state}(-1) is "
                        f"{new:.6g}. They are equal in the steady state; unless both are set, goods appear or vanish."
                    )
                    notices.append(Notice("initial-wealth", message))
    return notices


def check_shocks(experiment: Experiment, scenario: Scenario, periods: int) -> None:
    for setting in experiment.settings:
        if setting.name in scenario.shocks and setting.role != "initial":
            defined = np.isfinite(scenario.shocks[setting.name](np.arange(periods)))
            if not defined.all():
                message = f"The path of '{setting.name}' is not a finite number in period {np.argmin(defined)}."
                raise InputError("bad-number", message, "t counts from 0.", setting.value.label.place)


def _formula(setting: Setting, values: Values) -> Callable[[Array], Array]:
    return lambda dates: np.broadcast_to(setting.value.kernel(Point(values, dates=1.0 * dates))[0], dates.shape)


def _listed(setting: Setting, values: Values, afterwards: float) -> Callable[[Array], Array]:
    levels = np.array([*setting.value.kernel(Point(values)), afterwards], dtype=float)
    return lambda dates: levels[np.minimum(dates, len(levels) - 1)]
